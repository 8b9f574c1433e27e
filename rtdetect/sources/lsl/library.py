"""Loading pylsl, with the user's settings or with discovery kept on this machine."""

import ctypes
import os
import sys
from pathlib import Path
from types import ModuleType

from rtdetect.base.errors import InputError

_QUIET = "[log]\nlevel = -3\n"
_MACHINE_ONLY = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
_SETTINGS_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_REMEDY = (
    "Reinstall it with `pip install --force-reinstall pylsl`, or install liblsl 1.18 or later and set "
    "PYLSL_LIB to its path. Commands that read files work without it."
)
_BUFFER_BYTES = 256 << 20

_configured = False


def load(local: bool) -> ModuleType:
    """Import pylsl. liblsl reads its settings once, so the first call in a process decides on `local`."""
    global _configured
    try:
        import pylsl

        if not _configured and local:
            pylsl.set_config_content(_MACHINE_ONLY + _QUIET)
        elif not _configured and not _has_settings() and pylsl.library_version() >= 118:
            pylsl.set_config_content(_QUIET)
    except (ImportError, RuntimeError, OSError, AttributeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"liblsl, which live streams need, cannot be loaded: {cause}\n{_REMEDY}") from None
    _configured = True
    return pylsl


def buffer_seconds(rate: float, channels: int) -> int:
    """How much signal liblsl may queue for a receiver that has fallen behind: an hour, if memory allows."""
    return int(min(max(_BUFFER_BYTES / (rate * (8 * channels + 48)), 2), 3600))


def return_free_memory() -> None:
    """glibc keeps what backlogs and closed inlets have freed, tens of MB in a day, unless asked to hand it back."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def _has_settings() -> bool:
    """Whether liblsl will find a settings file. Without one it logs its inner workings to stderr."""
    if named := os.environ.get("LSLAPICFG"):
        if not Path(named).is_file():  # liblsl would go on, and broadcast
            raise InputError(f"LSLAPICFG names {named}, which is not a file; correct it, or unset it")
        return True
    return any(os.access(os.path.expanduser(name), os.R_OK) for name in _SETTINGS_FILES)  # noqa: PTH111 (no home)

"""Loading pylsl, with the user's settings or with discovery kept on this machine."""

import ctypes
import os
import sys
from types import ModuleType

from rtdetect.base.errors import InputError
from rtdetect.sources.lsl.settings import settings_file

_QUIET = "[log]\nlevel = -3\n"
MACHINE_ONLY = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
_GET_LIBLSL = (
    "pylsl comes without liblsl for some systems, such as ARM Linux and Linux with glibc below 2.35. Get liblsl 1.17.7 "
    "or later with `conda install -c conda-forge liblsl`, or download or build it from https://github.com/sccn/liblsl, "
    "and set PYLSL_LIB to the path of the library's file."
)
_BUFFER_BYTES = 256 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES = 4 << 20

_configured = _on_defaults = False


def load(local: bool) -> ModuleType:
    """Import pylsl. liblsl reads its settings once, so the first call in a process decides on `local`."""
    global _configured, _on_defaults
    if not _configured:
        _on_defaults = not local and settings_file() is None
    elif local and _on_defaults:
        raise InputError("LSL already searches the network in this process; ask for local from the first stream on")
    try:
        import pylsl

        if not _configured and local:
            pylsl.set_config_content(MACHINE_ONLY + _QUIET)
        elif not _configured and _on_defaults and pylsl.library_version() >= 118:
            pylsl.set_config_content(_QUIET)  # without settings it logs its inner workings to stderr
    except (ImportError, RuntimeError, OSError, AttributeError) as error:
        cause = str(error).partition("\n")[0].partition(" Please")[0]
        remedy = "Install pylsl with `pip install pylsl`." if isinstance(error, ImportError) else _GET_LIBLSL
        if named := os.environ.get("PYLSL_LIB"):
            remedy = f"PYLSL_LIB names {named}; correct it, or unset it. {remedy}"
        raise InputError(
            f"liblsl, which live streams need, cannot be loaded: {cause}\n"
            f"{remedy} Commands that read files work without it."
        ) from None
    if not _configured:
        _map_large_blocks()
    _configured = True
    return pylsl


def decoded(text: bytes | None) -> str:
    """A text from a sender, which on Windows may be in Latin-1. pylsl's own getters would raise an error."""
    try:
        return (text or b"").decode()
    except UnicodeDecodeError:
        return (text or b"").decode("latin-1")


def buffer_seconds(rate: float, channels: int) -> int:
    """How much signal liblsl may queue for a receiver that has fallen behind: an hour, if memory allows."""
    return int(min(max(_BUFFER_BYTES / (rate * (8 * channels + 48)), 2), 3600))


def return_free_memory() -> None:
    """glibc keeps what backlogs and closed inlets have freed, tens of MB in a day, unless asked to hand it back."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))


def _map_large_blocks() -> None:
    """Once glibc has freed an inlet's queue, it puts the next ones in threads' heaps, from which they never return."""
    if sys.platform == "linux" and (option := getattr(ctypes.CDLL(None), "mallopt", None)):
        option(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        option(_M_TRIM_THRESHOLD, 2 * _LARGE_BYTES)

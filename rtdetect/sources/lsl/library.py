"""Loading pylsl, with the user's settings or with discovery kept on this machine.

The settings file is checked first, since liblsl drops a whole file for one fault and goes on to search the network.
"""

import ctypes
import os
import sys
from difflib import get_close_matches
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path
from types import ModuleType

from rtdetect.base.code_pages import decode
from rtdetect.base.errors import InputError
from rtdetect.base.limits import MAX_LINE_BYTES

_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_BLANK = " \t\r\n"
_CHOICES = {
    "ports.IPv6": ("disable", "allow", "force", "disabled", "allowed", "forced"),
    "multicast.ResolveScope": ("machine", "link", "site", "organization", "global"),
    "log.level": tuple(map(str, range(-3, 10))),
}
_ADDRESS_LISTS = (
    *(f"multicast.{scope}Addresses" for scope in ("Machine", "Link", "Site", "Organization", "Global")),
    *("multicast.AddressesOverride", "multicast.Interfaces"),
)
_PEERS = "lab.KnownPeers"
_REACH = ("multicast.ResolveScope", "multicast.ListenAddress", "lab.SessionID", _PEERS, *_ADDRESS_LISTS)


def settings_file() -> Path | None:
    """The file that liblsl will read, if any. Raises InputError if liblsl would not do what it says."""
    named = os.environ.get("LSLAPICFG")
    usual = (os.path.expanduser(name) for name in _USUAL_FILES)  # noqa: PTH111 (there may be no home)
    found = named or next(filter(os.path.exists, usual), None)
    if found is None:
        return None
    path = Path(found)
    try:
        if not path.is_file():
            raise ValueError("it is not a file")
        with path.open("rb") as file:
            _check(file.read(MAX_LINE_BYTES).decode("latin-1"))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            f"the LSL settings in {path}{', which LSLAPICFG names,' if named else ''} cannot be used: {cause}. "
            f"liblsl would search the whole network instead; correct the file, or {'unset' if named else 'remove'} it"
        ) from None
    return path


def _check(text: str) -> None:
    if text.startswith(("\xef\xbb\xbf", "\xff\xfe", "\xfe\xff")):
        raise ValueError("it begins with a byte order mark, so save it as plain ASCII")
    section, seen = "", set()
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(";") or not line.strip(_BLANK):
            continue
        if line.startswith("[") and "]" in line:
            section = line[1 : line.index("]")] + "."
            continue
        name, _, value = (part.strip(_BLANK) for part in line.partition("="))
        if line.startswith("[") or not name or not value:
            raise ValueError(f"line {number} is no [section], `name = value` or comment that begins with ;")
        key = section + name
        if fault := "is set twice" if key in seen else _fault(key, name, value):
            raise ValueError(f"{name} in line {number} {fault}")
        seen.add(key)


def _fault(key: str, name: str, value: str) -> str:
    if key in _CHOICES:
        word = value.split()[0].partition(";")[0] if key == "log.level" else value  # a number may have a comment
        return "" if word in _CHOICES[key] else f"must be one of {', '.join(_CHOICES[key])}, with nothing after it"
    if key in (*_ADDRESS_LISTS, _PEERS):
        if not (value.startswith("{") and value.endswith("}")):
            return "must be a list in braces, such as {127.0.0.1}, with nothing after it"
        addresses = filter(None, map(str.strip, value[1:-1].split(",")))
        return "" if key == _PEERS or all(map(_is_address, addresses)) else "must list numeric addresses"
    known = {known.partition(".")[2].lower(): known for known in _REACH}
    if key not in _REACH and name[0].isalpha() and (alike := get_close_matches(name.lower(), known, 1, 0.87)):
        return "would be ignored unless it is spelled {2} and stands under [{0}]".format(
            *known[alike[0]].partition(".")
        )
    return ""


def _is_address(text: str) -> bool:
    try:
        ip_address(text)
    except ValueError:
        return False
    return True


_QUIET = "[log]\nlevel = -3\n"
# Every outlet and every search takes a port. An outlet that finds liblsl's usual 32 taken can never be found here.
MACHINE_ONLY = """\
[ports]
IPv6 = disable
PortRange = 128
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""
_GET_LIBLSL = (
    "pylsl comes without liblsl for some systems, such as ARM Linux and Linux with glibc below 2.35. There, "
    "`pip install mne-lsl` brings a copy that rtdetect finds. Or get liblsl 1.17.7 or later with `conda install -c "
    "conda-forge liblsl` or from https://github.com/sccn/liblsl, and set PYLSL_LIB to the path of the library's file."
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
    named = os.environ.get("PYLSL_LIB")
    try:
        borrow_liblsl()
        import pylsl

        if not _configured and local:
            pylsl.set_config_content(MACHINE_ONLY + _QUIET)
        elif not _configured and _on_defaults and pylsl.library_version() >= 118:
            pylsl.set_config_content(_QUIET)  # without settings it logs its inner workings to stderr
    except (ImportError, RuntimeError, OSError, AttributeError) as error:
        cause = str(error).partition("\n")[0].partition(" Please")[0]
        remedy = "Install pylsl with `pip install pylsl`." if isinstance(error, ImportError) else _GET_LIBLSL
        if named:
            remedy = f"PYLSL_LIB names {named}; correct it, or unset it. {remedy}"
        raise InputError(
            f"liblsl, which live streams need, cannot be loaded: {cause}\n"
            f"{remedy} Commands that read files work without it."
        ) from None
    if not _configured:
        _map_large_blocks()
    _configured = True
    return pylsl


def borrow_liblsl() -> None:
    """Point pylsl to mne-lsl's copy of liblsl, if it has none of its own, as on ARM Linux, and the user names none."""
    if "PYLSL_LIB" in os.environ or "pylsl" in sys.modules or _liblsl_in("pylsl", "lib"):
        return
    if found := _liblsl_in("mne_lsl", "lsl/lib"):
        os.environ["PYLSL_LIB"] = str(found)


def _liblsl_in(package: str, folder: str) -> Path | None:
    places = getattr(find_spec(package), "submodule_search_locations", None) or ()
    return min((path for place in places for path in Path(place, folder).glob("*lsl*.*")), default=None)


def decoded(text: bytes | None) -> str:
    """A text from a sender, which on Windows may not be in UTF-8. pylsl's own getters would raise an error."""
    return decode(text or b"")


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

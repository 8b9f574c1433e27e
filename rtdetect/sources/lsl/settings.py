"""Checking liblsl's settings file. liblsl drops a whole file for one fault, and goes on to search the network."""

import os
from difflib import get_close_matches
from ipaddress import ip_address
from pathlib import Path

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

"""What MNE does not read, or reads too strictly, of a Persyst layout file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

_ANY_PATIENT = "\n[Patient]\nSex=\nHand=\nBirthDate=01/01/00\nTestDate=01/01/2000\nTestTime=00:00:00\n"
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y.%m.%d", "%Y-%m-%d")
_DAY_S = 86400.0


def layout_for_mne(path: Path) -> bytes:
    """The section on the patient is optional and often blanked, but MNE fails unless it is whole.

    The samples' file is given by name alone, as its folder is that of the computer that wrote the layout.
    """
    text = _section("Patient").sub("", path.read_text("latin-1"))
    return (re.sub(r"(?m)^File=.*[\\/]", "File=", text) + _ANY_PATIENT).encode("latin-1")


def start_of(path: Path) -> datetime | None:
    patient = _entries(path, "Patient")
    for pattern in _DATES:
        with suppress(KeyError, ValueError):
            return datetime.strptime(f"{patient['testdate']} {patient['testtime']}", f"{pattern} %H:%M:%S")
    return None


def sample_times(path: Path) -> Iterator[tuple[int, float]]:
    """The samples at which recording began or was resumed, each with the clock's seconds then."""
    clock = 0.0
    for place, seconds in _entries(path, "SampleTimes").items():
        with suppress(ValueError, OverflowError):
            clock = float(seconds) + _DAY_S * max(round((clock - float(seconds)) / _DAY_S), 0)  # past midnight
            yield int(place), clock


def _section(name: str) -> re.Pattern[str]:
    return re.compile(rf"^\[{name}\](.*?)(?=^\[|\Z)", re.MULTILINE | re.DOTALL | re.IGNORECASE)


def _entries(path: Path, name: str) -> dict[str, str]:
    lines = "".join(_section(name).findall(path.read_text("latin-1"))).splitlines()
    return {key.strip().lower(): value.strip() for key, _, value in (line.partition("=") for line in lines)}

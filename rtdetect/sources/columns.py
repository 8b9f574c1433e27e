"""Which columns of a file or a stream are EEG, and what they are called."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import NamedTuple, Self

from rtdetect.base.code_pages import decode_file
from rtdetect.base.electrodes import is_auxiliary, is_ear, numbered_in_banks, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.limits import MAX_CHANNELS, MAX_LINE_BYTES, check_signal
from rtdetect.base.text import listed
from rtdetect.base.units import microvolts_per_unit, parse_unit
from rtdetect.sources.caps import CAPS, SKIP, Cap, cap_advice, cap_named

_HEADINGS = ("name", "label", "labels", "channel", "channels")


def read_labels(path: Path) -> tuple[str, ...]:
    """Labels one to a line or between commas, with `#` before a comment; or a table's column of names, as in BIDS."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_LINE_BYTES + 1)
    except OSError as error:
        raise InputError(f"--channels: cannot read the file of labels {path}: {error.strerror}") from None
    text = decode_file(content)
    lines = [line for whole in text.splitlines() if (line := re.sub(r"(^|\s)#.*", "", whole).strip())]
    if not lines or len(content) > MAX_LINE_BYTES or "\0" in text:
        raise InputError(f"--channels: {path} is no list of labels; write one label to a line, with - for one to skip")
    rows = [[cell.strip(" \"'") for cell in re.split(r"[,;\t]", line.rstrip(",;"))] for line in lines]
    headings = [cell.lower() for cell in rows[0]]
    column = next((headings.index(name) for name in _HEADINGS if name in headings), None)
    if column is not None:
        labels = [row[column] if column < len(row) else "" for row in rows[1:]]
    else:
        labels = [cell for row in rows for cell in row]
        labels = labels[0].split() if len(labels) == 1 else labels
    if not labels or not all(labels):
        raise InputError(f"--channels: {path} has an empty label; write - for a channel to skip")
    return tuple(labels)


_GENERIC = re.compile(r"eeg|exg|ch(an(nel)?)?|signal", re.IGNORECASE)


SKIPPED = "skipped "
"""What a recording puts before the label of a column that its run left out, and that could pass for EEG."""

_FILE_NAME = re.compile(r"\.(txt|csv|tsv)$|^(\.{0,2}|~)[/\\]", re.IGNORECASE)


@dataclass(frozen=True)
class Overrides:
    """What the user says about a file or a stream. It wins over what that says.

    `channels` holds labels, or the name of a cap alone.
    """

    rate: float | None = None
    unit: str | None = None
    channels: tuple[str, ...] | None = None

    @classmethod
    def checked(
        cls, rate: float | None, unit: str | None, channels: Sequence[str] | str | os.PathLike[str] | None
    ) -> Self:
        """Refuse what cannot be right. `channels` may also name a cap, or a file of labels, which is read now."""
        if rate is not None:
            if not isinstance(rate, Real):
                raise InputError(f"the sampling rate must be a number, not {rate!r}")
            check_signal(float(rate), 1)
        if unit is not None:
            microvolts_per_unit(str(unit))
        told = None if channels is None else _told_channels(channels)
        return cls(None if rate is None else float(rate), None if unit is None else str(unit), told)

    @property
    def cap(self) -> Cap | None:
        return cap_named(self.channels[0]) if self.channels and len(self.channels) == 1 else None

    @property
    def label_count(self) -> int | None:
        """How many labels were given, or how many electrodes the cap has."""
        return len(self.cap.sites) if self.cap else len(self.channels) if self.channels else None


def _told_channels(channels: Sequence[str] | str | os.PathLike[str]) -> tuple[str, ...]:
    if isinstance(channels, os.PathLike):
        return read_labels(Path(channels))
    names = (channels,) if isinstance(channels, str) else tuple(channels) if isinstance(channels, Iterable) else None
    if names is None or not all(isinstance(name, str) for name in names):
        raise InputError(f"channels must be a list of labels, not {channels!r}")
    text = ",".join(names)  # the command line splits a path at its commas too
    if cap := cap_named(text):
        return (cap.name,)
    if _FILE_NAME.search(text) or (not parse_label(text) and os.path.isfile(text)):  # noqa: PTH113 (never raises)
        return read_labels(Path(os.path.expanduser(text)))  # noqa: PTH111 (never raises)
    if isinstance(channels, str):
        raise InputError(
            f"channels must be a list of labels, a file of them or one of the caps {listed(CAPS)}, "
            f"not the text {channels!r}"
        )
    return tuple(map(str, names))


class Column(NamedTuple):
    """One signal as the file describes it.

    `unusable` says why it cannot be read as a signal at all. `unlikely` says why it is not taken for EEG
    unless the user names it.
    """

    label: str
    unit: str = ""
    unusable: str = ""
    unlikely: str = ""


@dataclass(frozen=True)
class Selection:
    """The positions of the EEG columns, their labels and units, and the others' labels with reasons."""

    indices: tuple[int, ...]
    labels: tuple[str, ...]
    units: tuple[str, ...]
    set_aside: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...] = ()

    def without(self, reasons: Mapping[int, str]) -> "Selection":
        """Set more channels aside, by their place in this selection."""
        kept = [place for place in range(len(self.indices)) if place not in reasons]
        return Selection(
            tuple(self.indices[place] for place in kept),
            tuple(self.labels[place] for place in kept),
            tuple(self.units[place] for place in kept),
            self.set_aside + tuple((self.labels[place], reason) for place, reason in reasons.items()),
            self.warnings,
        )


def default_labels(count: int) -> list[str]:
    """Labels for a file that has none. They name no electrode, so no order is ever guessed from them."""
    return [f"ch{number}" for number in range(1, count + 1)]


def check_width(count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(f"it has {count} channels, over the limit of {MAX_CHANNELS}")


def select(columns: Sequence[Column], overrides: Overrides) -> Selection:
    """Keep the EEG. A column that is set aside is never validated."""
    check_width(len(columns))
    reasons = _reasons(columns, overrides.unit)
    labels = [column.label for column in columns]
    if overrides.channels is not None:
        labels, reasons = _as_told(columns, reasons, told_labels(columns, overrides), overrides.unit)
    kept = [i for i, reason in enumerate(reasons) if not reason]
    set_aside = tuple((label, reason) for label, reason in zip(labels, reasons, strict=True) if reason)
    if not kept:
        why = listed([f"{label} ({reason})" for label, reason in set_aside]) or "it has no signals"
        raise InputError(f"it holds no EEG: {why}; correct a wrong label with --channels, a wrong unit with --unit")
    chosen = tuple(labels[i] for i in kept)
    return Selection(
        tuple(kept),
        chosen,
        tuple(overrides.unit or columns[i].unit for i in kept),
        set_aside,
        _warnings(labels if overrides.cap is None else chosen, set_aside, advise=overrides.channels is None),
    )


def _reasons(columns: Sequence[Column], unit: str | None, named_by_user: bool = False) -> list[str]:
    reasons = [_own_reason(column, unit) for column in columns]
    open_ones = [i for i, reason in enumerate(reasons) if not reason]
    sites = {i: parse_label(columns[i].label) for i in open_ones}
    named = sum(site is not None and not columns[i].label.isdigit() for i, site in sites.items())
    mostly_sites = 2 * named >= len(open_ones) and not named_by_user
    first: dict[object, str] = {}
    for i in open_ones:
        label = columns[i].label
        key = sites[i] or label.casefold()
        if sites[i] is None and mostly_sites and not is_ear(label):
            reasons[i] = "names no electrode"
        elif key in first:
            reasons[i] = f"repeats {first[key]}"
        else:
            first[key] = label
    return reasons


def _own_reason(column: Column, unit: str | None) -> str:
    if column.label.startswith(SKIPPED) and not column.unusable:
        return "left out of the run that recorded it"
    if is_auxiliary(column.label) and not column.unusable:
        return "not EEG" if any(map(str.isalpha, column.label)) else "a dummy"
    if column.unusable or column.unlikely:
        return column.unusable or column.unlikely
    return "" if parse_unit(unit or column.unit) else f"its unit {column.unit!r} is no voltage"


def told_labels(columns: Sequence[Column], overrides: Overrides, source: str = "the file") -> list[str]:
    """Each column's label by `--channels`, with `-` for one that is left out.

    That gives a cap; or a label for every column, for every signal or for every EEG channel; or some of their own.
    """
    everything = list(range(len(columns)))
    signals = [i for i in everything if not columns[i].unusable]
    eeg = [i for i, reason in enumerate(_reasons(columns, overrides.unit)) if not reason]
    names = overrides.channels or ()
    if cap := overrides.cap:
        fitted = cap.labels_for([columns[i].label for i in signals])
        told = None if fitted is None else dict(zip(signals, fitted, strict=True))
        given = f"--channels {cap.name} is a cap of {len(cap.sites)} electrodes"
    else:
        places = next((group for group in (everything, signals, eeg) if len(group) == len(names)), None)
        told = dict(zip(places, names, strict=True)) if places else _subset(columns, names)
        given = f"--channels has {len(names)} label{'s' * (len(names) != 1)}"
    if told is None:
        counts = f"{len(eeg)} EEG channel{'s' * (len(eeg) != 1)} ({listed([columns[i].label for i in eeg])})"
        counts += f" among {len(columns)} columns" if len(eeg) != len(columns) else ""
        others = f", or a file of labels, or one of the caps {listed(CAPS)}" if len(names) == 1 else ""
        raise InputError(
            f"{given}, but {source} has {counts}; give a label for each channel, with - for one to skip{others}"
        )
    return [told.get(i, SKIP) for i in everything]


def _as_told(
    columns: Sequence[Column], reasons: list[str], told: Sequence[str], unit: str | None
) -> tuple[list[str], list[str]]:
    renamed = [
        column._replace(label=label, unlikely="")
        if label != SKIP
        else column._replace(unusable=reason or "left out by --channels")
        for column, label, reason in zip(columns, told, reasons, strict=True)
    ]
    return [column.label for column in renamed], _reasons(renamed, unit, named_by_user=True)


def _subset(columns: Sequence[Column], names: Sequence[str]) -> dict[int, str] | None:
    """The columns that `names` pick out, if each name is one of the file's own in any spelling."""
    places: dict[object, int] = {}
    for i, column in enumerate(columns):
        site = parse_label(column.label)
        for key in (column.label.casefold(), site, site and site.electrode):
            places.setdefault(key, i)
    places.pop(None, None)
    found = []
    for name in names:
        site = parse_label(name)
        keys = (name.casefold(), site, site.electrode if site and "-" not in name else None)
        found.append(next((places[key] for key in keys if key in places), -1))
    return None if -1 in found or not found else {i: columns[i].label for i in found}


def _warnings(labels: Sequence[str], set_aside: Sequence[tuple[str, str]], advise: bool) -> tuple[str, ...]:
    warnings = []
    advice = cap_advice(labels) if advise else ""
    if numbered_in_banks(labels):
        warnings.append(
            "its labels count through lettered banks, so names such as C3 and F4 are probably not 10-20 sites; "
            + (advice or "give the sites with --channels")
        )
    elif advice:
        warnings.append(advice)
    if lost := [label for label, why in set_aside if why.endswith("no voltage") and parse_label(label)]:
        warnings.append(f"{listed(lost)}: set aside, as the unit is no voltage; give --unit if that is wrong")
    return tuple(warnings)


def numbered(columns: Sequence[Column]) -> list[Column]:
    """Give labels to the columns without: the signals count from `ch1`, and the others go by their place."""
    labelled, signals = [], 0
    for place, column in enumerate(told_apart(columns), 1):
        is_signal = not (column.unusable or column.unlikely)
        signals += is_signal
        labelled.append(column._replace(label=column.label or (f"ch{signals}" if is_signal else f"column {place}")))
    return labelled


def told_apart(columns: Sequence[Column]) -> list[Column]:
    """Number the channels that share a label such as `EEG`, which says what they are and not which.

    They are different signals, while a second `T8-P8` is a repeat.
    """
    counts = Counter(column.label for column in columns)
    shared = {
        label
        for label, count in counts.items()
        if count > 1 and (count > 2 or _GENERIC.fullmatch(label)) and not (parse_label(label) or is_auxiliary(label))
    }
    return [
        column._replace(label=f"{column.label} {place}") if column.label in shared else column
        for place, column in enumerate(columns, 1)
    ]

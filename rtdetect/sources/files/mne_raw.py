"""An MNE `Raw` as stored samples, whether MNE has just opened it or the user's script made it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.base.text import listed
from rtdetect.sources.columns import Column
from rtdetect.sources.files.library_calls import foreign_reader
from rtdetect.sources.files.stored import Stored, patient_text

_EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")
_VOLTAGE_TYPES = (*_EEG_TYPES, "ecg", "eog", "emg", "bio")
_GUESS_TYPES = ("RawNihon", "RawBrainVision")  # these make an electrode `misc` for its name, or for having no position
_CHANNEL_AN_EVENT = ("RawEGI", "RawMff")  # these repeat each kind of annotation in a channel of its own
_READ_AS_LOCAL = ("RawCNT", "RawEGI")  # these take the file's clock for one in this computer's time zone


def stored_in(raw: Any, name: str, kind: str, units: Sequence[tuple[str, float]]) -> Stored:
    """`units` has for each channel the unit of the file's numbers, and what MNE has multiplied those by."""
    count, types = int(raw.n_times), _types(raw)
    channels = list(zip(raw.ch_names, types, units, strict=True))
    rows = partial(_rows, raw, name, kind, 1 / np.array([factor for _, factor in units]))
    if count:
        rows([0], count - 1, count)  # a cut-off file fails now, rather than at the end of a run
    lost = [label for label, role, _ in channels if role == "misc" and parse_label(label)]
    notes, person = raw.annotations, raw.info["subject_info"] or {}
    onsets, durations = notes.onset - raw.first_time, np.nan_to_num(notes.duration)
    start, utc_offset = _start(raw)
    return Stored(
        kind,
        float(raw.info["sfreq"]),
        count,
        [_column(label, role, unit, raw.info["bads"]) for label, role, (unit, _) in channels],
        rows,
        start,
        list(map(Annotation, onsets.tolist(), durations.tolist(), map(str, notes.description))),
        types=types,
        utc_offset=utc_offset,
        patient=patient_text(person.get("his_id") or "", (person.get(n) or "" for n in ("first_name", "last_name"))),
        warnings=[f"{listed(lost)}: set aside, as the type is misc; if that is wrong, set it to eeg"] * bool(lost),
    )


def units_by_type(raw: Any, unit: str, factor: float) -> list[tuple[str, float]]:
    """For a format that stores every voltage in one unit."""
    return [(unit, factor) if kind in _VOLTAGE_TYPES else ("", 1.0) for kind in _types(raw)]


def _types(raw: Any) -> list[str]:
    types: list[str] = raw.get_channel_types()
    if type(raw).__name__ in _GUESS_TYPES:
        return ["eeg" if t == "misc" and parse_label(n) else t for n, t in zip(raw.ch_names, types, strict=True)]
    if type(raw).__name__ in _CHANNEL_AN_EVENT:
        return ["flag" if t == "stim" and n != "STI 014" else t for n, t in zip(raw.ch_names, types, strict=True)]
    return types


def _rows(raw: Any, name: str, kind: str, scales: Floats, places: Sequence[int], first: int, last: int) -> Floats:
    try:
        with foreign_reader(kind) as remarks:
            values: Floats = raw.get_data(list(places), first, last, verbose="warning").T * scales.take(places)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if remarks:  # MNE gives zeros for what it cannot read
        values[~values.any(axis=1)] = np.nan
    return values


def _column(label: str, kind: str, unit: str, bads: list[str]) -> Column:
    if kind not in _EEG_TYPES:
        return Column(label, unit, unusable=f"not EEG: its type is {kind}")
    return Column(label, unit, unlikely="marked as bad" if label in bads else "")


def _start(raw: Any) -> tuple[datetime | None, float]:
    """By the clock on the wall where it was recorded, as in EDF; and the seconds by which that is ahead of MNE's."""
    began: datetime | None = raw.info["meas_date"]
    ahead = timedelta()
    if zone := re.fullmatch(r"([+-])(\d\d):?(\d\d)", raw.info.get("utc_offset") or ""):
        ahead = timedelta(hours=int(zone[1] + zone[2]), minutes=int(zone[1] + zone[3]))
    with suppress(OverflowError, OSError, ValueError):
        if began:
            if type(raw).__name__ in _READ_AS_LOCAL:
                ahead = began.astimezone().utcoffset() or ahead
            return began.replace(tzinfo=None) + ahead + timedelta(seconds=float(raw.first_time)), ahead.total_seconds()
    return None, 0.0

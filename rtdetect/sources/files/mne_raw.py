"""An MNE `Raw` as a recording, whether MNE has just opened it or the user's script made it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import is_ecg
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation, Header
from rtdetect.sources.columns import Column, Overrides, select
from rtdetect.sources.files.library_calls import foreign_reader
from rtdetect.sources.files.stretches import Stretch, gaps_of, length_of, row_reader, runs_around
from rtdetect.sources.files.time_stamps import positions
from rtdetect.sources.recording import Recording
from rtdetect.sources.triggers import is_trigger, new_cues

_EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")


def from_raw(
    raw: Any, name: str, kind: str, unit: str, overrides: Overrides, pauses: Mapping[int, float] | None = None
) -> Recording:
    """`unit` is V or uV: that of the stored numbers, which `--unit` replaces.

    `pauses` has the seconds that are missing before some of the samples, which MNE lays end to end.
    """
    rate, count = float(raw.info["sfreq"]), int(raw.n_times)
    check_signal(rate, len(raw.ch_names))
    if count < 1:
        raise InputError("it holds no samples")
    types = raw.get_channel_types()
    chosen = select(
        [_column(*channel, unit, raw.info["bads"]) for channel in zip(raw.ch_names, types, strict=True)], overrides
    )
    runs = runs_around({row: gap for row, gap in (pauses or {}).items() if 0 < row < count}, rate, count)

    def part(places: list[int], scale: float | Floats) -> Recording:
        labels = tuple(raw.ch_names[place] for place in places)
        reader = row_reader(partial(_rows, raw, name, kind, places, scale), runs, len(places))
        return Recording(Header(name, rate, labels, ("V",) * len(places), _start(raw)), kind, length_of(runs), reader)

    eeg = part(list(chosen.indices), 1e6 if unit == "uV" else 1.0)
    next(eeg.reader(eeg.length - 1, eeg.length))  # a cut-off file fails now, rather than at the end of a run
    unused = [
        (i, *channel) for i, channel in enumerate(zip(raw.ch_names, types, strict=True)) if i not in chosen.indices
    ]
    annotations = _annotations(raw, runs)
    if places := [i for i, label, role in unused if is_trigger(label, role)]:
        codes = part(places, np.array([1e6 if types[i] in _EEG_TYPES else 1.0 for i in places]))  # MNE took it for µV
        annotations += new_cues(codes.header.labels, rate, codes.chunks(), annotations)
    hearts = [i for i, label, role in unused if role == "ecg" or is_ecg(label)]
    return replace(
        eeg,
        header=replace(eeg.header, labels=chosen.labels, units=chosen.units),
        annotations=tuple(sorted(annotations)),
        set_aside=chosen.set_aside,
        warnings=chosen.warnings,
        gaps=gaps_of(runs),
        ecg=part(hearts[:1], 1.0) if hearts else None,
    )


def _rows(raw: Any, name: str, kind: str, places: list[int], scale: float | Floats, first: int, last: int) -> Floats:
    try:
        with foreign_reader(kind):
            volts: Floats = raw.get_data(places, first, last, verbose="critical")
            return volts.T * scale
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _column(label: str, kind: str, unit: str, bads: list[str]) -> Column:
    if kind not in _EEG_TYPES:
        return Column(label, unusable=f"not EEG: its type is {kind}")
    return Column(label, unit, unlikely="marked as bad" if label in bads else "")


def _annotations(raw: Any, runs: list[Stretch]) -> list[Annotation]:
    """Each stays with its sample, however long the pauses before it were."""
    rate, notes = raw.info["sfreq"], raw.annotations
    onsets = notes.onset - raw.first_time
    rows = np.maximum(np.rint(onsets * rate), 0).astype(np.int64)
    onsets = onsets + (positions(runs, rows) - rows) / rate
    return list(map(Annotation, onsets.tolist(), notes.duration.tolist(), map(str, notes.description)))


def _start(raw: Any) -> datetime | None:
    began: datetime | None = raw.info["meas_date"]
    with suppress(OverflowError):
        return began and began.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))
    return None

"""Samples that a file stores end to end, laid out in true time as a recording."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import is_ecg
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation, Header
from rtdetect.base.units import parse_unit
from rtdetect.sources.columns import Column, Overrides, select
from rtdetect.sources.files.stretches import (
    SPLICE,
    Stretch,
    check_duration,
    gaps_of,
    length_of,
    row_reader,
    runs_around,
)
from rtdetect.sources.files.time_stamps import positions
from rtdetect.sources.recording import Recording
from rtdetect.sources.triggers import is_trigger, new_cues

_CLOCK_JUMP_S = 1.0


@dataclass(frozen=True)
class Stored:
    """What a format's reader finds in a file.

    Parameters
    ----------
    rows
        Given the places of some columns, and two row numbers, returns those samples in their columns' units.
    marks
        In seconds of stored signal, which leave out the pauses.
    clock
        The rows at which recording began or was resumed, each with the clock's seconds then, or NaN if unknown.
    clock_error
        The seconds by which those readings may be off. A shorter pause cannot be told from none.
    types
        Each column's type, if the file states them.
    """

    format: str
    rate: float
    count: int
    columns: Sequence[Column]
    rows: Callable[[Sequence[int], int, int], Floats]
    start: datetime | None = None
    marks: Sequence[Annotation] = ()
    clock: Sequence[tuple[int, float]] = ()
    clock_error: float = 0.1
    types: Sequence[str] = ()
    patient: str = ""
    warnings: Sequence[str] = ()
    utc_offset: float = 0.0


def laid_out(stored: Stored, name: str, overrides: Overrides) -> Recording:
    rate, columns = stored.rate, stored.columns
    check_signal(rate, len(columns))
    if stored.count < 1:
        raise InputError("it holds no samples")
    chosen = select(columns, overrides)
    runs, splices, doubts = _timeline(stored)

    def part(places: Sequence[int]) -> Recording:
        labels, units = zip(*(columns[place][:2] for place in places), strict=True)
        reader = row_reader(partial(stored.rows, places), runs, len(places))
        header = Header(name, rate, labels, units, stored.start)
        return Recording(header, stored.format, length_of(runs), reader, gaps=gaps_of(runs))

    eeg = part(chosen.indices)
    types = stored.types or [""] * len(columns)
    unused = [place for place in range(len(columns)) if place not in chosen.indices]
    marks = [*_in_true_time(stored.marks, runs, rate), *_in_true_time(splices, runs, rate)]
    if places := [place for place in unused if is_trigger(columns[place].label, types[place])]:
        codes = part(places)
        marks += new_cues(codes.header.labels, rate, codes.chunks(), marks)
    hearts = [i for i in unused if (types[i] == "ecg" or is_ecg(columns[i].label)) and parse_unit(columns[i].unit)]
    return replace(
        eeg,
        header=replace(eeg.header, labels=chosen.labels, units=chosen.units),
        annotations=tuple(sorted(marks)),
        set_aside=chosen.set_aside,
        warnings=(*stored.warnings, *chosen.warnings, *doubts),
        ecg=part(hearts[:1]) if hearts else None,
        patient=stored.patient,
        utc_offset=stored.utc_offset,
        others=tuple(part([place]) for place in unused),
    )


def _timeline(stored: Stored) -> tuple[list[Stretch], list[Annotation], list[str]]:
    """The runs; a mark at each break whose length is not known; and warnings."""
    lateness = [(row, seconds - row / stored.rate) for row, seconds in sorted(stored.clock)]
    steps = {row: late - before for (_, before), (row, late) in pairwise(lateness) if 0 < row < stored.count}
    pauses = {row: step for row, step in steps.items() if step >= stored.clock_error}
    check_duration(sum(pauses.values()))
    splices = [Annotation(row / stored.rate, 0.0, SPLICE) for row, step in steps.items() if not step >= -_CLOCK_JUMP_S]
    back = [row for row, step in steps.items() if step < -_CLOCK_JUMP_S]
    warnings = [f"its clock jumps back at sample {row + 1}; the parts are read end to end" for row in back[:1]]
    return runs_around(pauses, stored.rate, stored.count), splices, warnings


def _in_true_time(marks: Sequence[Annotation], runs: list[Stretch], rate: float) -> list[Annotation]:
    """Each keeps its first and its last sample, however long the pauses before and between them were."""
    if len(runs) == 1 or not marks:
        return list(marks)
    onsets, durations = np.array([mark[:2] for mark in marks]).T
    firsts = np.rint(onsets * rate)
    lasts = np.fmax(np.rint((onsets + durations) * rate) - 1, firsts)
    rows = (np.clip(edge, 0, runs[-1].row).astype(np.int64) for edge in (firsts, lasts))
    before, after = ((positions(runs, row) - row) / rate for row in rows)
    texts = (mark.text for mark in marks)
    return list(map(Annotation, (onsets + before).tolist(), (durations + (after - before)).tolist(), texts))


def read_frames(path: Path, offset: int, frame: np.dtype[Any], first: int, last: int) -> NDArray[Any]:
    """Rows of a binary file, which holds a `frame` for each sample from byte `offset` on."""
    with path.open("rb") as file:
        file.seek(offset + first * frame.itemsize)
        content = file.read((last - first) * frame.itemsize)
    if len(content) < (last - first) * frame.itemsize:
        raise InputError(f"{path}: it shrank while it was being read; try again once it is written")
    return np.frombuffer(content, frame)


def whole_frames(path: Path, offset: int, size: int) -> tuple[int, list[str]]:
    """How many frames of `size` bytes follow byte `offset`, with a warning if a part of one is left."""
    count, rest = divmod(max(path.stat().st_size - offset, 0), size)
    return count, [f"its last sample is cut off, so more may be missing from {path.name}"] * bool(rest)


def patient_text(code: str = "", names: Iterable[str] = ()) -> str:
    """As the header of EDF+ has it, so that files of different people can be told apart."""
    code, name = ("_".join(text.split()) or "X" for text in (code, " ".join(names)))
    return "" if code == name == "X" else f"{code} X X {name}"

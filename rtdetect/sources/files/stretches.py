"""Stored samples laid out in time: unbroken runs with gaps between them, also where a writer has filled those in."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.gaps import BRIDGED_GAP_S
from rtdetect.base.signal import Chunk
from rtdetect.base.text import listed
from rtdetect.sources.recording import Recording

MAX_DURATION_S = 366 * 86400.0
_CHUNK_VALUES = 120_000  # 6144 samples of 19 channels; as float64 they stay in the processor's cache

Reader = Callable[[int, int], Iterator[Chunk]]


class Stretch(NamedTuple):
    """`count` samples that are stored from row `row` on, and begin `start` sample periods into the recording."""

    start: int
    row: int
    count: int  # type: ignore[assignment]


def chunk_rows(channels: int) -> int:
    """How many samples to hand on at once."""
    return min(max(_CHUNK_VALUES // channels, 256), 16384)


def length_of(runs: Sequence[Stretch]) -> int:
    """Sample periods from the first sample to the last."""
    return runs[-1].start + runs[-1].count


def gaps_of(runs: Sequence[Stretch]) -> tuple[tuple[int, int], ...]:
    """Where each gap begins and ends, in sample periods."""
    return tuple((a.start + a.count, b.start) for a, b in pairwise(runs) if a.start + a.count < b.start)


def runs_around(missing: Mapping[int, float], rate: float, count: int) -> list[Stretch]:
    """Lay out `count` stored rows, given the seconds that are missing before some of them."""
    runs, skipped = [], 0
    for row, end in pairwise([0, *sorted(missing), count]):
        skipped += round(missing.get(row, 0.0) * rate)
        runs.append(Stretch(row + skipped, row, end - row))
    return runs


def runs_at(runs: Sequence[Stretch], ratio: float) -> list[Stretch]:
    """The same runs for a signal with `ratio` times as many samples."""
    return [Stretch(*(round(value * ratio) for value in run)) for run in runs]


def check_duration(seconds: float) -> None:
    if not seconds <= MAX_DURATION_S:
        raise InputError(
            f"it spans {seconds / 86400:.3g} days, over the limit of {MAX_DURATION_S / 86400:g}; "
            "its rate or its time stamps are probably wrong"
        )


def pieces(runs: Sequence[Stretch], first: int, last: int, size: int) -> Iterator[Stretch]:
    """The part of `runs` from `first` to `last`, cut where the row is a multiple of `size`."""
    for index in range(max(bisect_right(runs, first, key=lambda run: run.start) - 1, 0), len(runs)):
        run = runs[index]
        if run.start >= last:
            return
        row, end = run.row + max(first - run.start, 0), run.row + min(last - run.start, run.count)
        while row < end:
            count = min(end - row, size - row % size)
            yield Stretch(run.start + row - run.row, row, count)
            row += count


def row_reader(rows: Callable[[int, int], NDArray[np.generic]], runs: Sequence[Stretch], channels: int) -> Reader:
    """A recording's reader, from a function that gives the stored rows from one number up to another."""

    def read(first: int, last: int) -> Iterator[Chunk]:
        for piece in pieces(runs, first, last, chunk_rows(channels)):
            with np.errstate(invalid="ignore", over="ignore"):
                samples: Floats = np.array(rows(piece.row, piece.row + piece.count), dtype=np.float64, order="C")
            yield Chunk(piece.start, samples)

    return read


_FILLER = "bad_acq_skip"
SPLICE = "EDGE boundary"
"""MNE's mark for a place where two stretches were joined. EEGLAB's is `boundary`."""
_SPLICES = ("boundary", SPLICE.lower())


def with_true_gaps(recording: Recording) -> Recording:
    """Filler is left out, and at the end it shortens the recording.

    Where two stretches were joined, just enough samples are left out that nothing is judged across the splice.
    Times stay those of the file, which its labels refer to.
    """
    rate, length = recording.header.rate, recording.length
    skips = [  # in EGI's files MNE puts the edges halfway between samples
        (round(onset * rate + 0.05), round((onset + duration) * rate + 0.05))
        for onset, duration, text in recording.annotations
        if text.lower() == _FILLER and duration > 0
    ]
    width = math.floor(BRIDGED_GAP_S * rate) + 1
    places = {math.ceil(a.onset * rate - 0.01) for a in recording.annotations if a.text.lower() in _SPLICES}
    splices = sorted(place for place in places if 0 < place < length - width)
    skips += [(place, place + width) for place in splices]
    runs, begun = [], 0
    for onset, end in sorted([*skips, *recording.gaps, (length, length)]):
        if begun < min(onset, length):
            runs.append(Stretch(begun, begun, min(onset, length) - begun))
        begun = max(begun, end)
    if not skips or not runs:
        return recording

    def read(first: int, last: int) -> Iterator[Chunk]:
        for piece in pieces(runs, first, last, length):
            yield from recording.reader(piece.start, piece.start + piece.count)

    shown = listed((f"{place / rate:g} s" for place in splices), 1)
    warning = (
        f"it has a break where two stretches were joined, at {shown}; "
        f"{width / rate:.2f} s after each is left out, so that nothing is judged across it"
    )
    return replace(
        recording,
        length=length_of(runs),
        reader=read,
        warnings=(*recording.warnings, *[warning] * bool(splices)),
        gaps=gaps_of([Stretch(0, 0, 0), *runs]),
        padding=length - length_of(runs),
    )

"""Stored samples laid out in time: unbroken runs with gaps between them."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk

MAX_DURATION_S = 366 * 86400.0
_CHUNK_VALUES = 80_000  # 4096 samples of 19 channels; as float64 they stay in the processor's cache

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

"""A recording at another rate, for a file that is joined to others. How it is read in pieces changes nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from rtdetect.base.signal import Chunk
from rtdetect.sources.files.stretches import Reader, Stretch, chunk_rows, gaps_of, pieces
from rtdetect.sources.recording import Recording

_MOST_STEPS = 20_000
_LOBES = 10  # on each side, in SciPy's filter
_WINDOW = ("kaiser", 12.0)  # so little ripple that a large DC offset makes no hum


def resampled(recording: Recording, rate: float) -> Recording:
    ratio = Fraction(rate / recording.header.rate).limit_denominator(_MOST_STEPS)
    edges = [0, *(edge for gap in recording.gaps for edge in gap), recording.length]
    sources = [(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True) if first < last]
    runs = [
        Stretch(math.ceil(first * ratio), math.ceil(first * ratio), math.ceil(last * ratio) - math.ceil(first * ratio))
        for first, last in sources
    ]
    return replace(
        recording,
        header=replace(recording.header, rate=rate),
        length=math.ceil(recording.length * ratio),
        reader=_Resampling(recording.reader, ratio, sources, runs, chunk_rows(len(recording.header.labels))),
        warnings=(*recording.warnings, f"it is resampled from {recording.header.rate:g} Hz to {rate:g} Hz"),
        gaps=gaps_of([Stretch(0, 0, 0), *runs]),
        padding=round(recording.padding * ratio),
    )


@dataclass(frozen=True)
class _Resampling:
    """`sources` are the unbroken spans at the old rate, and `runs` the same at the new."""

    reader: Reader
    ratio: Fraction
    sources: list[tuple[int, int]]
    runs: list[Stretch]
    rows: int

    def __call__(self, first: int, last: int) -> Iterator[Chunk]:
        from scipy.signal import resample_poly

        up, down = self.ratio.as_integer_ratio()
        margin = math.ceil(_LOBES / min(up, down)) + 1
        for (begun, ended), run in zip(self.sources, self.runs, strict=True):
            for start, _, count in pieces([run], first, last, max(self.rows, 4 * up)):
                low, high = start // up - margin, (start + count) // up + 1 + margin
                wanted = np.arange(low * down, high * down).clip(begun, ended - 1)  # held at the edges of a gap
                stored = np.vstack([chunk.samples for chunk in self.reader(int(wanted[0]), int(wanted[-1]) + 1)])
                values = resample_poly(stored[wanted - wanted[0]], up, down, window=_WINDOW)
                yield Chunk(start, values[start - low * up :][:count])

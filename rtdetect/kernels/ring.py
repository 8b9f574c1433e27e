"""A ring buffer indexed by sample count, and the hops that features take along it."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.kernels.jit import Step, compiled, kernel
from rtdetect.kernels.lanes import padded, zeros

BATCH = 32
"""The most hops that one kernel call works through; their results then stay in the processor's cache."""


class Ring:
    """Sample `t` is row `t & (len(data) - 1)` of `data`. Nothing is ever moved.

    It holds a batch of hops and the `history` samples before them. Samples before the first are zero. Features
    compute in its `dtype`, which is float64 or float32. If a `Conditioner` fills it, `age` (batch, width) counts each
    channel's unbroken good hops at each hop of the latest step.
    """

    def __init__(self, channels: int, hop: int, history: int, batch: int = BATCH, dtype: Any = np.float64) -> None:
        self.channels = channels
        self.hop = hop
        self.batch = batch
        self.data = zeros(1 << (history + (batch + 1) * hop).bit_length(), padded(channels), dtype=dtype)
        self.age = self.zeros(batch, self.data.shape[1])
        self.count = 0

    def zeros(self, *shape: int) -> Floats:
        """An array for a feature of this ring."""
        return zeros(*shape, dtype=self.data.dtype)

    def reset(self) -> None:
        self.data.fill(0.0)
        self.count = 0

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """Append samples of shape (samples, channels), pausing to yield (first hop, hops) as hops complete."""
        samples, used = np.ascontiguousarray(samples, np.float64), 0
        if samples.ndim != 2 or samples.shape[1] != self.channels:
            raise ValueError(f"samples must have shape (samples, {self.channels}), not {samples.shape}")
        while used < len(samples):
            first = self.count // self.hop
            rows = min((first + self.batch) * self.hop - self.count, len(samples) - used)
            self._append(samples, used, rows, self.count)
            used += rows
            self.count += rows
            if hops := self.count // self.hop - first:
                yield first, hops

    def read(self, first: int, hops: int) -> Floats:
        """A copy of those hops' samples, with all the lanes."""
        return self.data.take(np.arange(first * self.hop, (first + hops) * self.hop) & (len(self.data) - 1), axis=0)

    def write(self, first: int, samples: Floats) -> None:
        """Append what `read` gave of another ring, whose hop `first` is the next here."""
        start = first * self.hop & (len(self.data) - 1)
        fit = min(len(samples), len(self.data) - start)
        self.data[start : start + fit] = samples[:fit]
        self.data[: len(samples) - fit] = samples[fit:]
        self.count = first * self.hop + len(samples)

    @cached_property
    def _append(self) -> Step:
        return compiled(partial(_append, self.data), np.zeros((2, 2)))


@kernel
def _append(data: Floats, samples: Floats, start: int, rows: int, count: int) -> None:
    for i in range(rows):
        source, target = np.uint64(start + i), np.uint64((count + i) & (len(data) - 1))
        for c in range(np.uint64(samples.shape[1])):
            data[target, c] = samples[source, c]

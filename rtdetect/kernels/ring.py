"""A ring buffer indexed by sample count, and the hops that features take along it."""

from collections.abc import Iterator

from rtdetect.base.arrays import Floats
from rtdetect.kernels.lanes import padded, zeros

BATCH = 32
"""The most hops that one kernel call works through; their results then stay in the processor's cache."""


class Ring:
    """Sample `t` is row `t & (len(data) - 1)` of `data`. Nothing is ever moved.

    It holds a batch of hops and the `history` samples before them. Samples before the first are zero.
    """

    def __init__(self, channels: int, hop: int, history: int, batch: int = BATCH) -> None:
        self.channels = channels
        self.hop = hop
        self.batch = batch
        self.data = zeros(1 << (history + (batch + 1) * hop).bit_length(), padded(channels))
        self.count = 0

    def reset(self) -> None:
        self.data.fill(0.0)
        self.count = 0

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """Append samples of shape (samples, channels), pausing to yield (first hop, hops) as hops complete."""
        while len(samples):
            first = self.count // self.hop
            room = (first + self.batch) * self.hop - self.count
            part, samples = samples[:room], samples[room:]
            row = self.count & (len(self.data) - 1)
            head = min(len(part), len(self.data) - row)
            self.data[row : row + head, : self.channels] = part[:head]
            self.data[: len(part) - head, : self.channels] = part[head:]
            self.count += len(part)
            if hops := self.count // self.hop - first:
                yield first, hops

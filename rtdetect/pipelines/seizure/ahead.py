"""The front end of a long recording, in two stages that other threads run ahead of the decisions.

Neither needs a decision. They run the same kernels on arrays of their own, so every result is the same to the bit.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rtdetect.base.arrays import Floats
from rtdetect.base.events import StatusEvent
from rtdetect.condition.conditioner import Conditioner, Findings
from rtdetect.condition.montage import Montage
from rtdetect.engine.pipeline import Ahead
from rtdetect.kernels.chain import Chain
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.seizure.frontend import WindowFeatures


class _Batch(NamedTuple):
    """`arrays` are the conditioned samples and their ages after the first stage, and the results after the second."""

    first: int
    hops: int
    findings: Findings
    arrays: Sequence[Floats]
    flagged: bool = False


class FrontendAhead(Ahead):
    """`feed` then only copies what has been worked out into the results of `target`, which the decisions read."""

    def __init__(self, target: WindowFeatures, rate: float, labels: Sequence[str], montage: Montage) -> None:
        self._target, self._features = target, WindowFeatures(target.settings, montage.names)
        self._chain = Chain(self._features.steps)
        ring = Ring(target.ring.channels, target.ring.hop, 0, dtype=target.ring.data.dtype)
        self._conditioner = Conditioner(target.settings.condition, rate, labels, montage, ring)
        self._conditioned: deque[tuple[bool, list[_Batch]]] = deque()
        self._measured: deque[list[_Batch]] = deque()
        self._latest: _Batch

    def condition(self, samples: Floats, afresh: bool) -> None:
        conditioner, ring = self._conditioner, self._conditioner.ring
        if afresh:
            conditioner.reset()
        batches = [
            _Batch(first, hops, conditioner.findings(hops), (ring.read(first, hops), ring.age[:hops].copy()))
            for first, hops in conditioner.feed(samples)
        ]
        self._conditioned.append((afresh, batches))

    def measure(self) -> None:
        (afresh, batches), features, measured = self._conditioned.popleft(), self._features, []
        if afresh:
            features.reset()
            features.ring.reset()
        for first, hops, findings, (samples, age), _ in batches:
            features.ring.write(first, samples)
            features.ring.age[:hops] = age
            flagged = self._chain.run(first, hops)
            measured.append(_Batch(first, hops, findings, [one[:hops].copy() for one in features.results], flagged))
        self._measured.append(measured)

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """As a conditioner's. The samples are those that have been through both stages."""
        for batch in self._measured.popleft():
            self._latest = batch
            for result, rows in zip(self._target.results, batch.arrays, strict=True):
                result[: batch.hops] = rows
            yield batch.first, batch.hops

    def reports(self, origin: float, first: int, hops: int, by_channel: Floats | None) -> list[StatusEvent]:
        """As a conditioner's, but it knows itself whether there are faults `by_channel`."""
        faults = self._target.usability.faults if self._latest.flagged else None
        return self._conditioner.reports(origin, first, hops, faults, self._latest.findings)

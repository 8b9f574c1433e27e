"""From each window's features to a decision: the person's background, channel scores, classifier and states."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.kernels.jit import Step, kernel
from rtdetect.kernels.lanes import LANES, load, store, zeros
from rtdetect.pipelines.seizure.decision import VERDICT, StateMachine
from rtdetect.pipelines.seizure.departures import Departures
from rtdetect.pipelines.seizure.model_parts import Parts


class Judge:
    """`steps` judge one row of a `Frontend`'s results. It is one at a time, since a decision says what is learnt next.

    They fill the same row of `decisions`, of the `channels`' scores and of the count of `usable` ones, and raise
    their flag at a change of state.
    """

    def __init__(
        self, parts: Parts, threshold: float, least: int, hop_s: float, table: Floats, usable: Floats, shared: Floats,
        slowing: Floats,
    ) -> None:  # fmt: skip
        settings, rows, self._hop_s = parts.features, len(table), hop_s
        self._machine = StateMachine(parts.rule, threshold, parts.classes, hop_s, least)
        self._learns = parts.rule.background is not None
        inputs, present = zeros(1, len(settings.inputs), LANES, dtype=table.dtype), zeros(1, LANES, dtype=table.dtype)
        head, slow, self._verdict = np.zeros((1, shared.shape[1])), np.zeros(1), np.zeros(1)
        score, scored = parts.scorer.step(inputs, present, head)
        classify, probabilities = parts.classifier.steps(scored.inputs)
        decide, decided = self._machine.step(probabilities[:1], scored.usable, slow)
        self.decisions, self.usable = np.zeros((rows, decided.shape[1])), np.zeros(rows, np.int64)
        self.channels = zeros(rows, LANES, dtype=table.dtype)
        self.steps: list[Step] = [partial(_take, table, usable, shared, slowing, inputs, present, head, slow)]
        self._departures = None
        if settings.departures:
            self._departures = Departures(settings.departures, settings.channel_features, hop_s, table.dtype)
            self.steps.append(self._departures.step(table, usable, self._verdict, inputs))
        results = self.decisions, self.channels, self.usable, self._verdict
        self.steps += [score, *classify, decide, partial(_put, decided, scored.channels, scored.usable, *results)]

    @property
    def known(self) -> float | None:
        """The seconds of the person's background that have been learnt, or None if this model learns none."""
        if self._departures:
            return self._departures.learnt
        return self._machine.background.learnt * self._hop_s if self._learns else None

    def resume(self, missed_s: float) -> None:
        """Start afresh after a gap, keeping the person's background unless it was too long."""
        self._machine.resume(missed_s / self._hop_s)
        if self._departures:
            self._departures.skip(missed_s / self._hop_s)

    def take_background(self, other: "Judge", same: Sequence[bool]) -> None:
        """`same` says of each pair whether both derive it from the same electrodes."""
        self._machine.background.take(other._machine.background)
        if self._departures and other._departures:
            self._departures.take(other._departures, same)


@kernel
def _take(
    table: Floats, usable: Floats, shared: Floats, slowing: Floats, inputs: Floats, present: Floats, head: Floats,
    slow: Floats, row: int, rows: int,
) -> None:  # fmt: skip
    for k in range(table.shape[1]):
        store(inputs, (0, k, 0), load(table, (row, k, 0)))
    for k in range(shared.shape[1]):
        head[0, k] = shared[row, k]
    store(present, (0, 0), load(usable, (row, 0)))
    slow[0] = slowing[row]


@kernel
def _put(
    decided: Floats, scores: Floats, count: Ints, decisions: Floats, channels: Floats, usable: Ints, verdict: Floats,
    row: int, rows: int,
) -> None:  # fmt: skip
    for k in range(decided.shape[1]):
        decisions[row, k] = decided[0, k]
    store(channels, (row, 0), load(scores, (0, 0)))
    usable[row], verdict[0] = count[0], decided[0, VERDICT]

"""Choose the three operating points from the evidence on background that the model did not learn from."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.classifiers.classifier import Classifier
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.pipelines.seizure.decision import EVIDENCE, INTERICTAL, Rule, StateMachine
from rtdetect.pipelines.seizure.scorer import ChannelScorer
from rtdetect.training.seizure.windows import STRIDE, Windows, score_records

_ODDS = np.linspace(-3.0, 3.0, 121)
_BLUR = 4.0  # steps of that grid; with so few false alarms, the raw count's steps are mostly luck
_APART = 0.4  # the least between two operating points, in log odds
_DEFAULT_RANGE = (-1.5, 2.0)  # in log odds
_HALF_TRUSTED_H = 8.0  # so few alarms say little, so the default's log odds count half with this much background
_NOMINAL = 0.5  # the threshold that keeps seizures out of the learnt background meanwhile
_MERGED_S = 90.0


class Trace(NamedTuple):
    """The evidence in the interictal windows of a clip, which are `step_s` seconds apart."""

    evidence: Floats
    step_s: float


class CalmClip(NamedTuple):
    """A clip of piece number `piece` as the classifier gets it, and which of its windows are interictal."""

    piece: int
    inputs: Floats
    usable: Ints
    calm: Flags
    step_s: float

    def trace(self, classifier: Classifier, classes: tuple[str, ...], rule: Rule) -> Trace:
        machine = StateMachine(rule, _NOMINAL, classes, self.step_s, 2)
        decisions = machine.update(classifier.probabilities(self.inputs), self.usable, np.zeros(len(self.calm)))
        return Trace(np.nan_to_num(decisions[self.calm, EVIDENCE]), self.step_s)


def calm_clips(
    windows: Windows, chosen: Collection[int], scorer_for: Callable[[int], ChannelScorer]
) -> Iterator[CalmClip]:
    """The clips of the `chosen` pieces that hold background, each scored by the scorer for its piece."""
    for clip, first, last in zip(windows.clips, windows.bounds, windows.bounds[1:], strict=False):
        calm = windows.state[first:last] == INTERICTAL
        if clip.piece in chosen and calm.any():
            scored = score_records(scorer_for(clip.piece), windows.read(np.arange(first, last)))
            yield CalmClip(clip.piece, scored.inputs, scored.usable, calm, STRIDE * windows.settings.hop_s)


def choose_thresholds(held_out: Iterable[Trace], rates: Sequence[float]) -> dict[str, float]:
    """For each of `rates`, the lowest threshold with no more false alarms an hour; near 0.5 with little signal."""
    grid, alarms, hours = special.expit(_ODDS), np.zeros(len(_ODDS)), 0.0
    for evidence, step_s in held_out:
        hours += len(evidence) * step_s / 3600
        for i in np.flatnonzero(evidence.max() > grid):
            alarms[i] += 1 + (np.diff(np.flatnonzero(evidence > grid[i])) * step_s > _MERGED_S).sum()
    smooth = ndimage.gaussian_filter1d(alarms, _BLUR, mode="nearest")
    low, default, high = (_ODDS[smooth > rate * hours].max(initial=_ODDS[0]) for rate in rates)
    default = np.clip(default, *_DEFAULT_RANGE) * hours / (hours + _HALF_TRUSTED_H)
    odds = (
        np.clip(low, default + _APART, default + 4 * _APART),
        default,
        np.clip(high, default - 3 * _APART, default - _APART),
    )
    return {level: round(float(special.expit(own)), 3) for level, own in zip(SENSITIVITIES, odds, strict=True)}

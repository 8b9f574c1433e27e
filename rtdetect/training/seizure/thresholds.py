"""Choose the three operating points from evidence on signal that the model did not learn from."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from rtdetect.base.arrays import Floats, Ints
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.pipelines.seizure.decision import EVIDENCE, ICTAL, INTERICTAL, Decider, Rule
from rtdetect.training.seizure.windows import STRIDE, Records, Windows

_GRID = special.expit(np.linspace(-1.5, 3.5, 101))
_BLUR = 6.0  # grid steps; with so few false alarms, the best point of the raw curves is mostly luck
_MERGED_S = 90.0
_PROMPT_S = 15.0  # a seizure caught later than this after its onset counts for less,
_LATE_WORTH = 0.75  # namely this much
_PULL = 0.002  # towards an even threshold, for when the curves are flat

Judge = Callable[[int, Records], tuple[Floats, Ints]]
"""From a piece's number and its windows, their class probabilities and counts of usable channels."""


class Trace(NamedTuple):
    piece: int
    rows: Ints
    evidence: Floats


def traces(
    windows: Windows, chosen: Collection[int], judge: Judge, classes: tuple[str, ...], rule: Rule
) -> Iterator[Trace]:
    """The evidence along each unvaried clip of the `chosen` pieces, from a cold start."""
    decider = Decider(rule, 0.5, classes, STRIDE * windows.settings.hop_s, 2)
    for clip, first, last in zip(windows.clips, windows.bounds, windows.bounds[1:], strict=False):
        if clip.seed is None and clip.piece in chosen and last > first:
            rows = np.arange(first, last)
            decider.reset()
            evidence = decider.update(*judge(clip.piece, windows.read(rows)))[:, EVIDENCE]
            yield Trace(clip.piece, rows, np.nan_to_num(evidence))


def choose_thresholds(windows: Windows, held_out: Iterator[Trace], costs: Sequence[float]) -> dict[str, float]:
    """For each cost, the threshold with the best mean sensitivity over people less cost × false alarms an hour."""
    step_s = STRIDE * windows.settings.hop_s
    peaks: dict[str, dict[tuple[int, float], Floats]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    alarms, hours = np.zeros(len(_GRID)), 0.0
    for index, rows, evidence in held_out:
        piece, times, states = windows.pieces[index], windows.time[rows], windows.state[rows]
        for onset, end in piece.own_seizures:
            during = (times > onset) & (times <= end + windows.settings.window_s)
            if (states[during] == ICTAL).any():
                both = [evidence[during].max(), evidence[during & (times <= onset + _PROMPT_S)].max(initial=0)]
                peaks[piece.person][index, onset] = np.maximum(peaks[piece.person][index, onset], both)
        background = evidence[states == INTERICTAL]
        hours += len(background) * step_s / 3600
        for i in np.flatnonzero(background.max(initial=0) > _GRID):
            alarms[i] += 1 + (np.diff(np.flatnonzero(background > _GRID[i])) * step_s > _MERGED_S).sum()
    worth = [_LATE_WORTH, 1 - _LATE_WORTH]
    caught = [((np.array(list(own.values())) > _GRID[:, None, None]) @ worth).mean(axis=1) for own in peaks.values()]
    sensitivity = np.mean(caught, axis=0) if caught else np.zeros(len(_GRID))
    pull = _PULL * np.abs(special.logit(_GRID))
    best = [
        int(
            np.argmax(
                ndimage.gaussian_filter1d(sensitivity - cost * alarms / max(hours, 0.25), _BLUR, mode="nearest") - pull
            )
        )
        for cost in costs
    ]
    default = int(np.clip(best[1], _BLUR, len(_GRID) - 1 - _BLUR))
    apart = max(best[0], default + int(_BLUR)), default, min(best[2], default - int(_BLUR))
    return {level: round(float(_GRID[i]), 3) for level, i in zip(SENSITIVITIES, apart, strict=True)}

"""From each window's class probabilities to a state, with hysteresis."""

from dataclasses import dataclass

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.events import STATES
from rtdetect.kernels.jit import kernel

INTERICTAL, PREICTAL, ICTAL, POSTICTAL, UNKNOWN = map(
    STATES.index, ("interictal", "preictal", "ictal", "postictal", "unknown")
)
STATE, CONFIDENCE, ONSET, EVIDENCE = range(4)
"""The columns of a decision. The onset is in hops before this one, and the evidence is NaN when unjudged."""

_STATE, _EVIDENCE, _SUSPECT, _CALM, _SINCE_SEIZURE, _SLOWING, _WARNING = range(7)
_NEVER = 1e15


@dataclass(frozen=True)
class Rule:
    """Times are in seconds.

    The evidence is the ictal probability averaged with time constant `smoothing`, from 0 at a cold start. A
    seizure begins when it passes the threshold, and ends when it has stayed under `release` times the
    threshold for `hold`. `postictal` follows for at least `postictal_least`, then for as long as the windows
    look postictal, up to `postictal_most`. Fewer than `least_channels` usable channels mean `unknown`.
    """

    smoothing: float = 1.5
    release: float = 0.5
    hold: float = 3.0
    slow_smoothing: float = 15.0
    postictal_least: float = 10.0
    postictal_most: float = 600.0
    least_channels: int = 6

    def __post_init__(self) -> None:
        times = (self.smoothing, self.hold, self.slow_smoothing, self.postictal_least, self.postictal_most)
        if not (all(0 < time < 1e6 for time in times) and 0 < self.release <= 1 and 1 <= self.least_channels <= 18):
            raise ValueError(f"the decision rule is out of range: {self}")


class Decider:
    """The state machine. `classes` names the columns of the probabilities."""

    def __init__(self, rule: Rule, threshold: float, classes: tuple[str, ...], hop_s: float, least: int) -> None:
        self._columns = np.array([classes.index(s) if s in classes else -1 for s in STATES], dtype=np.int64)
        self._least = least
        rates = [-np.expm1(-hop_s / time) for time in (rule.smoothing, rule.slow_smoothing)]
        hops = [time / hop_s for time in (rule.hold, rule.postictal_least, rule.postictal_most)]
        self._settings = np.array([threshold, rule.release * threshold, *rates, *hops])
        self._memory = np.zeros(_WARNING + 1)
        self.reset()

    def reset(self) -> None:
        self._memory.fill(0.0)
        self._memory[[_STATE, _SINCE_SEIZURE]] = UNKNOWN, _NEVER

    def update(self, probabilities: Floats, usable: Ints) -> Floats:
        """A decision for each row."""
        decisions = np.empty((len(probabilities), EVIDENCE + 1))
        _decide(probabilities, usable, self._least, self._columns, self._settings, self._memory, decisions)
        return decisions


@kernel
def _decide(p: Floats, usable: Ints, least: int, columns: Ints, settings: Floats, memory: Floats, out: Floats) -> None:
    threshold, release, fast, slow = settings[0], settings[1], settings[2], settings[3]
    hold, postictal_least, postictal_most = settings[4], settings[5], settings[6]
    for h in range(len(p)):
        memory[_SINCE_SEIZURE] += 1.0
        if usable[h] < least:
            # The evidence fades rather than ends, so that a seizure which saturates the amplifier is resumed.
            memory[_STATE] = UNKNOWN
            memory[_EVIDENCE] *= 1.0 - slow
            memory[_SUSPECT] = memory[_CALM] = 0.0
            out[h, STATE], out[h, CONFIDENCE], out[h, ONSET], out[h, EVIDENCE] = UNKNOWN, 0.0, 0.0, np.nan
            continue
        ictal, normal = p[h, columns[ICTAL]], p[h, columns[INTERICTAL]] + 1e-12
        after = p[h, columns[POSTICTAL]] if columns[POSTICTAL] >= 0 else 0.0
        before = p[h, columns[PREICTAL]] if columns[PREICTAL] >= 0 else 0.0
        memory[_EVIDENCE] += fast * (ictal - memory[_EVIDENCE])
        memory[_SLOWING] += slow * (after / (after + normal) - memory[_SLOWING])
        memory[_WARNING] += slow * (before / (before + normal) - memory[_WARNING])
        evidence = memory[_EVIDENCE]
        memory[_SUSPECT] = memory[_SUSPECT] + 1.0 if max(ictal, evidence) > release else 0.0
        memory[_CALM] = memory[_CALM] + 1.0 if evidence < release else 0.0

        state, onset = memory[_STATE], 0.0
        if evidence > threshold or (state == ICTAL and memory[_CALM] < hold):
            state, confidence, onset = ICTAL, ictal, memory[_SUSPECT]
            memory[_SINCE_SEIZURE], memory[_SLOWING], memory[_WARNING] = 0.0, 0.7, 0.0
        elif memory[_SINCE_SEIZURE] <= postictal_least or (
            memory[_SINCE_SEIZURE] <= postictal_most and memory[_SLOWING] > 0.35
        ):
            onset = memory[_CALM] if state == ICTAL else 0.0
            state, confidence = POSTICTAL, 1.0 - ictal
        else:
            memory[_SINCE_SEIZURE] = _NEVER
            state = PREICTAL if memory[_WARNING] > (0.4 if state == PREICTAL else 0.6) else INTERICTAL
            confidence = memory[_WARNING] if state == PREICTAL else 1.0 - ictal
        memory[_STATE] = state
        out[h, STATE], out[h, CONFIDENCE], out[h, ONSET], out[h, EVIDENCE] = state, confidence, onset, evidence

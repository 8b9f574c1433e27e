"""From each window's class probabilities to a state, with hysteresis."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.events import STATES
from rtdetect.kernels.jit import Step, kernel
from rtdetect.pipelines.seizure.background import (
    SHIFT,
    SLOWING,
    TRUST,
    BackgroundRule,
    LearntBackground,
    discard,
    idle,
    offer,
)
from rtdetect.pipelines.seizure.departures import ALARM, CALM, SUSPECT

INTERICTAL, PREICTAL, ICTAL, POSTICTAL, UNKNOWN = map(
    STATES.index, ("interictal", "preictal", "ictal", "postictal", "unknown")
)
STATE, CONFIDENCE, ONSET, EVIDENCE, VERDICT = range(5)
"""The columns of a decision. The onset is in hops before this one, and the evidence is NaN when unjudged.

The verdict tells `Departures` whether the window may be learnt.
"""

_STATE, _EVIDENCE, _RECENT, _SUSPECT, _CALM, _SLOWED, _ORDINARY, _WARNING, _SINCE_SEIZURE = range(9)
_NEVER = 1e15
_SUSPECT_AT = 0.5  # of the threshold
_USUAL_SLOWING = -np.log(6.0)  # a spectral centroid of 6 Hz
_SLOWED_BY = 0.12  # the centroid is about this share below the person's own
_SETTLING = 6.0  # times `slow_smoothing`, in which slowing that will not end is taken for the person's own


@dataclass(frozen=True)
class Rule:
    """Times are in seconds.

    The evidence is the ictal probability averaged with time constant `smoothing`, from 0 at a cold start, so a strong
    seizure passes the threshold at once and a weak one must last. A seizure ends when the average over `recent` has
    stayed under `release` times the threshold for `hold`. `postictal` follows for at least `postictal_least`, then for
    as long as the EEG is slower than the person's background, up to `postictal_most`. Fewer than `least_channels`
    usable channels mean `unknown`, which lasts while the windows that follow look ictal.

    A model of format 1 has no `background`. It stays `postictal` while its classifier says so, and leaves `unknown`
    with the first window.
    """

    smoothing: float = 2.0
    recent: float = 1.5
    release: float = 0.6
    hold: float = 3.0
    slow_smoothing: float = 15.0
    postictal_least: float = 10.0
    postictal_most: float = 600.0
    least_channels: int = 6
    background: BackgroundRule | None = BackgroundRule(most_eased=0.0)  # noqa: RUF009 (frozen)

    def __post_init__(self) -> None:
        times = (self.smoothing, self.recent, self.hold, self.slow_smoothing, self.postictal_least, self.postictal_most)
        if not (all(0 < time < 1e6 for time in times) and 0 < self.release <= 1 and 1 <= self.least_channels <= 18):
            raise ValueError(f"the decision rule is out of range: {self}")

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], version: int) -> Self:
        if version == 1:
            return cls(**stored, recent=stored["smoothing"], background=None)
        background = stored["background"]
        return cls(**{**stored, "background": None if background is None else BackgroundRule(**background)})


class StateMachine:
    """`classes` names the columns of the probabilities."""

    def __init__(self, rule: Rule, threshold: float, classes: tuple[str, ...], hop_s: float, least: int) -> None:
        self._columns = np.array([classes.index(s) if s in classes else -1 for s in STATES], dtype=np.int64)
        self._least = least
        rates = [-np.expm1(-hop_s / time) for time in (rule.smoothing, rule.recent, rule.slow_smoothing)]
        hops = [time / hop_s for time in (rule.hold, rule.postictal_least, rule.postictal_most)]
        self._settings = np.array([threshold, rule.release * threshold, *rates, *hops, rule.background is not None])
        self._memory = np.zeros(_SINCE_SEIZURE + 1)
        self.background = LearntBackground(rule.background or BackgroundRule(), hop_s)
        self.reset()

    def reset(self) -> None:
        """Start cold, as for another person."""
        self.background.forget()
        self.resume(0.0)

    def resume(self, missed: float) -> None:
        """Start afresh after a gap of this many hops, keeping the person's background unless it was too long."""
        self._memory.fill(0.0)
        self._memory[[_STATE, _SINCE_SEIZURE]] = UNKNOWN, _NEVER
        self.background.skip(missed)

    def update(self, probabilities: Floats, usable: Ints, slowing: Floats) -> Floats:
        """A decision for each row. `slowing` is minus the log of the spectral centroid."""
        step, decisions = self.step(probabilities, usable, slowing)
        step(len(decisions))
        return decisions

    def step(self, probabilities: Floats, usable: Ints, slowing: Floats) -> tuple[Step, Floats]:
        """The same for arrays that are filled again and again. `step(rows)` returns whether the state has changed."""
        decisions, background = np.zeros((len(probabilities), VERDICT + 1)), self.background
        return partial(
            _decide, probabilities, usable, slowing, self._least, self._columns, self._settings, self._memory,
            background.known, background.waiting, decisions,
        ), decisions  # fmt: skip


@kernel
def _decide(
    p: Floats, usable: Ints, slowing: Floats, least: int, columns: Ints, settings: Floats, memory: Floats,
    background: Floats, waiting: Floats, out: Floats, rows: int,
) -> bool:  # fmt: skip
    threshold, release, steady, fast, slow = settings[0], settings[1], settings[2], settings[3], settings[4]
    hold, postictal_least, postictal_most, learns = settings[5], settings[6], settings[7], settings[8] > 0.0
    changed = False
    for h in range(rows):
        memory[_SINCE_SEIZURE] += 1.0
        if usable[h] < least:
            # The evidence fades rather than ends, so that a seizure which saturates the amplifier is resumed.
            changed |= memory[_STATE] != UNKNOWN
            memory[_STATE] = UNKNOWN
            memory[_EVIDENCE] *= 1.0 - slow
            memory[_RECENT] *= 1.0 - slow
            memory[_SUSPECT] = memory[_CALM] = 0.0
            idle(background, 1.0)
            out[h, STATE], out[h, CONFIDENCE], out[h, ONSET], out[h, EVIDENCE] = UNKNOWN, 0.0, 0.0, np.nan
            out[h, VERDICT] = ALARM if memory[_EVIDENCE] > threshold else CALM
            continue
        ictal, normal = p[h, columns[ICTAL]], p[h, columns[INTERICTAL]] + 1e-12
        after = p[h, columns[POSTICTAL]] if columns[POSTICTAL] >= 0 else 0.0
        before = p[h, columns[PREICTAL]] if columns[PREICTAL] >= 0 else 0.0
        odds = np.log((ictal + 1e-12) / (1.0 - ictal + 1e-12))
        if learns:
            ictal = 1.0 / (1.0 + np.exp(background[SHIFT] - odds))
            memory[_SLOWED] += 2.0 * slow * (slowing[h] - memory[_ORDINARY] - memory[_SLOWED])
            memory[_ORDINARY] += slow / _SETTLING * (1.0 - background[TRUST]) * memory[_SLOWED]
            slowed = memory[_SLOWED] > _SLOWED_BY
        else:
            memory[_SLOWED] += slow * (after / (after + normal) - memory[_SLOWED])
            slowed = memory[_SLOWED] > 0.35
        memory[_EVIDENCE] += steady * (ictal - memory[_EVIDENCE])
        memory[_RECENT] += fast * (ictal - memory[_RECENT])
        memory[_WARNING] += slow * (before / (before + normal) - memory[_WARNING])
        memory[_SUSPECT] = memory[_SUSPECT] + 1.0 if max(ictal, memory[_RECENT]) > release else 0.0
        memory[_CALM] = memory[_CALM] + 1.0 if memory[_RECENT] < release else 0.0

        state, onset = memory[_STATE], 0.0
        if state == ICTAL and memory[_CALM] > 0.0:
            memory[_EVIDENCE] = min(memory[_EVIDENCE], memory[_RECENT])  # or its long memory would prolong the alarm
        evidence = memory[_EVIDENCE]
        if evidence > threshold or (state == ICTAL and memory[_CALM] < hold):
            state, confidence, onset = ICTAL, ictal, memory[_SUSPECT]
            memory[_SINCE_SEIZURE], memory[_WARNING] = 0.0, 0.0
            memory[_SLOWED] = 2.0 * _SLOWED_BY if learns else 0.7
            memory[_ORDINARY] = background[SLOWING] if background[TRUST] > 0.1 else _USUAL_SLOWING
        elif learns and state == UNKNOWN and ictal > threshold:
            confidence = 0.0
        elif memory[_SINCE_SEIZURE] <= postictal_least or (memory[_SINCE_SEIZURE] <= postictal_most and slowed):
            onset = memory[_CALM] if state == ICTAL else 0.0
            state, confidence = POSTICTAL, 1.0 - ictal
        else:
            memory[_SINCE_SEIZURE] = _NEVER
            state = PREICTAL if memory[_WARNING] > (0.4 if state == PREICTAL else 0.6) else INTERICTAL
            confidence = memory[_WARNING] if state == PREICTAL else 1.0 - ictal
        if state == INTERICTAL:
            offer(background, waiting, odds, slowing[h])
        elif state != UNKNOWN:
            discard(background)
        changed |= memory[_STATE] != state
        memory[_STATE] = state
        out[h, STATE], out[h, CONFIDENCE], out[h, ONSET], out[h, EVIDENCE] = state, confidence, onset, evidence
        out[h, VERDICT] = ALARM if state == ICTAL else SUSPECT if evidence > _SUSPECT_AT * threshold else CALM
    return changed

"""A person's background, learnt while running: how suspect their ordinary EEG looks, and how slow it is.

A window waits before it is learnt, and an alarm throws away all that are waiting. So neither a seizure nor the build-up
to one gets in. What is kept is a histogram, whose quantile a brief artefact hardly moves.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.kernels.jit import inlined

_LOWEST, _STEP, _BINS = -7.0, 0.25, 40  # the histogram of log odds

# The settings, the state and then the histogram are one array, and the waiting windows another.
_QUANTILE, _USUAL, _MOST_EASED, _MOST_RAISED, _RAISING, _HALF_TRUSTED, _KEEP, _FORGET_AFTER = range(8)
SHIFT, SLOWING, TRUST, _WEIGHT, _NEXT, _WAITING, _IDLE, _HISTOGRAM = range(8, 16)


@dataclass(frozen=True)
class BackgroundRule:
    """Times are in seconds.

    The `quantile` of the background's log odds of a seizure is compared with `usual`. A shortfall is added to every
    window's log odds, up to `most_eased`. Of an excess the share `raising` is taken off, up to `most_raised`. Either
    counts half once `half_trusted` of background are known. A window is learnt after `wait`, fades with the time
    constant `memory`, and is forgotten after `forgotten_after` without any signal.
    """

    quantile: float = 0.9
    usual: float = -1.75
    most_eased: float = 1.1
    most_raised: float = 2.5
    raising: float = 0.5
    half_trusted: float = 40.0
    wait: float = 20.0
    memory: float = 1800.0
    forgotten_after: float = 3630.0

    def __post_init__(self) -> None:
        times = (self.half_trusted, self.memory, self.forgotten_after)
        shifts = (self.most_eased, self.most_raised, self.raising, abs(self.usual))
        if not (
            0 < self.quantile < 1
            and 0 < self.wait <= 600
            and all(0 < time < 1e7 for time in times)
            and all(0 <= shift < 20 for shift in shifts)
        ):
            raise ValueError(f"the background rule is out of range: {self}")


class LearntBackground:
    """`known[SHIFT]` is what to take off the log odds, and `known[SLOWING]` the mean slowing, worth `known[TRUST]`."""

    def __init__(self, rule: BackgroundRule, hop_s: float) -> None:
        self.known = np.zeros(_HISTOGRAM + _BINS)
        self.known[:SHIFT] = (
            *(rule.quantile, rule.usual, rule.most_eased, rule.most_raised, rule.raising),
            *(rule.half_trusted / hop_s, np.exp(-hop_s / rule.memory), rule.forgotten_after / hop_s),
        )
        self.waiting = np.zeros((max(round(rule.wait / hop_s), 1), 2))

    @property
    def learnt(self) -> float:
        """How many windows it remembers."""
        return float(self.known[_WEIGHT])

    def take(self, other: "LearntBackground") -> None:
        self.known[SHIFT:] = other.known[SHIFT:]
        self.known[_WAITING] = self.known[_IDLE] = 0.0

    def skip(self, hops: float) -> None:
        """`idle` as plain Python, so that nothing is compiled before the cores can share that work."""
        cast(Any, idle).py_func(self.known, hops)

    def forget(self) -> None:
        self.known[SHIFT:] = 0.0


@inlined
def offer(known: Floats, waiting: Floats, odds: float, slowing: float) -> None:
    """Queue a calm window, and learn the one that has waited long enough."""
    slot = int(known[_NEXT])
    if known[_WAITING] < len(waiting):
        known[_WAITING] += 1.0
    else:
        _learn(known, waiting[slot, 0], waiting[slot, 1])
    waiting[slot, 0], waiting[slot, 1] = odds, slowing
    known[_NEXT], known[_IDLE] = (slot + 1) % len(waiting), 0.0


@inlined
def discard(known: Floats) -> None:
    """Throw away the windows that are waiting."""
    known[_WAITING] = known[_IDLE] = 0.0


@inlined
def idle(known: Floats, hops: float) -> None:
    """Let time pass with no signal to judge."""
    known[_IDLE] += hops
    if known[_IDLE] > known[_FORGET_AFTER]:
        for i in range(SHIFT, len(known)):
            known[i] = 0.0


@inlined
def _learn(known: Floats, odds: float, slowing: float) -> None:
    for i in range(_HISTOGRAM, len(known)):
        known[i] = known[i] * known[_KEEP] if known[i] > 1e-9 else 0.0
    known[_HISTOGRAM + (int(min((odds - _LOWEST) / _STEP, _BINS - 1.0)) if odds > _LOWEST else 0)] += 1.0
    weight = known[_WEIGHT] = known[_WEIGHT] * known[_KEEP] + 1.0
    known[SLOWING] += (slowing - known[SLOWING]) / weight
    known[TRUST] = weight / (weight + known[_HALF_TRUSTED])
    below, level = known[_QUANTILE] * weight, _LOWEST
    for i in range(_HISTOGRAM, len(known)):
        if below <= known[i]:
            level += _STEP * below / known[i]
            break
        below -= known[i]
        level += _STEP
    excess = level - known[_USUAL]
    shift = min(known[_RAISING] * excess, known[_MOST_RAISED]) if excess > 0 else max(excess, -known[_MOST_EASED])
    known[SHIFT] = known[TRUST] * shift

"""The person's background, feature by feature and pair by pair, and how far each window departs from it.

Each tracked feature has a robust level and spread. The level follows about the last half minute that was learnt, and a
copy of it is kept whenever it has moved far from all earlier copies. A window is compared with the nearest of these
states, so EEG that was seen an hour ago is not new.

A window waits before it is learnt, and an alarm throws away all that are waiting. So neither a seizure nor the build-up
to one gets in, however long it lasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.kernels.jit import Step, inlined, kernel
from rtdetect.kernels.lanes import LANES, load, store, zeros
from rtdetect.kernels.vectors import maximum, minimum, sqrt, total, where
from rtdetect.pipelines.seizure.layout import ADJACENT, PAIRS

CALM, SUSPECT, ALARM = range(3)
"""What the decision made of a window."""

NAMES = tuple(
    f"background.{name}"
    for name in ("distance", "excess", "nearby_excess", "lasting_excess", "head_excess", "trust", "change")
)
"""What the scorer is told of each pair: in spreads, times the trust, which grows from 0 to 1 as more is known.

The distance is the root mean square over the tracked features. The excess is the largest rise in any of the powers:
the pair's own, its highest neighbour's, its own over the last seconds, and that of the third highest pair. The change
is the lasting excess less a clear one, and stops growing soon above that. Given each feature's own departure, a scorer
leans on them too much, and misses seizures at a cold start.
"""

WITH_LEVEL = "+level"
"""Ends the name of a tracked feature to which the pair's log power is added: a band's share becomes its power."""

_COLUMNS = len(NAMES)
_PULL = 2.5  # in spreads: no window moves the level or the spread as if it were further off
_LEAST_SPREAD = 0.5  # of the usual one
_FAR = 4.0  # in spreads: a feature that is further off adds no more to the distance from a state
_CLEAR_EXCESS = 3.0  # in spreads
_LASTING_S = 4.0
_BUILD_UP_S = 5.0
_LITTLE_KNOWN_S = 60.0
_SOFT_LIMIT = 8.0  # in spreads: departures level off here

_EVERY, _FIRST_WAIT, _WAIT, _RECENT, _SPREAD_OVER, _PRIOR, _HALF_TRUSTED, _COPY_EVERY = range(8)
_APART, _KEEP, _FORGET, _LASTING, _BUILD_UP, _LITTLE_KNOWN = range(8, 14)
_CLOCK, _SEEN, _QUEUED, _DOUBTED, _HEAD, _WAITING, _LEARNT, _STATES, _ALARMS, _ALARMED, _DWELL = range(11)


@dataclass(frozen=True)
class DepartureSettings:
    """Times are in seconds. `spreads` has the usual mean deviation of each `tracked` feature within a person.

    One window is learnt in each `every`, after a `wait`. While little is known and nothing looks suspect, that is as
    short as `first_wait`. The level follows the last `recent`, and the spread the last `spread_over`, beginning from
    the usual one, which counts as `prior`. Departures count half once `half_trusted` are known.

    After each `copy_every`, the level becomes a new state if it is `apart` spreads from all others. Once there are
    `states`, it replaces the one that was least in use, where use fades with the time constant `memory`. All is
    forgotten after `forgotten_after` without any signal.
    """

    tracked: tuple[str, ...]
    spreads: tuple[float, ...]
    every: float = 1.0
    first_wait: float = 4.0
    wait: float = 20.0
    recent: float = 30.0
    spread_over: float = 300.0
    prior: float = 15.0
    half_trusted: float = 5.0
    copy_every: float = 20.0
    apart: float = 0.9
    states: int = 10
    memory: float = 6 * 3600.0
    forgotten_after: float = 3630.0

    def __post_init__(self) -> None:
        spans = (self.recent, self.spread_over, self.prior, self.half_trusted, self.copy_every, self.memory)
        if not (
            0 < len(self.tracked) == len(self.spreads) <= 256
            and all(type(name) is str for name in self.tracked)
            and all(1e-4 < value < 1e3 for value in (*self.spreads, self.apart))
            and 0.1 <= self.every <= self.first_wait <= self.wait <= 600
            and all(self.every <= span < 1e7 for span in (*spans, self.forgotten_after))
            and type(self.states) is int
            and 2 <= self.states <= 64
        ):
            raise ValueError("the settings of the person's background are out of range")


class Departures:
    """What is known of one person, whose windows have the `features` and come `hop_s` apart."""

    def __init__(self, settings: DepartureSettings, features: Sequence[str], hop_s: float, dtype: Any) -> None:
        s, count = settings, len(settings.tracked)
        self._every = s.every
        self._rows = np.array([(features.index(n.removesuffix(WITH_LEVEL)), n.endswith(WITH_LEVEL)) for n in s.tracked])
        self._usual = np.array(s.spreads, np.float64)
        hops = (max(round(s.every / hop_s), 1), s.first_wait / hop_s, s.wait / hop_s)
        windows = (span / s.every for span in (s.recent, s.spread_over, s.prior, s.half_trusted))
        self._settings = np.array([
            *hops, *windows, round(s.copy_every / s.every), s.apart**2, np.exp(-s.copy_every / s.memory),
            s.forgotten_after / hop_s, -np.expm1(-hop_s / _LASTING_S), _BUILD_UP_S // s.every,
            _LITTLE_KNOWN_S / s.every,
        ])  # fmt: skip
        slots = int(hops[2] / hops[0]) + 2
        self._memory = np.zeros(_DWELL + s.states)
        self._queued_at = np.zeros(slots)
        # Each of these has a row for each tracked feature, and a last one that says which pairs it holds.
        self._queue = zeros(slots + 1, count + 1, LANES, dtype=dtype)  # the last slot is for the present window
        self._levels = zeros(s.states, count + 1, LANES, dtype=dtype)  # the first is the recent one; counts windows
        self._spreads = zeros(2, count, LANES, dtype=dtype)  # and their inverses
        self._adjacent, self._lasting = zeros(PAIRS, LANES, dtype=dtype), zeros(2, LANES, dtype=dtype)
        self._adjacent[:, :PAIRS] = ADJACENT
        self.forget()

    @property
    def learnt(self) -> float:
        """The seconds that are known, or are waiting and will be."""
        return float(self._memory[_LEARNT] + self._memory[_WAITING] * self._calm) * self._every

    @property
    def _calm(self) -> bool:
        return bool(self._memory[_DOUBTED] < self._queued_at[int(self._memory[_HEAD])])

    def forget(self) -> None:
        self._memory.fill(0.0)
        self._memory[[_QUEUED, _DOUBTED]] = -np.inf
        self._levels.fill(0.0)

    def skip(self, hops: float) -> None:
        """Let time pass without signal. Windows that were waiting are learnt, unless they had looked suspect."""
        self._memory[_WAITING] *= self._calm
        self._memory[_CLOCK] += hops
        self._lasting.fill(0.0)

    def take(self, other: "Departures", same: Sequence[bool]) -> None:
        """Start from what `other` knows of the pairs that are the `same` in both."""
        for name in ("_memory", "_queued_at", "_queue", "_levels", "_spreads"):
            getattr(self, name)[:] = getattr(other, name)
        self._levels[:, -1, :PAIRS] *= same
        self._queue[:, -1, :PAIRS] *= same
        self.skip(self._settings[_WAIT])
        self._memory[_SEEN] = np.inf  # however long the first signal takes to come

    def step(self, table: Floats, usable: Floats, verdicts: Floats, out: Floats) -> Step:
        """`step(first, count)` takes those rows of `table`, and fills in the last columns of the first rows of `out`.

        `verdicts` has one for each row of `out`: what became of the window before it.
        """
        state = self._settings, self._memory, self._queued_at, self._queue, self._levels, self._spreads
        return partial(
            _depart, table, usable, verdicts, self._rows, self._usual, *state, self._adjacent, self._lasting, out
        )


@kernel
def _depart(
    table: Floats, usable: Floats, verdicts: Floats, rows: Ints, usual: Floats, settings: Floats, memory: Floats,
    queued_at: Floats, queue: Floats, levels: Floats, spreads: Floats, adjacent: Floats, lasting: Floats,
    out: Floats, first: int, count: int,
) -> None:  # fmt: skip
    tracked, at, slots = len(rows), out.shape[1] - _COLUMNS, len(queued_at)
    for i in range(count):
        h, present = first + i, load(usable, (first + i, 0))
        alarmed = verdicts[i] == ALARM
        if alarmed and not memory[_ALARMED]:
            # A background that alarms again and again would never be learnt, so what lies between its alarms is kept.
            repeated = memory[_ALARMS] > 0.0 and memory[_LEARNT] < settings[_LITTLE_KNOWN]
            memory[_WAITING] = max(memory[_WAITING] - settings[_BUILD_UP], 0.0) if repeated else 0.0
            memory[_ALARMS] += 1.0
        memory[_ALARMED] = alarmed
        if verdicts[i] != CALM:
            memory[_DOUBTED] = memory[_CLOCK]
        now = memory[_CLOCK] = memory[_CLOCK] + 1.0
        if total(present) > 0.0:
            if now - memory[_SEEN] > settings[_FORGET]:
                memory[_WAITING] = memory[_LEARNT] = memory[_STATES] = memory[_ALARMS] = 0.0
                store(levels, (0, tracked, 0), 0.0)
            memory[_SEEN] = now
        while memory[_WAITING] > 0.0:
            head, wait = int(memory[_HEAD]), settings[_WAIT]
            if memory[_DOUBTED] < queued_at[head]:
                wait = min(wait, settings[_FIRST_WAIT] + 0.5 * memory[_LEARNT] * settings[_EVERY])
            if now - queued_at[head] < wait:
                break
            _learn(queue[head], usual, settings, memory, levels, spreads)
            memory[_HEAD], memory[_WAITING] = (head + 1) % slots, memory[_WAITING] - 1.0
        slot = slots
        if now - memory[_QUEUED] >= settings[_EVERY] and total(present) > 0.0 and not alarmed:
            slot = int(memory[_HEAD] + memory[_WAITING]) % slots
            queued_at[slot] = memory[_QUEUED] = now
            memory[_WAITING] += 1.0
        for k in range(tracked):
            store(queue, (slot, k, 0), load(table, (h, rows[k, 0], 0)) + load(table, (h, 0, 0)) * float(rows[k, 1]))
        store(queue, (slot, tracked, 0), present)

        state = _nearest(queue[slot], 0, int(memory[_STATES]), levels, spreads)[0]
        known = load(levels, (0, tracked, 0))
        trust, squares = present * known / (known + settings[_HALF_TRUSTED]), 0.0
        excess = 0.0 * trust
        for k in range(tracked):
            z = (load(queue, (slot, k, 0)) - load(levels, (state, k, 0))) * load(spreads, (1, k, 0))
            z = where(trust, z / sqrt(1.0 + z * z * _SOFT_LIMIT**-2), 0.0)
            squares += z * z
            excess = maximum(excess, z * trust * float(rows[k, 1]))
        store(out, (i, at, 0), sqrt(squares / tracked) * trust)
        store(out, (i, at + 1, 0), excess)
        nearby, first_high, second_high, third_high = 0.0 * trust, 0.0, 0.0, 0.0
        for c in range(PAIRS):
            own = out[i, at + 1, c]
            nearby = maximum(nearby, load(adjacent, (c, 0)) * own)
            third_high = max(third_high, min(second_high, own))
            second_high, first_high = max(second_high, min(first_high, own)), max(first_high, own)
        before = load(lasting, (0, 0))
        store(lasting, (0, 0), where(load(lasting, (1, 0)), before + settings[_LASTING] * (excess - before), excess))
        store(lasting, (1, 0), present)
        store(out, (i, at + 2, 0), nearby)
        store(out, (i, at + 3, 0), load(lasting, (0, 0)))
        store(out, (i, at + 4, 0), third_high)
        store(out, (i, at + 5, 0), trust)
        store(out, (i, at + 6, 0), minimum(load(lasting, (0, 0)) - _CLEAR_EXCESS * trust, trust))


@kernel
def _nearest(values: Floats, first: int, states: int, levels: Floats, spreads: Floats) -> tuple[int, float]:
    """Among the states from `first` on: the nearest, and its mean squared distance in spreads."""
    tracked, nearest, least = len(values) - 1, first, np.inf
    both = (load(values, (tracked, 0)) > 0.0) * (load(levels, (0, tracked, 0)) > 0.0)
    for state in range(first, states):
        squares = 0.0
        for k in range(tracked):
            z = (load(values, (k, 0)) - load(levels, (state, k, 0))) * load(spreads, (1, k, 0))
            squares += minimum(z * z, _FAR**2)
        distance = total(squares * both) / (max(total(both), 1.0) * tracked)
        if distance < least:
            nearest, least = state, distance
    return nearest, least


@inlined
def _learn(values: Floats, usual: Floats, settings: Floats, memory: Floats, levels: Floats, spreads: Floats) -> None:
    tracked, states = len(usual), max(int(memory[_STATES]), 1)
    state = _nearest(values, 0, states, levels, spreads)[0]
    present, before = load(values, (tracked, 0)), load(levels, (0, tracked, 0))
    known = minimum(before + present, settings[_SPREAD_OVER])
    following = present / maximum(minimum(known, settings[_RECENT]), 1.0)
    young = present * (known < settings[_COPY_EVERY])  # a pair that was missing so far joins every state
    store(levels, (0, tracked, 0), known)
    for k in range(tracked):
        value, level, spread = load(values, (k, 0)), load(levels, (0, k, 0)), load(spreads, (0, k, 0))
        pull = _PULL * spread
        deviation = minimum(abs(value - load(levels, (state, k, 0))), pull)
        spread += where(present, deviation - spread, 0.0) / (known + settings[_PRIOR])
        spread = where(before, maximum(spread, _LEAST_SPREAD * usual[k]), usual[k])
        level = where(before, level + following * maximum(minimum(value - level, pull), 0.0 - pull), value)
        store(spreads, (0, k, 0), spread)
        store(spreads, (1, k, 0), 1.0 / spread)
        store(levels, (0, k, 0), level)
        for other in range(1, states):
            store(levels, (other, k, 0), where(young, level, load(levels, (other, k, 0))))
    memory[_LEARNT], memory[_STATES] = memory[_LEARNT] + 1.0, states
    if memory[_LEARNT] % settings[_COPY_EVERY] == 0.0:
        _keep_state(settings, memory, levels, spreads)


@inlined
def _keep_state(settings: Floats, memory: Floats, levels: Floats, spreads: Floats) -> None:
    states, rarest = int(memory[_STATES]), 1
    for state in range(1, states):
        memory[_DWELL + state] *= settings[_KEEP]
        if memory[_DWELL + state] < memory[_DWELL + rarest]:
            rarest = state
    state, distance = _nearest(levels[0], 1, states, levels, spreads)
    share = 1.0
    if distance > settings[_APART]:
        state = states if states < len(levels) else rarest
        memory[_STATES], memory[_DWELL + state] = min(states + 1, len(levels)), 1.0
    else:
        memory[_DWELL + state] += 1.0
        share = 1.0 / memory[_DWELL + state]
    for k in range(levels.shape[1] - 1):
        level = load(levels, (state, k, 0))
        store(levels, (state, k, 0), level + share * (load(levels, (0, k, 0)) - level))

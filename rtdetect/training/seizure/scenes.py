"""Scenes to learn from: some of a person's EEG as a lead-in, and then several things that might follow it.

Seizures and seizure-free signal follow a lead-in in the same ways: from another file, at another gain, or laid over the
person's running background. So a change alone is not learnt as a seizure.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rtdetect.pipelines.seizure.decision import ICTAL, INTERICTAL, PREICTAL
from rtdetect.training.seizure.clips import Clip
from rtdetect.training.seizure.corpus import Piece

_SLICE_S = 15.0
_SHORTEST_S = 6.0
_AFTERMATH_S = 10.0
_SPEEDS = (0.78, 1.28)
_SLOWED = (0.35, 0.7)
_MOST_SCENES = 1000  # of people with seizures, and as many of the others
_SCENES_A_MINUTE = 6  # of their signal
_FROM_THE_ONSET = 0.3  # the share of a seizure's parts that begin with it, since that is when an alarm is wanted


class Part(NamedTuple):
    """Seconds of clip number `clip`, all in one `state`, to be played at `speed`."""

    clip: int
    start: float
    stop: float
    state: int
    speed: float = 1.0


class Mix(IntEnum):
    """What is laid over a part."""

    NOTHING = 0
    FAINT = 1
    """Anybody's background, faintly. Otherwise the amplifiers of people without seizures would mean no seizure."""

    BACKGROUND = 2
    """Anybody's background, as strongly as a seizure would be."""

    SLOWED = 3
    """Background played slowly, which stands for the slow waves of sleep and childhood."""

    BURSTS = 4
    """A second or two of a seizure now and then, which stands for the discharges between seizures."""

    SEIZURE = 5
    SPIKE_AND_WAVE = 6
    """A generated absence seizure."""

    DISCHARGE = 7
    """A generated focal seizure."""


# Background seldom changes as much as a seizure does, and more of these would teach that a change means nothing.
_CALM_MIXES = {Mix.BACKGROUND: 0.13, Mix.SLOWED: 0.13, Mix.BURSTS: 0.25}


class Sequel(NamedTuple):
    """What follows the lead-in: a `part` of the same person, with anybody's `partner` laid over it as `mix` says.

    `elsewhere` says that it does not continue the lead-in, so that the amplifier may have been set up anew.
    """

    part: Part
    elsewhere: bool
    mix: Mix = Mix.NOTHING
    partner: Part | None = None

    @property
    def state(self) -> int:
        return ICTAL if self.mix >= Mix.SEIZURE else self.part.state


class Scene(NamedTuple):
    lead_in: tuple[Part, ...]
    sequels: tuple[Sequel, ...]
    seed: int


class _Signal(NamedTuple):
    """One person's: whole seizures, and all else in slices, in order of time."""

    seizures: list[Part]
    calm: list[Part]


def plan_scenes(pieces: Sequence[Piece], clips: Sequence[Clip], horizon: float, random: Generator) -> list[Scene]:
    """Shared fairly evenly between people."""
    people: dict[str, _Signal] = defaultdict(lambda: _Signal([], []))
    for number, clip in enumerate(clips):
        for part in _steady_parts(number, pieces[clip.piece], clip, horizon):
            own = people[pieces[clip.piece].person]
            if part.state == ICTAL:
                own.seizures.append(part)
            else:
                cuts = np.linspace(part.start, part.stop, max(round((part.stop - part.start) / _SLICE_S), 1) + 1)
                own.calm.extend(part._replace(start=start, stop=stop) for start, stop in pairwise(cuts.tolist()))
    planner = _Planner(list(people.values()), random)
    scenes = []
    for with_seizures in (True, False):
        group = [own for own in people.values() if bool(own.seizures) == with_seizures]
        seconds = np.array([sum(part.stop - part.start for part in (*own.seizures, *own.calm)) for own in group])
        if count := min(_MOST_SCENES, int(np.ceil(_SCENES_A_MINUTE * seconds.sum() / 60))):
            shares = seconds**0.3
            scenes += [planner.scene(group[i]) for i in random.choice(len(group), count, p=shares / shares.sum())]
    return scenes


class _Planner:
    def __init__(self, people: Sequence[_Signal], random: Generator) -> None:
        self._random = random
        self._seizures = [own.seizures for own in people if own.seizures]
        backgrounds = ([part for part in own.calm if part.state == INTERICTAL] for own in people)
        self._backgrounds = [own for own in backgrounds if own]

    def scene(self, own: _Signal) -> Scene:
        random = self._random
        speed = float(np.exp(random.uniform(*np.log(_SPEEDS)))) if random.random() < 0.6 else 1.0
        runs = [self._run(own.calm) for _ in range(1 + (random.random() < 0.3))] if own.calm else []
        heard = {i for run in runs for i in run}
        lead_in = [own.calm[run[0]]._replace(stop=own.calm[run[-1]].stop) for run in runs]
        sequels = [self._mixed(self._excerpt(self._one_of(own.seizures)), True, 0.5) for _ in own.seizures[:1] * 2]
        if unheard := [part for i, part in enumerate(own.calm) if i not in heard]:
            after = runs[-1][-1] + 1
            goes_on = after not in heard and after < len(own.calm) and _follows(*own.calm[after - 1 : after + 1])
            running = own.calm[after] if goes_on else self._one_of(unheard)
            sequels += [self._mixed(self._one_of(unheard), True, 0.3), self._mixed(running, not goes_on, 0.0)]
            mixes = [mix for mix, chance in _CALM_MIXES.items() if random.random() < chance]
            if running.state == INTERICTAL:
                mixes += [Mix.SEIZURE, Mix.SPIKE_AND_WAVE if random.random() < 0.25 else Mix.DISCHARGE]
            sequels += [sequel for mix in mixes if (sequel := self._laid_over(running, not goes_on, mix))]
        return Scene(
            tuple(part._replace(speed=speed) for part in lead_in),
            tuple(sequel._replace(part=sequel.part._replace(speed=speed)) for sequel in sequels),
            int(random.integers(1 << 32)),
        )

    def _run(self, calm: Sequence[Part]) -> range:
        """Up to four slices on end. Signal from just after a seizure serves mostly where there is nothing else."""
        chances = np.array([{INTERICTAL: 1.0, PREICTAL: 0.3}.get(part.state, 0.3) for part in calm])
        first = last = int(self._random.choice(len(calm), p=chances / chances.sum()))
        for _ in range(self._random.integers(4)):
            last += last + 1 < len(calm) and _follows(calm[last], calm[last + 1])
        return range(first, last + 1)

    def _mixed(self, part: Part, elsewhere: bool, chance: float) -> Sequel:
        mixed = self._laid_over(part, elsewhere, Mix.FAINT) if self._random.random() < chance else None
        return mixed or Sequel(part, elsewhere)

    def _laid_over(self, part: Part, elsewhere: bool, mix: Mix) -> Sequel | None:
        if mix >= Mix.SPIKE_AND_WAVE:
            return Sequel(part, elsewhere, mix)
        if not (people := self._seizures if mix in (Mix.BURSTS, Mix.SEIZURE) else self._backgrounds):
            return None
        partner = self._excerpt(self._one_of(people[self._random.integers(len(people))]))
        speed = self._random.uniform(*(_SLOWED if mix == Mix.SLOWED else _SPEEDS))
        stop = min(partner.stop, partner.start + _SLICE_S * speed)
        return Sequel(part, elsewhere, mix, partner._replace(stop=stop, speed=speed))

    def _one_of(self, parts: Sequence[Part]) -> Part:
        return parts[int(self._random.integers(len(parts)))]

    def _excerpt(self, whole: Part) -> Part:
        latest = max(whole.stop - _SLICE_S, whole.start) if self._random.random() > _FROM_THE_ONSET else whole.start
        start = self._random.uniform(whole.start, latest)
        return whole._replace(start=start, stop=min(start + _SLICE_S, whole.stop))


def _follows(earlier: Part, later: Part) -> bool:
    return (earlier.clip, earlier.stop) == (later.clip, later.start)


def _steady_parts(number: int, piece: Piece, clip: Clip, horizon: float) -> Iterator[Part]:
    """The runs of one state that are long enough to use. The moments after a seizure's marked end are in none."""
    times = np.arange(clip.start + 0.25, clip.stop, 0.25)
    states = piece.states(times, horizon)
    for _, end in piece.seizures:
        states[(times >= end) & (times < end + _AFTERMATH_S) & (states != ICTAL)] = -1
    edges = np.flatnonzero(np.diff(states, prepend=-2, append=-2)).tolist()
    for first, last in pairwise(edges):
        if states[first] >= 0 and times[last - 1] - times[first] >= _SHORTEST_S:
            yield Part(number, float(times[first]), float(times[last - 1]), int(states[first]))

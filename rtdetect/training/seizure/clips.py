"""Which stretches of the recordings to learn from. Their total is bounded, however long the recordings are."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rtdetect.pipelines.seizure.decision import ICTAL, POSTICTAL, PREICTAL
from rtdetect.training.seizure.corpus import Piece, patients

_CLIP_S = 120.0
_SHORTEST_S = 5.0
_LEAD_S = 15.0  # before an onset
_HALF_WINDOW_S = 2.0  # a window speaks for its middle, so the first may begin before its piece
_VARIED_S = 18.0
_VARIED_SHORTEST_S = 7.0
_VARIED_TIMES = 8  # a stratum's varied copies last at most this many times its own length
_SPEEDS = (0.78, 1.28)
_MIXES = (0.5, 0.25, 0.25)  # the chance of each `Mix` where there is no seizure
_SLOWED_PARTNER = (0.35, 0.7)
_AFTERMATH_S = 10.0


class Stratum(IntEnum):
    """Kinds of signal that training balances against each other."""

    SEIZURE = 0
    PATIENT_BACKGROUND = 1
    OTHERS_BACKGROUND = 2
    POSTICTAL = 3
    PREICTAL = 4


_OF_STATE = {ICTAL: Stratum.SEIZURE, POSTICTAL: Stratum.POSTICTAL, PREICTAL: Stratum.PREICTAL}
_SHARE_OF_HOURS = dict(zip(Stratum, (0.25, 0.45, 0.2, 0.1, 0.2), strict=True))
_MOST_VARIED = dict(zip(Stratum, (2000, 700, 2000, 500, 500), strict=True))


class Clip(NamedTuple):
    """Seconds of piece number `piece`."""

    piece: int
    start: float
    stop: float


class Part(NamedTuple):
    """Seconds of clip number `clip`, to be played at `speed`."""

    clip: int
    start: float
    stop: float
    speed: float


class Mix(IntEnum):
    """What is mixed into a varied copy."""

    BACKGROUND = 0
    SLOWED = 1
    """Background played slowly, which stands for the slow waves of sleep and childhood."""

    BURSTS = 2
    """A second or two of a seizure now and then, which stands for the discharges between seizures."""


class Variation(NamedTuple):
    """A varied copy of `part`, all of which is in one `state`. `partner` is anybody's signal to `mix` in."""

    part: Part
    state: int
    partner: Part | None
    mix: Mix
    seed: int


def clinical(pieces: Sequence[Piece]) -> list[bool]:
    """Whether each piece is of a person or a source with seizures. Its background then weighs as a patient's."""
    people, sources = patients(pieces), {piece.source for piece in pieces if piece.own_seizures}
    return [piece.person in people or piece.source in sources for piece in pieces]


def stratum_of(state: int, patient: bool) -> Stratum:
    return _OF_STATE.get(state, Stratum.PATIENT_BACKGROUND if patient else Stratum.OTHERS_BACKGROUND)


def plan_clips(pieces: Sequence[Piece], hours: float, horizon: float, random: Generator) -> list[Clip]:
    """At most `hours` of clips, shared evenly between people."""
    of_patients = clinical(pieces)
    candidates: dict[Stratum, dict[str, list[Clip]]] = defaultdict(lambda: defaultdict(list))
    for index, piece in enumerate(pieces):
        for clip in _cut(index, piece):
            states = piece.states(np.arange(clip.start, clip.stop), horizon)
            state = ICTAL if ICTAL in states else int(np.bincount(states).argmax())
            candidates[stratum_of(state, of_patients[index])][piece.person].append(clip)
    total = sum(piece.duration for piece in pieces)
    shares = sum(_SHARE_OF_HOURS[stratum] for stratum in candidates)
    clips = []
    for stratum, by_person in sorted(candidates.items()):
        seconds = total if total <= hours * 3600 else hours * 3600 * _SHARE_OF_HOURS[stratum] / shares
        clips += _in_turn(list(by_person.values()), seconds, random)
    return sorted(clips)


def _cut(index: int, piece: Piece) -> list[Clip]:
    """Clips begin a little before each onset, so that none begins a seizure colder than the recording does."""
    onsets = [onset - _LEAD_S for onset, _ in piece.own_seizures if onset - _LEAD_S > piece.start + _SHORTEST_S]
    edges = [piece.start - min(piece.lead_in, _HALF_WINDOW_S), *onsets, piece.stop]
    clips = []
    for start, stop in pairwise(edges):
        cuts = np.linspace(start, stop, max(int((stop - start) // _CLIP_S), 1) + 1).tolist()
        clips += [Clip(index, a, b) for a, b in pairwise(cuts) if b - a >= _SHORTEST_S]
    return clips


def _in_turn(by_person: list[list[Clip]], seconds: float, random: Generator) -> list[Clip]:
    """A random clip from each person in turn, until the seconds are used up."""
    turns = [
        (turn + random.random(), clips[i])
        for clips in by_person
        for turn, i in enumerate(random.permutation(len(clips)))
    ]
    chosen = []
    for _, clip in sorted(turns, key=lambda entry: entry[0]):
        if seconds <= 0:
            break
        chosen.append(clip)
        seconds -= clip.stop - clip.start
    return chosen


def plan_variations(
    pieces: Sequence[Piece], clips: Sequence[Clip], horizon: float, random: Generator
) -> list[Variation]:
    """Varied copies of parts of the clips, shared fairly evenly between people.

    About half are mixed with background from any source, seizures included. Otherwise a model would learn that the
    amplifiers of people without seizures mean no seizure.
    """
    of_patients = clinical(pieces)
    spans: dict[Stratum, list[tuple[Part, int]]] = defaultdict(list)
    for number, clip in enumerate(clips):
        piece = pieces[clip.piece]
        for start, stop, state in _steady_spans(piece, clip, horizon):
            spans[stratum_of(state, of_patients[clip.piece])].append((Part(number, start, stop, 1.0), state))
    calm, seizures = (
        [part for stratum in strata for part, _ in spans[stratum] if part.stop - part.start >= _VARIED_S]
        for strata in ((Stratum.PATIENT_BACKGROUND, Stratum.OTHERS_BACKGROUND), (Stratum.SEIZURE,))
    )
    variations = []
    for stratum, own in sorted(item for item in spans.items() if item[1]):
        lengths = np.array([part.stop - part.start for part, _ in own])
        people = np.unique([pieces[clips[part.clip].piece].person for part, _ in own], return_inverse=True)[1]
        shares = np.bincount(people)[people] ** -0.7
        count = min(_MOST_VARIED[stratum], int(_VARIED_TIMES * lengths.sum() / _VARIED_S) + 1)
        for i in random.choice(len(own), count, p=shares / shares.sum()):
            whole, state = own[i]
            speed = np.exp(random.uniform(*np.log(_SPEEDS))) if random.random() < 0.7 else 1.0
            mix = Mix.BACKGROUND if state == ICTAL else Mix(random.choice(len(Mix), p=_MIXES))
            partner, others = None, seizures if mix == Mix.BURSTS else calm
            if others and random.random() < 0.55:
                pace = random.uniform(*_SLOWED_PARTNER) if mix == Mix.SLOWED else 1.0
                partner = _part_of(others[random.integers(len(others))], pace, random)
            part, seed = _part_of(whole, speed, random), int(random.integers(1 << 32))
            variations.append(Variation(part, state, partner, mix, seed))
    return variations


def _steady_spans(piece: Piece, clip: Clip, horizon: float) -> Iterator[tuple[float, float, int]]:
    """The runs of one state that are long enough to vary. The moments after a seizure's marked end are in none."""
    times = np.arange(clip.start + 0.5, clip.stop, 0.5)
    states = piece.states(times, horizon)
    for _, end in piece.seizures:
        states[(times >= end) & (times < end + _AFTERMATH_S) & (states != ICTAL)] = -1
    edges = np.flatnonzero(np.diff(states, prepend=-2, append=-2)).tolist()
    for first, last in pairwise(edges):
        if states[first] >= 0 and times[last - 1] - times[first] >= _VARIED_SHORTEST_S:
            yield float(times[first]), float(times[last - 1]), int(states[first])


def _part_of(whole: Part, speed: float, random: Generator) -> Part:
    start = random.uniform(whole.start, max(whole.stop - _VARIED_S * speed, whole.start))
    return Part(whole.clip, start, min(start + _VARIED_S * speed, whole.stop), float(speed))

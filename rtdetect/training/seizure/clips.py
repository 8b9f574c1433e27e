"""Which stretches of the recordings to learn from. Their total is bounded, however long the recordings are."""

from collections import defaultdict
from collections.abc import Sequence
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
_VARIED_S = 24.0
_VARIED_CLIPS = 450  # of each stratum at most,
_VARIED_TIMES = 6  # and no more than this many times its length


class Stratum(IntEnum):
    """Kinds of signal that training balances against each other."""

    SEIZURE = 0
    PATIENT_BACKGROUND = 1
    OTHERS_BACKGROUND = 2
    POSTICTAL = 3
    PREICTAL = 4


_OF_STATE = {ICTAL: Stratum.SEIZURE, POSTICTAL: Stratum.POSTICTAL, PREICTAL: Stratum.PREICTAL}
_SHARE_OF_HOURS = dict(zip(Stratum, (0.25, 0.45, 0.2, 0.1, 0.2), strict=True))


class Clip(NamedTuple):
    """Seconds of piece number `piece`. With a `seed`, it is varied with artefacts."""

    piece: int
    start: float
    stop: float
    seed: int | None = None


def stratum_of(state: int, patient: bool) -> Stratum:
    return _OF_STATE.get(state, Stratum.PATIENT_BACKGROUND if patient else Stratum.OTHERS_BACKGROUND)


def plan_clips(pieces: Sequence[Piece], hours: float, horizon: float, random: Generator) -> list[Clip]:
    """At most `hours` of clips as they are, shared evenly between people, and varied copies of parts of them."""
    with_seizures = patients(pieces)
    candidates: dict[Stratum, dict[str, list[Clip]]] = defaultdict(lambda: defaultdict(list))
    for index, piece in enumerate(pieces):
        for clip in _cut(index, piece):
            states = piece.states(np.arange(clip.start, clip.stop), horizon)
            state = ICTAL if ICTAL in states else int(np.bincount(states).argmax())
            candidates[stratum_of(state, piece.person in with_seizures)][piece.person].append(clip)
    total = sum(piece.duration for piece in pieces)
    shares = sum(_SHARE_OF_HOURS[stratum] for stratum in candidates)
    clips = []
    for stratum, by_person in sorted(candidates.items()):
        seconds = total if total <= hours * 3600 else hours * 3600 * _SHARE_OF_HOURS[stratum] / shares
        chosen = _in_turn(list(by_person.values()), seconds, random)
        clips += chosen + _varied(chosen, pieces, random)
    return sorted(clips, key=lambda clip: clip[:3])


def _cut(index: int, piece: Piece) -> list[Clip]:
    """Clips begin a little before each onset, so that none begins a seizure colder than the recording does."""
    onsets = [onset - _LEAD_S for onset, _ in piece.own_seizures if onset - _LEAD_S > piece.start + _SHORTEST_S]
    edges = [piece.start, *onsets, piece.stop]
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


def _varied(clips: list[Clip], pieces: Sequence[Piece], random: Generator) -> list[Clip]:
    lengths = np.array([clip.stop - clip.start for clip in clips])
    count = min(_VARIED_CLIPS, int(_VARIED_TIMES * lengths.sum() / _VARIED_S) + 1)
    varied = []
    for i in random.choice(len(clips), count, p=np.sqrt(lengths) / np.sqrt(lengths).sum()):
        index, low, high, _ = clips[i]
        if inside := [(a, b) for a, b in pieces[index].seizures if a < high - _SHORTEST_S and b > low + _SHORTEST_S]:
            low, high = max(low, inside[0][0]), min(high, max(inside[0][1], inside[0][0] + _SHORTEST_S))
        start = random.uniform(low, max(high - _VARIED_S, low))
        varied.append(Clip(index, start, min(start + _VARIED_S, high), int(random.integers(1 << 32))))
    return varied

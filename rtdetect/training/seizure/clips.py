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
_HALF_WINDOW_S = 2.0  # a window speaks for its middle, so the first may begin before its piece


class Stratum(IntEnum):
    """Kinds of signal that training balances against each other."""

    SEIZURE = 0
    PATIENT_BACKGROUND = 1
    OTHERS_BACKGROUND = 2
    POSTICTAL = 3
    PREICTAL = 4
    LAID_OVER = 5
    """A seizure over somebody's background."""


_OF_STATE = {ICTAL: Stratum.SEIZURE, POSTICTAL: Stratum.POSTICTAL, PREICTAL: Stratum.PREICTAL}
_SHARE_OF_HOURS = dict(zip(Stratum, (0.25, 0.45, 0.2, 0.1, 0.2, 0.0), strict=True))


class Clip(NamedTuple):
    """Seconds of piece number `piece`."""

    piece: int
    start: float
    stop: float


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

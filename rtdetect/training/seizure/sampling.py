"""A balanced draw of windows, and folds that keep a person's windows together."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rtdetect.base.arrays import Ints
from rtdetect.base.errors import InputError
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.training.seizure.clips import Stratum
from rtdetect.training.seizure.corpus import Piece, patients
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.windows import UNCLEAR, Records, Windows

NO_SEIZURE = (
    "there is no seizure of 4 s or more to learn from; mark each with an EDF+ annotation `seizure`, or list them in "
    "a SzCORE _events.tsv, a CHB-MIT summary, or a CSV of onsets and ends given with --labels"
)

# The power of its count that a seizure's, and then a person's, weight grows with: 0 would make all equal.
_SEIZURE_POWER = 0.5
_PERSON_POWER = 0.3


class Sample(NamedTuple):
    rows: Ints
    records: Records
    states: Ints


def draw(windows: Windows, chosen: Collection[int], recipe: SeizureRecipe, random: Generator) -> Sample:
    """Windows of the `chosen` pieces, so that no long seizure, busy patient or plentiful kind of signal dominates."""
    rows = np.flatnonzero(np.isin(windows.piece, list(chosen)) & (windows.state != UNCLEAR))
    ictal = windows.state[rows] == ICTAL
    if not ictal.any():
        raise InputError(NO_SEIZURE)
    if ictal.all():
        raise InputError("there is no seizure-free signal to learn from; add recordings of background EEG")
    person = np.unique([piece.person for piece in windows.pieces], return_inverse=True)[1][windows.piece[rows]]
    weights = np.ones(len(rows))
    for stratum, share in zip(Stratum, recipe.shares, strict=True):
        for varied, part in ((False, 1 - recipe.varied_share), (True, recipe.varied_share)):
            own = np.flatnonzero((windows.stratum[rows] == stratum) & (windows.varied[rows] == varied))
            levels = [(windows.piece[rows[own]], _SEIZURE_POWER)] if stratum == Stratum.SEIZURE else []
            for groups, power in [*levels, (person[own], _PERSON_POWER)]:
                weights[own] *= np.bincount(groups, weights[own])[groups] ** (power - 1)
            weights[own] *= share * part / max(weights[own].sum(), 1e-300)
    count = min(recipe.windows, 4 * len(rows))
    # Systematic rather than independent draws, so that the result depends less on the seed.
    marks = (np.arange(count) + random.random()) / count
    drawn = rows[np.minimum(np.searchsorted(np.cumsum(weights) / weights.sum(), marks), len(rows) - 1)]
    return Sample(drawn, windows.read(drawn), windows.state[drawn])


def folds_by_person(pieces: Sequence[Piece], folds: int) -> Ints:
    """Each piece's fold. Patients are dealt out in turn, and then the other people."""
    with_seizures = patients(pieces)
    people = sorted({piece.person for piece in pieces}, key=lambda person: (person not in with_seizures, person))
    fold = {person: i % folds for i, person in enumerate(people)}
    return np.array([fold[piece.person] for piece in pieces])


def folds_by_piece(pieces: Sequence[Piece], folds: int) -> Ints:
    """Each piece's fold. Those with seizures, those that follow one, and the rest are each dealt out in turn."""
    dealt = [0, 0, 0]
    result = []
    for piece in pieces:
        kind = 0 if piece.own_seizures else 1 if piece.follows_seizure else 2
        result.append(dealt[kind] % folds)
        dealt[kind] += 1
    return np.array(result)

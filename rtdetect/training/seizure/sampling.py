"""A balanced draw of windows, and folds that keep a person's windows together."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rtdetect.base.arrays import Flags, Ints
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.training.seizure.clips import Stratum
from rtdetect.training.seizure.corpus import Piece, patients
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.windows import Records, Windows, varied

NO_SEIZURE = (
    "there is no seizure of 4 s or more to learn from; mark each with an EDF+ annotation `seizure`, or list them in "
    "a SzCORE _events.tsv, a CHB-MIT summary, or a CSV of onsets and ends given with --labels"
)

# The power of its count that a seizure's, and then a person's, weight grows with: 0 would make all equal.
_SEIZURE_POWER = 0.5
_PERSON_POWER = 0.3
_ICTAL_STRATA = (Stratum.SEIZURE, Stratum.LAID_OVER)


class Sample(NamedTuple):
    rows: Ints
    records: Records
    states: Ints


class Pool:
    """The windows of the `chosen` pieces, weighted so that no seizure, patient or kind of signal dominates."""

    def __init__(self, windows: Windows, chosen: Collection[int], recipe: SeizureRecipe) -> None:
        self.windows, self._recipe = windows, recipe
        self.rows = rows = np.flatnonzero(windows.of(chosen) & (np.array(recipe.shares)[windows.stratum] > 0))
        self.ictal = windows.state[rows] == ICTAL
        person = np.unique([piece.person for piece in windows.pieces], return_inverse=True)[1][windows.piece[rows]]
        self.weights = weights = np.ones(len(rows))
        for stratum, share in zip(Stratum, recipe.shares, strict=True):
            for staged, part in ((False, 1 - recipe.varied_share), (True, recipe.varied_share)):
                own = np.flatnonzero((windows.stratum[rows] == stratum) & ((rows >= windows.bounds[-1]) == staged))
                levels = [(windows.piece[rows[own]], _SEIZURE_POWER)] if stratum in _ICTAL_STRATA else []
                for groups, power in [*levels, (person[own], _PERSON_POWER)]:
                    weights[own] *= np.bincount(groups, weights[own])[groups] ** (power - 1)
                whole = share if stratum == Stratum.LAID_OVER else share * part
                weights[own] *= whole / max(weights[own].sum(), 1e-300)

    def pick(self, count: int, random: Generator, among: Flags | bool = True) -> Ints:
        """Rows, in order. The draws are systematic rather than independent, so the result depends less on the seed."""
        shares = np.cumsum(self.weights * among)
        marks = (np.arange(count) + random.random()) / count * shares[-1]
        return self.rows[np.minimum(np.searchsorted(shares, marks), len(self.rows) - 1)]

    def draw(self, most: int, random: Generator) -> Sample:
        rows = self.pick(min(most, 4 * len(self.rows)), random)
        return Sample(rows, self.read(rows, random), self.windows.state[rows])

    def read(self, rows: Ints, random: Generator) -> Records:
        """The rows' records, at other gains, and some as from a cold start."""
        recipe, windows = self._recipe, self.windows
        return varied(windows.read(rows), windows.settings, recipe.cold_share, recipe.gain_spread, random)


def folds_by_source(pieces: Sequence[Piece], folds: int) -> Ints:
    """As `folds_by_person`, but where three sources or more have no seizure, each of those stays in one fold."""
    with_seizures = {piece.source for piece in pieces if piece.own_seizures}
    calm = sorted({piece.source for piece in pieces} - with_seizures)
    fold_of = folds_by_person(pieces, folds)
    if len(calm) >= 3:
        for i, piece in enumerate(pieces):
            if piece.source in calm:
                fold_of[i] = -(1 + calm.index(piece.source)) % folds
    return fold_of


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

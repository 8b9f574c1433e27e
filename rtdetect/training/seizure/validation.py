"""Which model is tested on which recordings: as given, cross-validated by person, by source or by seizure."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rtdetect.base.errors import InputError
from rtdetect.engine.model import Model
from rtdetect.parallel.pool import map_files
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.training.seizure.adapt import Adaptation, adapt
from rtdetect.training.seizure.corpus import Piece, Workers, patients
from rtdetect.training.seizure.fit import fit
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import folds_by_person, folds_by_piece
from rtdetect.training.seizure.scoring import Distortion, Outcome, score_piece
from rtdetect.training.seizure.windows import Windows


class Fold(NamedTuple):
    model: Model
    tested: list[Piece]


def by_person(windows: Windows, folds: int, recipe: SeizureRecipe, workers: Workers) -> Iterator[Fold]:
    """Each fold's model, thresholds included, is made without the people that it is tested on."""
    count = min(folds, len(patients(windows.pieces)))
    fold_of = folds_by_person(windows.pieces, count)
    for fold in range(count):
        workers.progress("Training folds", fold, count)
        parts = fit(windows, np.flatnonzero(fold_of != fold).tolist(), recipe)
        tested = [windows.pieces[i] for i in np.flatnonzero(fold_of == fold).tolist()]
        yield Fold(parts.model(preictal_horizon_s=windows.horizon), tested)
    workers.progress("Training folds", count, count)


def by_source(windows: Windows, sources: Sequence[str], recipe: SeizureRecipe, workers: Workers) -> Iterator[Fold]:
    """Each model, thresholds included, is made without any recording of the source that it is tested on."""
    for done, source in enumerate(sources):
        workers.progress("Training folds", done, len(sources))
        parts = fit(windows, [i for i, piece in enumerate(windows.pieces) if piece.source != source], recipe)
        tested = [piece for piece in windows.pieces if piece.source == source]
        yield Fold(parts.model(preictal_horizon_s=windows.horizon), tested)
    workers.progress("Training folds", len(sources), len(sources))


def by_seizure(base: Parts, windows: Windows, person: str, how: Adaptation | None = None) -> Iterator[Fold]:
    """Adapt to `person` once for each seizure, without it and without a share of the background.

    The pieces must have at most one seizure each. A person with fewer than two gives no fold.
    """
    own = np.array([i for i, piece in enumerate(windows.pieces) if piece.person == person], dtype=np.int64)
    pieces = [windows.pieces[i] for i in own.tolist()]
    count = sum(bool(piece.own_seizures) for piece in pieces)
    if count < 2:
        return
    fold_of = folds_by_piece(pieces, count)
    for fold in range(count):
        adapted = adapt(base, windows, own[fold_of != fold].tolist(), how)
        yield Fold(adapted.model(), [piece for piece, k in zip(pieces, fold_of, strict=True) if k == fold])


def run_folds(
    folds: Iterable[Fold], workers: Workers, sensitivity: str = "default", distortion: Distortion | None = None
) -> tuple[list[Outcome], int]:
    """Every tested piece's outcome, and the count of pieces that could not be scored."""
    outcomes, errors = [], []
    for model, tested in folds:
        score = partial(score_piece, model, sensitivity=sensitivity, distortion=distortion)
        for done, (_, result) in enumerate(map_files(score, tested, jobs=workers.jobs, scheduler=workers.scheduler), 1):
            if isinstance(result, InputError):
                errors.append(result)
            else:
                outcomes.append(result)
            workers.progress("Scoring", done, len(tested))
    if errors and not outcomes:
        raise errors[0]
    for error in errors:
        workers.warn(f"left out: {error}")
    return outcomes, len(errors)

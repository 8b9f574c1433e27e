"""What each family of features is worth: the channel scorer is trained again without it."""

from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from rtdetect.base.arrays import Flags, Floats
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.training.seizure.network import as_scorer, change_of, scaling_of, train_member
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import Pool
from rtdetect.training.seizure.windows import Windows, score_records

from .seizure_data import PATIENTS
from .seizure_study import FOLDS, splits

FALSE_SHARE = 0.01
# The features that each row leaves out, by a part of their names. The departures come mostly from Burg's.
FAMILIES = {
    "nothing": (),
    "Burg, and the departures": ("burg.", "background."),
    "bicoherence": ("bicoherence.",),
    "Hilbert epochs": ("hilbert.",),
    "phase clustering": ("phase.",),
    "the departures from the background": ("background.",),
}
_IGNORED = 1e9  # as a feature's scale


class Worth(NamedTuple):
    """`found` is the share of ictal windows that score above all but `FALSE_SHARE` of the others."""

    auc: float
    found: float


def ablation(windows: Windows, recipe: SeizureRecipe) -> dict[str, Worth]:
    """One network for each fold of people, scored on the windows of its patients as they were recorded."""
    scores: dict[str, list[float]] = {name: [] for name in FAMILIES}
    ictal: list[bool] = []
    patients, change = [piece.source in PATIENTS for piece in windows.pieces], change_of(windows.settings, recipe)
    for left_out in list(splits(windows.pieces).values())[:FOLDS]:
        pool = Pool(windows, np.flatnonzero(~left_out).tolist(), recipe)
        rows = np.flatnonzero(windows.of(np.flatnonzero(left_out & patients).tolist())[: windows.bounds[-1]])
        tested, usual = windows.read(rows), scaling_of(pool.draw(4000, np.random.default_rng(recipe.seed)))
        ictal += (windows.state[rows] == ICTAL).tolist()
        for name, parts in FAMILIES.items():
            ignored = [any(part in feature for part in parts) for feature in windows.settings.inputs]
            scaling = usual._replace(scale=np.where(ignored, _IGNORED, usual.scale).astype(np.float32))
            member = train_member(pool, scaling, recipe, np.random.default_rng(recipe.seed))
            own = change._replace(column=None) if "background." in parts else change
            scorer = as_scorer([member], scaling, np.array([ICTAL]), own)
            scores[name] += score_records(scorer, tested).inputs[:, 0].tolist()
    return {name: _worth(np.array(own), np.array(ictal)) for name, own in scores.items()}


def _worth(scores: Floats, ictal: Flags) -> Worth:
    found = np.mean(scores[ictal] > np.quantile(scores[~ictal], 1 - FALSE_SHARE))
    return Worth(float(roc_auc_score(ictal, scores)), float(found))

"""Adapt a trained model to one patient, from a seizure or two and some background, or from false alarms alone.

The scorer's output weights are solved again with the patient's windows beside the stored summary of the
original training data, so it learns this patient without forgetting everybody's seizures and artefacts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.special import expit, logit

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.pipelines.seizure.scorer import ChannelScorer
from rtdetect.training.seizure.readout import normal_equations
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import Pool, Sample
from rtdetect.training.seizure.windows import Windows, score_records

_ROUNDS = 2
_NEXT_TO_NONE = 0.01
# Mostly the patient's signal as it was recorded, and no seizures but their own.
_OWN_WINDOWS = SeizureRecipe(
    windows=3000, shares=(0.36, 0.19, 0.37, 0.08, 0.2, 0.0), varied_share=0.3, cold_share=0.1, gain_spread=0.0
)


@dataclass(frozen=True)
class Adaptation:
    weights: tuple[float, ...] = (1.0, 3.0, 10.0)
    """Of the patient's windows, against 1 for all of the original training data. The first is taken with which
    three quarters of the windows of their seizures pass the threshold, as more costs false alarms."""

    calming_weights: tuple[float, ...] = (0.03, 0.08, 0.2)
    """The same without any seizure. The first is taken with which next to no window passes any threshold, as more
    costs seizures."""

    smoothing: float = 0.75
    """A score that fits the patient's seizures needs only this share of the averaging,"""

    margin: float = 0.4
    """and leaves room to raise the thresholds, by this much in log odds."""

    recipe: SeizureRecipe = _OWN_WINDOWS


def adapt(base: Parts, windows: Windows, chosen: Sequence[int], how: Adaptation | None = None) -> Parts:
    """`base` with the `chosen` pieces learnt. Its classifier and calibration stay."""
    how = how or Adaptation()
    random = np.random.default_rng(how.recipe.seed)
    pool = Pool(windows, chosen, how.recipe)
    if pool.ictal.all():
        raise InputError("there is no seizure-free signal to learn from; add background EEG, or mark a false alarm")
    sample = pool.draw(how.recipe.windows, random)
    ictal = sample.states == ICTAL
    if ictal.any() and not base.scorer.arrays["offsets"].any():  # a model that knows the patient's seizures has these
        thresholds = {level: round(float(expit(logit(at) + how.margin)), 3) for level, at in base.thresholds.items()}
        smoothing = how.smoothing * base.rule.smoothing
        rule = replace(base.rule, smoothing=smoothing, recent=min(base.rule.recent, smoothing))
        base = replace(base, rule=rule, thresholds=thresholds)
    watched = sample.records[ictal if ictal.any() else sample.rows < windows.bounds[-1]]
    for weight in how.weights if ictal.any() else how.calming_weights:
        scorer, prior = _solve(base, sample, weight, random)
        stated = base.classifier.probabilities(score_records(scorer, watched).inputs)[:, base.classes.index("ictal")]
        passing = np.mean(stated > base.thresholds["default" if ictal.any() else "high"])
        if passing > 0.75 if ictal.any() else passing < _NEXT_TO_NONE:
            break
    return replace(base, scorer=scorer, prior=prior)


def _solve(base: Parts, sample: Sample, weight: float, random: np.random.Generator) -> tuple[ChannelScorer, Floats]:
    """Only the ictal output is solved again, since too few states are seen to learn the others."""
    arrays, scorer = base.scorer.arrays, base.scorer
    readout, features = arrays["readout"].astype(np.float64), len(arrays["mean"])
    for _ in range(_ROUNDS):
        own = normal_equations(sample, scorer, random)
        prior = base.prior + weight * own.gram
        solved = linalg.lu_solve(linalg.lu_factor(prior), base.prior @ readout[:, 0] + weight * own.moments)
        scorer = ChannelScorer({**arrays, "readout": np.column_stack([solved, readout[:, 1:]])}, features)
    if (sample.states == ICTAL).any():
        scorer = ChannelScorer({**scorer.arrays, "offsets": _shortfall(scorer, sample)}, features)
    return scorer, prior


def _shortfall(scorer: ChannelScorer, sample: Sample) -> Floats:
    """Each channel's mean score in the seizures, less that of the third best. Unseen channels get 0."""
    records = sample.records[sample.states == ICTAL]
    usable = records["usable"]
    scores = score_records(scorer, records).channels[:, :PAIRS] - scorer.arrays["offsets"]
    seen = usable.any(axis=0)
    means = (scores * usable).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    return np.where(seen, means - np.sort(means[seen])[-3:][0], 0.0)

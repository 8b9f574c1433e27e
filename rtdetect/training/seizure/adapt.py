"""Adapt a trained model to one patient, from a seizure or two and some background.

The scorer's regression is solved again with the patient's windows beside the stored summary of the
original training data, so it learns the patient's seizures without forgetting everybody's artefacts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from rtdetect.base.arrays import Floats, Ints
from rtdetect.pipelines.seizure.channels import ChannelScorer
from rtdetect.pipelines.seizure.decision import ICTAL
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.parts import Parts
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import Sample, draw
from rtdetect.training.seizure.scorer import normal_equations, with_readout
from rtdetect.training.seizure.windows import Windows, score_records

_ROUNDS = 2


@dataclass(frozen=True)
class Adaptation:
    weights: tuple[float, ...] = (0.3, 1.0, 3.0, 10.0)
    """Of the patient's windows, against 1 for all of the original training data. The first is taken with which
    half of the windows of their seizures pass the threshold, as more costs false alarms."""

    smoothing: float = 0.6
    """A score that fits the patient needs less averaging,"""

    margin: float = 0.75
    """and leaves room to raise the thresholds, by this much in log odds."""

    recipe: SeizureRecipe = SeizureRecipe(windows=3000, varied_share=0.15, steadiness=0.0)  # noqa: RUF009 (frozen)


def adapt(base: Parts, windows: Windows, chosen: Sequence[int], how: Adaptation | None = None) -> Parts:
    """`base` with the `chosen` pieces learnt. Its classifier and calibration stay."""
    how = how or Adaptation()
    random = np.random.default_rng(how.recipe.seed)
    sample = draw(windows, chosen, how.recipe, random)
    margin = 0.0 if base.scorer.arrays["offsets"].any() else how.margin  # an adapted model has it already
    thresholds = {level: round(float(expit(logit(value) + margin)), 3) for level, value in base.thresholds.items()}
    rule = replace(base.rule, smoothing=min(how.smoothing, base.rule.smoothing))
    for weight in how.weights:
        scorer, prior = _solve(base, sample, weight, how.recipe, random)
        inputs = score_records(scorer, sample.records[sample.states == ICTAL]).inputs
        if np.median(base.classifier.probabilities(inputs)[:, base.classes.index("ictal")]) > thresholds["default"]:
            break
    return replace(base, scorer=scorer, prior=prior, rule=rule, thresholds=thresholds)


def _solve(
    base: Parts, sample: Sample, weight: float, recipe: SeizureRecipe, random: np.random.Generator
) -> tuple[ChannelScorer, Floats]:
    layer, scorer = base.scorer.arrays, base.scorer
    one_fold: Ints = np.zeros(len(sample.rows), dtype=np.int64)
    for _ in range(_ROUNDS):
        (own,) = normal_equations(sample, one_fold, layer, scorer, recipe, random)
        share = weight / own.weight
        prior = base.prior + share * own.gram
        scorer = with_readout(layer, prior, base.prior @ layer["readout"] + share * own.moments)
    readout = scorer.arrays["readout"].copy()
    readout[:, 1:] = layer["readout"][:, 1:]  # too few states are seen to learn the other outputs again
    arrays = {**layer, "readout": readout, "offsets": _shortfall(scorer, sample)}
    return ChannelScorer(arrays, len(layer["mean"])), prior


def _shortfall(scorer: ChannelScorer, sample: Sample) -> Floats:
    """Each channel's mean score in the seizures, less that of the third best. Unseen channels get 0."""
    records = sample.records[sample.states == ICTAL]
    usable = records["usable"]
    scores = score_records(scorer, records).channels[:, :PAIRS] - scorer.arrays["offsets"]
    seen = usable.any(axis=0)
    means = (scores * usable).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    return np.where(seen, means - np.sort(means[seen])[-3:][0], 0.0)

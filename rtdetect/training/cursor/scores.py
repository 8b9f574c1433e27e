"""How well directions were decoded: accuracy, confusion, information transfer rate, and the test against chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rtdetect.base.arguments import check_fields
from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError

SIGNIFICANCE = 0.05
# Trials train each other's decoders, so on noise a cross-validated accuracy has up to twice the binomial variance.
_CROSS_VALIDATED_WEIGHT = 0.5
_SHARPNESS = np.geomspace(0.01, 20.0, 120)


@dataclass(frozen=True)
class Score:
    """How well a set of trials was decoded.

    Parameters
    ----------
    directions
        Those that the model tells apart.
    asked
        The direction of each trial.
    decoded
        The decision for each trial. One without a decision has None, and counts as wrong.
    seconds_a_trial
        The usual time from one cue to the next.
    weight
        The interval and the p-value count each trial as this many independent ones.
    """

    directions: tuple[str, ...]
    asked: tuple[str, ...]
    decoded: tuple[str | None, ...]
    seconds_a_trial: float
    weight: float = 1.0

    def __post_init__(self) -> None:
        check_fields(self)
        if len(self.directions) < 2 or not 0 < len(self.asked) == len(self.decoded):
            raise InputError("a score needs two or more directions, and a decision or None for each of its trials")
        if not (0 < self.seconds_a_trial < math.inf and 0 < self.weight < math.inf):
            raise InputError(
                f"seconds_a_trial and weight must be above 0, not {self.seconds_a_trial} and {self.weight}"
            )

    @property
    def trials(self) -> int:
        """How many there were."""
        return len(self.asked)

    @property
    def correct(self) -> int:
        """How many were decoded as asked."""
        return sum(asked == decoded for asked, decoded in zip(self.asked, self.decoded, strict=True))

    @property
    def accuracy(self) -> float:
        """The share that were, in 0..1."""
        return self.correct / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        """The accuracy's exact (Clopper-Pearson) 95 % interval."""
        right, wrong = self.weight * self.correct, self.weight * (self.trials - self.correct)
        low = special.betaincinv(right, wrong + 1, 0.025) if right else 0.0
        return float(low), float(special.betaincinv(right + 1, wrong, 0.975) if wrong else 1.0)

    @property
    def chance(self) -> float:
        """The accuracy of always answering the commonest direction; of guessing, if only one was asked for."""
        counts = [self.asked.count(direction) for direction in set(self.asked)]
        return max(counts) / self.trials if len(counts) > 1 else 1 / len(self.directions)

    @property
    def p_value(self) -> float:
        """How often chance would do at least this well."""
        return beats_chance(self.weight * self.correct, self.weight * self.trials, self.chance)

    @property
    def confusion(self) -> list[list[int]]:
        """A row for each direction asked for; a column for each decoded, and a last one for no decision."""
        pairs = list(zip(self.asked, self.decoded, strict=True))
        return [[pairs.count((row, column)) for column in (*self.directions, None)] for row in self.directions]

    @property
    def bits_a_trial(self) -> float:
        """Wolpaw's information transfer rate, and 0 at or below chance."""
        n, p = len(self.directions), self.accuracy
        if p <= 1 / n:
            return 0.0
        return math.log2(n) + p * math.log2(p) + ((1 - p) * math.log2((1 - p) / (n - 1)) if p < 1 else 0.0)

    @property
    def bits_a_minute(self) -> float:
        """The same at the pace of the trials."""
        return self.bits_a_trial * 60 / self.seconds_a_trial

    def as_record(self) -> dict[str, Any]:
        """The figures as `rtdetect evaluate --json` prints them.

        Returns
        -------
        dict
            Plain numbers and lists, rounded.
        """
        return {
            "trials": self.trials,
            "correct": self.correct,
            "unjudged": self.decoded.count(None),
            "accuracy": round(self.accuracy, 4),
            "interval": [round(edge, 4) for edge in self.interval],
            "chance": round(self.chance, 4),
            "p_value": float(f"{self.p_value:.3g}"),
            "directions": list(self.directions),
            "confusion": self.confusion,
            "itr_bits_per_trial": round(self.bits_a_trial, 4),
            "itr_bits_per_minute": round(self.bits_a_minute, 2),
            "seconds_per_trial": round(self.seconds_a_trial, 2),
        }


def beats_chance(correct: float, trials: float, chance: float) -> float:
    """The one-sided binomial p-value."""
    return float(special.betainc(correct, trials - correct + 1, chance)) if correct else 1.0


def held_out_score(
    directions: Sequence[str], labels: Ints, scores: Floats, seconds_a_trial: float, cross_validated: bool = True
) -> Score:
    """From a classifier's scores (trials, directions), which are NaN for a trial that was not judged."""
    decoded = tuple(None if np.isnan(row).any() else directions[row.argmax()] for row in scores)
    asked = tuple(directions[label] for label in labels)
    return Score(
        tuple(directions), asked, decoded, seconds_a_trial, _CROSS_VALIDATED_WEIGHT if cross_validated else 1.0
    )


def sharpness(scores: Floats, labels: Ints) -> float:
    """The factor that makes the softmax of held-out `scores` the best probabilities.

    One positive factor cannot change a decision, as a fuller calibration on few trials might. The labels
    are softened by one imagined error, so that a faultless calibration does not claim certainty.
    """
    judged = ~np.isnan(scores).any(axis=1)
    classes, doubt = scores.shape[1], 1 / (judged.sum() + 2)
    targets = np.where(labels[judged, None] == np.arange(classes), 1 - doubt, doubt / (classes - 1))
    fits = [(targets * special.log_softmax(factor * scores[judged], axis=1)).sum() for factor in _SHARPNESS]
    return float(_SHARPNESS[np.argmax(fits)])

"""The choices behind a trained seizure model."""

from dataclasses import dataclass, field

from rtdetect.pipelines.seizure.decision import Rule


@dataclass(frozen=True)
class SeizureRecipe:
    classifier: str = "elm"
    seed: int = 0
    rule: Rule = field(default_factory=Rule)
    shares: tuple[float, ...] = (0.27, 0.16, 0.33, 0.14, 0.2, 0.1)
    """The weight of each `Stratum` in a draw of windows."""

    varied_share: float = 0.5
    cold_share: float = 0.2
    """Of the windows, that are shown without the person's background."""

    gain_spread: float = 0.35
    """The standard deviation of a log gain that is added to each window."""

    members: int = 4
    """The channel scorer is the mean of this many networks."""

    units: tuple[int, int] = (31, 16)
    """In each layer of a member."""

    change_weight: float = 0.5
    """The log odds that a pair gains for each spread of lasting change, beside what the networks make of it.

    Training data holds few backgrounds, and this keeps a steady one of an unseen kind from alarming.
    """

    steps: int = 500
    """Of 128 windows each, for a member. More would learn the patients by heart."""

    noise: float = 0.15
    """Added to each standardised feature of a window, alike in all channels."""

    doubt: float = 0.75
    """How readily a window that is labelled ictal but shows nothing is given up, from 0 (never) to 1."""

    mining: float = 0.3
    """The share of the seizure-free windows that are drawn for looking suspect, after the first third of the steps."""

    windows: int = 20_000
    """How many to draw for the classifier."""

    pooled_emphasis: float = 0.25
    """The weight of the other pooled scores beside the soft maximum, which the scorer was trained for."""

    shared_emphasis: float = 0.1
    """The same for the whole-head features. At full weight they teach who the patient is."""

    alarm_rates: tuple[float, float, float] = (0.3, 1.0, 3.0)
    """The false alarms an hour that the thresholds allow on held-out background: low, default and high.

    That is judged by single networks that saw three quarters of the people, so the finished model raises far fewer.
    """

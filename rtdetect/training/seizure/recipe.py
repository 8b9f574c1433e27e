"""The choices behind a trained seizure model."""

from dataclasses import dataclass, field

from rtdetect.pipelines.seizure.decision import Rule


@dataclass(frozen=True)
class SeizureRecipe:
    classifier: str = "elm"
    seed: int = 0
    without: tuple[str, ...] = ()
    """Feature families to leave out, for an ablation."""

    rule: Rule = field(default_factory=Rule)
    windows: int = 20_000
    """How many to draw, with the balance that the next two set."""

    shares: tuple[float, ...] = (0.3, 0.22, 0.3, 0.18, 0.2)
    """The weight of each `Stratum`."""

    varied_share: float = 0.45
    units: int = 768
    whitening_floor: float = 0.3
    ridge: float = 0.01
    steadiness: float = 4.0
    """The penalty on how far a seizure's score moves when the gain is halved."""

    mining: float = 10.0
    """How much more a seizure-free window counts when the round before found it suspect."""

    shared_emphasis: float = 0.5
    """The whole-head features' weight beside the pooled scores. At full weight they teach who the patient is."""

    alarm_costs: tuple[float, float, float] = (0.25, 0.05, 0.015)
    """The share of seizures that is worth giving up for one false alarm less an hour: low, default and high."""

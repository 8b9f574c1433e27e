"""Which features a seizure model uses, and their names."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from rtdetect.base.electrodes import REGIONS
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.features import hilbert, rhythm, spectrum
from rtdetect.features.bands import BANDS, Band

FAMILIES = ("burg", "bicoherence", "hilbert", "phase")
REFLECTIONS = 6
WAVEFORM = hilbert.MEASURES[hilbert.MEASURES.index("log_envelope") :]
COMPARED = (
    *("level.log_power", "burg.centroid", "burg.log_residual_share"),
    *("burg.level_swing", "burg.slope_swing", "hilbert.epoch_variation"),
)
"""The features that are also set against the mirror channel's, and but for the first, the neighbours'."""


@dataclass(frozen=True)
class FeatureSettings:
    """Lengths are in samples at the conditioned rate, except `window` and `segment_stride`, which are in hops.

    At 80 Hz the low-pass that resampling needs anyway removes mains hum of either frequency, and every
    source of 100 Hz or more gives the same band.
    """

    condition: ConditionSettings = field(
        default=ConditionSettings(rate=80.0, hop=20, highpass=1.0, lowpass=40.0, span=0.25, clip=600.0, recovery=16)
    )
    window: int = 16
    order: int = 16
    lags: int = 64
    power_bands: tuple[Band, ...] = ((1, 2.5), (2.5, 4), (4, 6), (6, 8), (8, 12), (12, 17), (17, 24), (24, 32))
    segment: int = 128
    segment_stride: int = 2
    coupling_bands: tuple[Band, ...] = tuple(BANDS.values())[:4]
    hilbert_band: Band = (2.0, 12.0)
    hilbert_taps: int = 41
    wavelets: tuple[float, ...] = (3.0, 6.0, 10.0, 20.0)
    cycles: float = 3.0
    phase_points: int = 2

    def __post_init__(self) -> None:
        counts = (self.window, self.order, self.lags, self.segment, self.segment_stride, self.hilbert_taps)
        bands = (*self.power_bands, *self.coupling_bands, self.hilbert_band)
        edges = [*self.wavelets, *(edge for low, high in bands for edge in (low, high))]
        if not (
            all(type(count) is int and 0 < count <= 512 for count in (*counts, self.phase_points, self.condition.hop))
            and all(0 < len(values) <= 32 for values in (self.power_bands, self.coupling_bands, self.wavelets))
            and all(0.25 <= edge <= self.condition.rate / 2 for edge in edges)
            and self.order >= REFLECTIONS
            and 1 <= self.cycles <= 20
            and self.segment <= self.window * self.condition.hop <= 1 << 14
        ):
            raise ValueError("the feature settings are out of range")

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        def frozen(value: Any) -> Any:
            return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value

        values = {name: frozen(stored[name]) for name in cls.__dataclass_fields__}
        values["condition"] = ConditionSettings(**stored["condition"])
        return cls(**values)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def hop_s(self) -> float:
        return self.condition.hop / self.condition.rate

    @property
    def window_s(self) -> float:
        return self.window * self.hop_s

    def channel_features(self) -> list[str]:
        """Each channel's features as family.measure. The first is the only one that the gain moves."""

        def bands(name: str, edges: Sequence[Band]) -> list[str]:
            return [f"{name}_{low:g}-{high:g}Hz" for low, high in edges]

        return [
            "level.log_power",
            *(f"burg.{name}" for name in spectrum.DESCRIPTORS[1:]),
            *bands("burg.log_share", self.power_bands),
            *(f"burg.reflection_{order + 1}" for order in range(REFLECTIONS)),
            "burg.log_residual_share",
            *(f"burg.{name}" for name in rhythm.MEASURES),
            *bands("bicoherence.coupling", self.coupling_bands),
            *bands("bicoherence.log_magnitude", self.coupling_bands),
            *(f"phase.locking_{frequency:g}Hz" for frequency in self.wavelets),
            *(f"hilbert.{name}" for name in WAVEFORM),
            *(f"{name}_asymmetry" for name in COMPARED),
            *(f"{name}_nearby" for name in COMPARED[1:]),
            "level.log_power_above_mean",
            "place.near_eyes",
        ]

    def shared_features(self) -> list[str]:
        """The features of the head as a whole."""
        return [f"phase.icpc_{frequency:g}Hz_{group}" for frequency in self.wavelets for group in ("global", *REGIONS)]

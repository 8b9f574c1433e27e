"""How a seizure model's features are computed, and which of them it uses."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from rtdetect.base.electrodes import REGIONS
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.features import field, sharpness
from rtdetect.features.bands import BANDS, Band
from rtdetect.features.columns import per_band, per_frequency
from rtdetect.pipelines.seizure.departures import NAMES as DEPARTURES
from rtdetect.pipelines.seizure.departures import WITH_LEVEL, DepartureSettings

LEVEL = "level.log_power"
SLOWING = "head.slowing"
GROUP_NAMES = ("global", *REGIONS)
COMPARED = (
    *(LEVEL, "burg.centroid", "burg.log_residual_share"),
    *("burg.level_swing", "burg.slope_swing", "hilbert.epoch_variation"),
)

_SPECTRUM = ("entropy", "log_flatness", "centroid", "bandwidth", "peak_frequency", "peak_share")
_RHYTHM = ("swing", "log_period", "peak", "early_echo", "late_echo")
_WAVEFORM = (
    *("log_envelope", "envelope_variation", "log_kurtosis", "asymmetry", "turn_cosine", "regularity"),
    *("log_quietest", "log_loudest", "epoch_variation", "growth", "recent_growth", "speeding"),
)


def format_1(stored: Mapping[str, Any]) -> dict[str, Sequence[str]]:
    """The lists for these bands and wavelets. Saved weights are in this order, so it never changes."""
    power: Sequence[Band] = stored["power_bands"]
    coupling, wavelets = stored["coupling_bands"], stored["wavelets"]
    channel = (
        LEVEL,
        *(f"burg.{name}" for name in _SPECTRUM),
        *per_band("burg.log_share", power),
        *(f"burg.reflection_{order}" for order in range(1, 7)),
        "burg.log_residual_share",
        *(f"burg.{signal}_{name}" for signal in ("level", "slope") for name in _RHYTHM),
        *per_band("bicoherence.coupling", coupling),
        *per_band("bicoherence.log_magnitude", coupling),
        *per_frequency("phase.locking", wavelets),
        *(f"hilbert.{name}" for name in _WAVEFORM),
        *(f"{name}@asymmetry" for name in COMPARED),
        *(f"{name}@nearby" for name in COMPARED[1:]),
        f"{LEVEL}@above_mean",
        "place.near_eyes",
    )
    shared = [f"{name}_{group}" for name in per_frequency("phase.icpc", wavelets) for group in GROUP_NAMES]
    return {"channel_features": channel, "shared_features": shared}


def newest(stored: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """The same for a model that is trained now. Add a feature here; saved models keep their own lists."""
    first = format_1(stored)
    return {
        "channel_features": (*first["channel_features"], *field.NAMES, *sharpness.NAMES),
        "shared_features": (*first["shared_features"], SLOWING),
    }


# The features that differ most between people, each with its usual mean deviation within a minute of one person.
_TRACKED = {
    "level.log_power": 0.31,
    "burg.log_share_1-2.5Hz+level": 0.56,
    "burg.log_share_2.5-4Hz+level": 0.43,
    "burg.log_share_4-6Hz+level": 0.36,
    "burg.log_share_6-8Hz+level": 0.34,
    "burg.log_share_8-12Hz+level": 0.31,
    "burg.log_share_12-17Hz+level": 0.25,
    "burg.log_share_17-24Hz+level": 0.23,
    "burg.log_share_24-32Hz+level": 0.22,
    "burg.entropy": 0.047,
    "burg.centroid": 0.14,
    "burg.log_residual_share": 0.2,
    "burg.level_swing": 0.046,
    "burg.slope_swing": 0.034,
    "hilbert.log_quietest+level": 0.41,
}
_BACKGROUND = DepartureSettings(tuple(_TRACKED), tuple(_TRACKED.values()))
_CONDITION = ConditionSettings(rate=80.0, hop=20, highpass=1.0, lowpass=40.0, span=0.25, clip=600.0, recovery=16)


@dataclass(frozen=True)
class FeatureSettings:
    """Lengths are in samples at the conditioned rate, except `window` and `segment_stride`, which are in hops.

    At 80 Hz the low-pass that resampling needs anyway removes mains hum of either frequency, and every
    source of 100 Hz or more gives the same band.
    """

    condition: ConditionSettings = _CONDITION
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
    channel_features: tuple[str, ...] = ()
    """Each pair's features by name; by default the newest list. The first, its log power, alone moves with gain."""

    shared_features: tuple[str, ...] = ()
    """The features of the head as a whole."""

    checks_contact: bool = True
    """Whether loose electrodes, and signal that is too small for EEG, are set aside."""

    precision: str = "float32"
    """That of the features and the channel scorer: `float32` or `float64`."""

    stand_ins_below: int = 12
    """With fewer of the longitudinal pairs than this, nearby electrodes stand in for those that are missing."""

    own_pairs: tuple[str, ...] = ()
    """The pairs of a model that was trained on recordings which lack the longitudinal ones."""

    departures: DepartureSettings | None = _BACKGROUND
    """How the person's background is learnt. Models of formats 1 and 2 judge each window by itself."""

    def __post_init__(self) -> None:
        if not self.channel_features:
            for name, features in newest(vars(self)).items():
                object.__setattr__(self, name, features)
        counts = (self.window, self.order, self.lags, self.segment, self.segment_stride, self.hilbert_taps)
        bands = (*self.power_bands, *self.coupling_bands, self.hilbert_band)
        edges = [*self.wavelets, *(edge for low, high in bands for edge in (low, high))]
        names = (self.channel_features, self.shared_features, self.own_pairs)
        tracked = {name.removesuffix(WITH_LEVEL) for name in self.departures.tracked} if self.departures else set()
        if not (
            all(type(count) is int and 0 < count <= 512 for count in (*counts, self.phase_points, self.condition.hop))
            and all(0 < len(values) <= 32 for values in (self.power_bands, self.coupling_bands, self.wavelets))
            and all(0.25 <= edge <= self.condition.rate / 2 for edge in edges)
            and all(type(own) is tuple and len(own) <= 1024 and {*map(type, own)} <= {str} for own in names)
            and self.channel_features[:1] == (LEVEL,)
            and self.precision in ("float32", "float64")
            and len(self.own_pairs) <= 18
            and all(pair.count("-") == 1 for pair in self.own_pairs)
            and tracked <= set(self.channel_features)
            and 1 <= self.cycles <= 20
            and 0 <= self.stand_ins_below <= 18
            and self.segment <= self.window * self.condition.hop <= 1 << 14
        ):
            raise ValueError("the feature settings are out of range")

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], version: int) -> Self:
        """`version` is the model's format. The first one has no list of features, and a fixed set of them."""

        def frozen(value: Any) -> Any:
            return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value

        if version == 1:
            fixed = {"checks_contact": False, "precision": "float64", "stand_ins_below": 6}
            stored = {**stored, **format_1(stored), **fixed}
        if version < 3:
            stored = {**stored, "departures": None, "own_pairs": ()}
        values = {name: frozen(stored[name]) for name in cls.__dataclass_fields__}
        if rule := stored["departures"]:
            values["departures"] = DepartureSettings(**{name: frozen(value) for name, value in rule.items()})
        values["condition"] = ConditionSettings(**stored["condition"])
        return cls(**values)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def inputs(self) -> tuple[str, ...]:
        """All that the scorer sees of a pair."""
        return *self.channel_features, *(DEPARTURES if self.departures else ())

    @property
    def hop_s(self) -> float:
        return self.condition.hop / self.condition.rate

    @property
    def window_s(self) -> float:
        return self.window * self.hop_s

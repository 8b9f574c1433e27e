"""Raw samples to a table of features for each hop. Detection and training both go through it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from rtdetect.arrays import Floats
from rtdetect.condition.conditioner import Conditioner, ConditionSettings
from rtdetect.condition.electrodes import REGIONS
from rtdetect.condition.montage import LONGITUDINAL, Montage
from rtdetect.engine.ring import Ring
from rtdetect.features import hilbert, rhythm, spectrum
from rtdetect.features.bands import BANDS, TINY, Band
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.phase import PhaseClustering, PhaseSettings
from rtdetect.jit import kernel
from rtdetect.lanes import LANES, load, log, store, zeros

FAMILIES = ("burg", "bicoherence", "hilbert", "phase")
_REFLECTIONS = 6
_FIRST_HILBERT = hilbert.MEASURES.index("log_envelope")
_QUIETEST, _LOUDEST = (hilbert.MEASURES.index(name) - _FIRST_HILBERT for name in ("log_quietest", "log_loudest"))
_GROUPS = {"global": list(range(len(LONGITUDINAL)))} | {
    region: [i for i, pair in enumerate(LONGITUDINAL) if set(pair.split("-")) & set(sites)]
    for region, sites in REGIONS.items()
}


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
    hilbert_bands: tuple[Band, ...] = ((2.0, 12.0), (12.0, 32.0))
    hilbert_taps: int = 41
    wavelets: tuple[float, ...] = (3.0, 6.0, 10.0, 20.0)
    cycles: float = 3.0
    phase_points: int = 2

    def __post_init__(self) -> None:
        counts = (self.window, self.order, self.lags, self.segment, self.segment_stride, self.hilbert_taps)
        lists = (self.power_bands, self.coupling_bands, self.hilbert_bands, self.wavelets)
        edges = [*self.wavelets, *(edge for bands in lists[:3] for band in bands for edge in band)]
        if not (
            all(type(count) is int and 0 < count <= 512 for count in (*counts, self.phase_points, self.condition.hop))
            and all(0 < len(values) <= 32 for values in lists)
            and all(0.25 <= edge <= self.condition.rate / 2 for edge in edges)
            and self.order >= _REFLECTIONS
            and 1 <= self.cycles <= 20
            and self.segment <= self.window * self.condition.hop
        ):
            raise ValueError("the feature settings are out of range")

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        def frozen(value: Any) -> Any:
            return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value

        values = {name: frozen(stored[name]) for name in cls.__dataclass_fields__}
        return cls(**values | {"condition": ConditionSettings(**stored["condition"])})

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def hop_s(self) -> float:
        return self.condition.hop / self.condition.rate

    @property
    def window_s(self) -> float:
        return self.window * self.hop_s

    def channel_features(self) -> list[str]:
        """The name of each row of `Frontend.table`, as family.measure."""

        def bands(name: str, edges: Sequence[Band]) -> list[str]:
            return [f"{name}_{low:g}-{high:g}Hz" for low, high in edges]

        measures = hilbert.MEASURES[_FIRST_HILBERT:]
        return [
            *(f"burg.{name}" for name in spectrum.DESCRIPTORS),
            *bands("burg.log_share", self.power_bands),
            *(f"burg.reflection_{order + 1}" for order in range(_REFLECTIONS)),
            "burg.log_residual_share",
            *(f"burg.{name}" for name in rhythm.MEASURES),
            *bands("bicoherence.coupling", self.coupling_bands),
            *bands("bicoherence.log_magnitude", self.coupling_bands),
            *(f"phase.locking_{frequency:g}Hz" for frequency in self.wavelets),
            *(f"{band}.{name}" for band in bands("hilbert.band", self.hilbert_bands) for name in measures),
        ]

    def shared_features(self) -> list[str]:
        """The name of each column of `Frontend.shared`."""
        return [f"phase.icpc_{frequency:g}Hz_{group}" for frequency in self.wavelets for group in _GROUPS]


class Frontend:
    """After each step of `feed`, row h of the results is for the window that ends with hop `first + h`.

    `table` (batch, channel features, LANES) describes each channel, and `shared` (batch, shared features) the
    head as a whole. A channel is usable where `age` (batch, LANES) has reached the window's hops.
    """

    def __init__(self, settings: FeatureSettings, rate: float, labels: Sequence[str], montage: Montage) -> None:
        s, inner, hop = settings, float(settings.condition.rate), settings.condition.hop
        burg = BurgSettings(s.order, s.window, s.lags)
        segments = (s.window * hop - s.segment) // (s.segment_stride * hop) + 1
        coupling = BicoherenceSettings(inner, s.segment, s.segment_stride, segments, s.coupling_bands)
        epochs = [hilbert.HilbertSettings(inner, band, s.hilbert_taps, s.window) for band in s.hilbert_bands]
        phase = PhaseSettings(inner, s.wavelets, s.cycles, s.window, s.phase_points)
        ring = Ring(len(LONGITUDINAL), hop, max(part.history(hop) for part in (burg, coupling, *epochs, phase)))
        self.settings = settings
        self.conditioner = Conditioner(s.condition, rate, labels, montage, ring)
        self._burg = SlidingBurg(burg, ring)
        self._spectrum = spectrum.BurgSpectrum(spectrum.SpectrumSettings(inner, s.power_bands), self._burg)
        self._rhythm = rhythm.Rhythm(self._burg)
        self._coupling = SlidingBicoherence(coupling, ring)
        self._epochs = [hilbert.HilbertEpochs(band, ring) for band in epochs]
        self._phase = PhaseClustering(phase, ring, list(_GROUPS.values()))
        self.table = zeros(ring.batch, len(s.channel_features()), LANES)
        self.shared = self._phase.corrected.reshape(ring.batch, -1)
        self.age = self.conditioner.age

    def reset(self) -> None:
        for stage in (self.conditioner, self._burg, self._coupling, *self._epochs, self._phase):
            stage.reset()

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """Take µV samples of shape (samples, columns), pausing to yield (first hop, hops) as hops complete."""
        for first, hops in self.conditioner.feed(samples):
            self._burg.update(first, hops)
            self._spectrum.update(hops)
            self._rhythm.update(hops)
            self._coupling.update(first, hops)
            self._phase.update(first, hops, self.age)
            row = _tabulate(
                hops, self._spectrum.descriptors, self._spectrum.log_powers, self._burg.reflection,
                self._burg.variance, self._rhythm.measures, self._coupling.coupling, self._coupling.log_magnitude,
                self._phase.locking, self.table,
            )  # fmt: skip
            for band in self._epochs:
                band.update(first, hops)
                row = _tabulate_epochs(hops, band.measures, self.table, row)
            yield first, hops


@kernel
def _tabulate(
    hops: int, descriptors: Floats, log_powers: Floats, reflection: Floats, variance: Floats, rhythms: Floats,
    coupling: Floats, log_magnitude: Floats, locking: Floats, table: Floats,
) -> int:  # fmt: skip
    """Levels are stated against the channel's whole power, which leaves that the one feature that gain moves."""
    row = 0
    for h in range(hops):
        level = load(descriptors, (h, 0, 0))
        for row in range(descriptors.shape[1]):
            value = load(descriptors, (h, row, 0))
            store(table, (h, row, 0), log(value + 0.01) if row >= 3 else value)  # frequencies and the peak's share
        row = descriptors.shape[1]
        for i in range(log_powers.shape[1]):
            store(table, (h, row + i, 0), load(log_powers, (h, i, 0)) - level)
        row += log_powers.shape[1]
        for i in range(_REFLECTIONS):
            k = load(reflection, (h, i, 0))
            store(table, (h, row + i, 0), log((1.001 + k) / (1.001 - k)))
        row += _REFLECTIONS
        residual = load(variance, (h, variance.shape[1] - 1, 0)) / (load(variance, (h, 0, 0)) + TINY)
        store(table, (h, row, 0), log(residual + 1e-6))
        row += 1
        for i in range(rhythms.shape[1]):
            store(table, (h, row + i, 0), load(rhythms, (h, i, 0)))
        row += rhythms.shape[1]
        bands = coupling.shape[1]
        for i in range(bands):
            store(table, (h, row + i, 0), load(coupling, (h, i, 0)))
            store(table, (h, row + bands + i, 0), load(log_magnitude, (h, i, 0)) - 1.5 * level)
        row += 2 * bands
        for i in range(locking.shape[1]):
            store(table, (h, row + i, 0), load(locking, (h, i, 0)))
        row += locking.shape[1]
    return row


@kernel
def _tabulate_epochs(hops: int, measures: Floats, table: Floats, row: int) -> int:
    count = measures.shape[1] - _FIRST_HILBERT
    for h in range(hops):
        for i in range(count):
            store(table, (h, row + i, 0), load(measures, (h, _FIRST_HILBERT + i, 0)))
        envelope = load(table, (h, row, 0))
        store(table, (h, row, 0), envelope - 0.5 * load(table, (h, 0, 0)))
        for i in (_QUIETEST, _LOUDEST):
            store(table, (h, row + i, 0), load(table, (h, row + i, 0)) - 2.0 * envelope)
    return row + count

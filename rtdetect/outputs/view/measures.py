"""The Burg spectrogram, QPC by band and ICPC by region, from the detector's own streaming kernels.

They have settings of their own, the same for every model, and cover the channels that are good at the time.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import REGIONS, TEN_TWENTY, electrode_name, parse_label
from rtdetect.base.gaps import bridged
from rtdetect.base.signal import Chunk
from rtdetect.condition.conditioner import Conditioner, ConditionSettings
from rtdetect.condition.montage import Montage
from rtdetect.features.bands import BANDS
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.phase import PhaseClustering, PhaseSettings
from rtdetect.features.spectrum import BurgSpectrum, SpectrumSettings
from rtdetect.kernels.ring import Ring
from rtdetect.outputs.view.montages import selection
from rtdetect.outputs.view.traces import HIGHPASS_HZ

HOP_S = 0.25
TOP_HZ = 32.0
_SLOW = ConditionSettings(128.0, 32, HIGHPASS_HZ, lowpass=56.0, span=0.25, clip=2000.0, recovery=4)
_FAST = ConditionSettings(256.0, 64, HIGHPASS_HZ, lowpass=115.0, span=0.25, clip=2000.0, recovery=4)
BURG = BurgSettings(order=24, window=8)
_SPECTRUM = SpectrumSettings(_SLOW.rate, ((0.5, TOP_HZ),))
_BICOHERENCE = BicoherenceSettings(_FAST.rate, length=256, stride=2, segments=15, bands=tuple(BANDS.values()))
_BICOHERENCE_HOPS = 32
_PHASE = PhaseSettings(_SLOW.rate, (2, 3, 5, 7, 9, 12, 16, 24, 34, 38), cycles=5, window=8, points=4)  # two a band


class _Measure:
    """Conditions a signal for one feature, and starts afresh after a gap that the detector would not bridge."""

    def __init__(
        self, settings: ConditionSettings, history: int, rate: float, labels: Sequence[str], montage: Montage
    ) -> None:
        self._rate = rate
        self._ring = Ring(len(montage.names), settings.hop, history)
        self._conditioner = Conditioner(settings, rate, labels, montage, self._ring)
        self._origin = 0.0
        self._next = 0
        self._last: Floats | None = None
        self.faults: dict[str, str] = {}

    def _reset(self) -> None:
        raise NotImplementedError

    def _steps(self, chunk: Chunk) -> Iterator[tuple[int, int]]:
        samples = bridged(self._last, chunk.samples, chunk.start - self._next, self._rate)
        if samples is None or self._last is None:
            samples = chunk.samples
            self._conditioner.reset()
            self._reset()
            self._origin = chunk.start / self._rate
        self._next, self._last = chunk.start + len(chunk.samples), samples[-1].copy()
        for first, hops in self._conditioner.feed(np.ascontiguousarray(samples)):
            for report in self._conditioner.reports(self._origin, first, hops):
                self.faults = {label: why for label, why in self.faults.items() if label not in report.channels}
                if report.status == "bad_channel":
                    self.faults |= dict.fromkeys(report.channels, report.detail.rpartition(": ")[2])
            yield first, hops


class Spectrogram(_Measure):
    """Of all the traces together."""

    def __init__(self, rate: float, labels: Sequence[str], montage: Montage) -> None:
        super().__init__(_SLOW, BURG.history(_SLOW.hop), rate, labels, montage)
        self._burg = SlidingBurg(BURG, self._ring)
        self._spectrum = BurgSpectrum(_SPECTRUM, self._burg)
        self.frequencies = self._spectrum.frequencies
        self._present = np.arange(self._spectrum.density.shape[2]) < len(montage.names)

    def _reset(self) -> None:
        self._burg.reset()

    def push(self, chunk: Chunk) -> tuple[Floats, Floats]:
        """Take µV samples. Returns the time at which each hop's window ends, and the densities in µV²/Hz.

        Those have shape (hops, frequencies): the mean over the traces that were good for the whole window.
        """
        times, densities = [np.empty(0)], [np.empty((0, len(self.frequencies)))]
        for first, hops in self._steps(chunk):
            self._burg.update(first, hops)
            self._spectrum.update(hops)
            counted = (self._conditioner.age[:hops] >= BURG.window) & self._present
            with np.errstate(invalid="ignore"):
                shares = counted / counted.sum(axis=1, keepdims=True)
            times.append(self._origin + (first + 1 + np.arange(hops)) * HOP_S)
            densities.append(np.matmul(self._spectrum.density[:hops], shares[:, :, None])[:, :, 0])
        return np.concatenate(times), np.concatenate(densities)


class BandCoupling(_Measure):
    """`latest` is each band's mean bicoherence, and NaN for a band whose sums the source's rate cannot hold."""

    def __init__(self, rate: float, labels: Sequence[str], montage: Montage) -> None:
        super().__init__(_FAST, _BICOHERENCE.history(_FAST.hop), rate, labels, montage)
        self._bicoherence = SlidingBicoherence(_BICOHERENCE, self._ring)
        self._in_reach = np.array([low + high <= 0.45 * rate for low, high in BANDS.values()])
        self._reset()

    def _reset(self) -> None:
        self._bicoherence.reset()
        self.latest = np.full(len(BANDS), np.nan)

    def push(self, chunk: Chunk) -> None:
        for first, hops in self._steps(chunk):
            self._bicoherence.update(first, hops)
            good = self._conditioner.age[hops - 1] > _BICOHERENCE_HOPS
            coupling = self._bicoherence.coupling[hops - 1][:, good].mean(axis=1) if good.any() else np.nan
            self.latest = np.where(self._in_reach, coupling, np.nan)


class Synchrony(_Measure):
    """`latest` (bands, groups) is the chance-corrected ICPC, and NaN for a group with under two good channels.

    No region is split by side: through the reference, a focus on one side raises the ICPC of the other.
    """

    GROUPS = ("global", *REGIONS)

    def __init__(self, rate: float, labels: Sequence[str], montage: Montage) -> None:
        electrodes = _referential(labels)
        self.basis = "electrodes" if electrodes else "traces"
        montage = electrodes or montage
        super().__init__(_SLOW, _PHASE.history(_SLOW.hop), rate, labels, montage)
        sites = [parse_label(name) or () for name in montage.names]
        self._groups = [list(range(len(sites)))]
        self._groups += [[i for i, pair in enumerate(sites) if set(pair) & set(area)] for area in REGIONS.values()]
        self._phase = PhaseClustering(_PHASE, self._ring, self._groups)
        self._reset()

    def _reset(self) -> None:
        self._phase.reset()
        self.latest = np.full((len(BANDS), len(self.GROUPS)), np.nan)

    def push(self, chunk: Chunk) -> None:
        settled = _PHASE.history(_SLOW.hop) // _SLOW.hop
        for first, hops in self._steps(chunk):
            age = self._conditioner.age
            self._phase.good[:] = age - settled
            self._phase.update(first, hops)
            enough = [(age[hops - 1, group] >= settled + _PHASE.window).sum() >= 2 for group in self._groups]
            by_band = self._phase.corrected[hops - 1].reshape(len(BANDS), -1, len(self.GROUPS)).mean(axis=1)
            self.latest = np.where(enough, by_band, np.nan)


def _referential(labels: Sequence[str]) -> Montage | None:
    """The 10-20 electrodes, if most channels that name a site are not pairs of scalp sites."""
    named = [(column, site) for column, label in enumerate(labels) if (site := parse_label(label))]
    references = [site.reference for _, site in named]
    columns: dict[str, int] = {}
    for column, site in named:
        common = electrode_name(site.reference) is None or 2 * references.count(site.reference) > len(named)
        if common and site.electrode in TEN_TWENTY:
            columns.setdefault(site.electrode, column)
    if len(columns) < 2 or 2 * len(columns) < min(len(named), len(TEN_TWENTY)):
        return None
    return selection(list(columns), list(columns.values()), len(labels))

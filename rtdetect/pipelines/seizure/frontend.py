"""Raw samples to a table of features for each hop. Detection and training both go through it."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.events import StatusEvent
from rtdetect.condition.conditioner import Conditioner
from rtdetect.condition.montage import Montage
from rtdetect.engine.model import NewerModel
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.field import Field
from rtdetect.features.hilbert import HilbertEpochs, HilbertSettings
from rtdetect.features.phase import PhaseClustering, PhaseSettings
from rtdetect.features.rhythm import Rhythm
from rtdetect.features.sharpness import Sharpness
from rtdetect.features.spectrum import BurgSpectrum, SpectrumSettings
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.seizure.feature_lists import GROUP_NAMES, SLOWING
from rtdetect.pipelines.seizure.layout import GROUPS, PAIRS
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.pipelines.seizure.table import FeatureTable
from rtdetect.pipelines.seizure.usability import Usability


class WindowFeatures:
    """The features of the conditioned pairs in `ring`. After `update`, row h is for the window that ends with that hop.

    `table` (batch, channel features, LANES) describes each pair, and `shared` (batch, shared features) the head as a
    whole. `usable` (batch, LANES) is 1 for a pair that was good throughout the window.
    """

    def __init__(self, settings: FeatureSettings, pairs: Sequence[str]) -> None:
        s, rate, hop = settings, float(settings.condition.rate), settings.condition.hop
        burg = BurgSettings(s.order, s.window, s.lags)
        segments = (s.window * hop - s.segment) // (s.segment_stride * hop) + 1
        coupling = BicoherenceSettings(rate, s.segment, s.segment_stride, segments, s.coupling_bands)
        epochs = HilbertSettings(rate, s.hilbert_band, s.hilbert_taps, s.window)
        phase = PhaseSettings(rate, s.wavelets, s.cycles, s.window, s.phase_points)
        self.settings = settings
        history = max(part.history(hop) for part in (burg, coupling, epochs, phase))
        self.ring = ring = Ring(PAIRS, hop, history, dtype=np.dtype(s.precision))
        self._burg = SlidingBurg(burg, ring)
        self._spectrum = BurgSpectrum(SpectrumSettings(rate, s.power_bands), self._burg)
        self._rhythm = Rhythm(self._burg)
        self._coupling = SlidingBicoherence(coupling, ring)
        self._epochs = HilbertEpochs(epochs, ring)
        self._phase = PhaseClustering(phase, ring, GROUPS)
        self._field = Field(ring, s.window, pairs)
        self._sharpness = Sharpness(ring, s.window)
        families = {name.partition(".")[0] for name in s.channel_features}
        self._needs_field, self._needs_sharpness = s.checks_contact or "field" in families, "sharpness" in families
        self._contact = self._field.measures[: None if s.checks_contact else 0]
        self.usability = Usability(s.window, ring)
        stages = self._burg, self._spectrum, self._rhythm, self._coupling, self._epochs, self._phase
        columns = {k: v for stage in (*stages, self._field, self._sharpness) for k, v in stage.columns().items()}
        self._table = FeatureTable(s.channel_features, columns, ring)
        self.table, self.usable = self._table.values, self.usability.usable
        offered = [*phase.group_names(GROUP_NAMES), SLOWING]
        if unknown := [name for name in s.shared_features if name not in offered]:
            raise NewerModel(f"the feature {unknown[0]!r}")
        self._chosen = np.array([offered.index(name) for name in s.shared_features], dtype=np.int64)
        self._clustering = self._phase.corrected.reshape(ring.batch, -1)
        self.shared = np.zeros((ring.batch, len(self._chosen)))

    def reset(self) -> None:
        for stage in (self._burg, self._coupling, self._epochs, self._phase, self._field, self._sharpness):
            stage.reset()
        self.usability.reset()

    def update(self, first: int, hops: int, age: Floats) -> None:
        """`age` (batch, LANES) counts each pair's unbroken good hops."""
        self._burg.update(first, hops)
        self._spectrum.update(hops)
        self._rhythm.update(hops)
        self._coupling.update(first, hops)
        self._phase.update(first, hops, age)
        self._epochs.update(first, hops)
        if self._needs_field:
            self._field.update(first, hops, age)
        if self._needs_sharpness:
            self._sharpness.update(first, hops)
        self.usability.update(hops, age, self._phase.locking, self._spectrum.descriptors, self._contact)
        self._table.update(hops, self.usable)
        _choose(hops, self._clustering, self.usability.slowing, self._chosen, self.shared)


class Frontend(WindowFeatures):
    """The same, behind the conditioner."""

    def __init__(self, settings: FeatureSettings, rate: float, labels: Sequence[str], montage: Montage) -> None:
        super().__init__(settings, montage.names)
        self.conditioner = Conditioner(settings.condition, rate, labels, montage, self.ring)

    def reset(self) -> None:
        super().reset()
        self.conditioner.reset()

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """Take µV samples of shape (samples, columns), pausing to yield (first hop, hops) as hops complete."""
        for first, hops in self.conditioner.feed(samples):
            self.update(first, hops, self.conditioner.age)
            yield first, hops

    def reports(self, origin: float, first: int, hops: int) -> list[StatusEvent]:
        """The electrodes set aside or back in the latest step."""
        usability = self.usability
        return self.conditioner.reports(origin, first, hops, usability.faults if usability.any_fault else None)


@kernel
def _choose(hops: int, clustering: Floats, slowing: Floats, chosen: Ints, shared: Floats) -> None:
    for h in range(hops):
        for i in range(len(chosen)):
            shared[h, i] = clustering[h, chosen[i]] if chosen[i] < clustering.shape[1] else slowing[h]

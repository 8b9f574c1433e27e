"""Raw samples to a table of features for each hop. Detection and training both go through it."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats, Ints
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
from rtdetect.kernels.chain import Chain, to_compile
from rtdetect.kernels.jit import Step, kernel
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.seizure.layout import GROUPS, PAIRS
from rtdetect.pipelines.seizure.settings import GROUP_NAMES, SLOWING, FeatureSettings
from rtdetect.pipelines.seizure.table import FeatureTable
from rtdetect.pipelines.seizure.usability import Usability


class WindowFeatures:
    """The features of the conditioned pairs in `ring`. After `update`, row h is for the window that ends with that hop.

    `table` (batch, channel features, LANES) describes each pair, and `shared` (batch, shared features) the head as a
    whole. `usable` (batch, LANES) is 1 for a pair that was good throughout the window, going by the ring's `age`.
    `steps` is what `update` runs, for a longer chain. They raise their flag while a pair's contact is bad.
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
        sliding = SlidingBurg(burg, ring)
        spectrum, rhythm = BurgSpectrum(SpectrumSettings(rate, s.power_bands), sliding), Rhythm(sliding)
        clustering = PhaseClustering(phase, ring, GROUPS, ring.age)
        field, families = Field(ring, s.window, pairs), {name.partition(".")[0] for name in s.channel_features}
        self._sliding: tuple[Any, ...] = (
            *(sliding, SlidingBicoherence(coupling, ring), clustering, HilbertEpochs(epochs, ring)),
            *([field] if s.checks_contact or "field" in families else []),
            *([Sharpness(ring, s.window)] if "sharpness" in families else []),
        )
        contact = field.measures[: None if s.checks_contact else 0]
        self.usability = Usability(s.window, ring, clustering.locking, spectrum.descriptors, contact)
        columns = {k: v for stage in (*self._sliding, spectrum, rhythm) for k, v in stage.columns().items()}
        table = FeatureTable(s.channel_features, columns, ring, self.usability.usable)
        self.table, self.usable = table.values, self.usability.usable
        offered = [*phase.group_names(GROUP_NAMES), SLOWING]
        if unknown := [name for name in s.shared_features if name not in offered]:
            raise NewerModel(f"the feature {unknown[0]!r}")
        chosen = np.array([offered.index(name) for name in s.shared_features], dtype=np.int64)
        self.shared = np.zeros((ring.batch, len(chosen)))
        choose = partial(
            _choose, clustering.corrected.reshape(ring.batch, -1), self.usability.slowing, chosen, self.shared
        )
        self.results = self.table, self.usable, self.shared, self.usability.slowing, self.usability.faults
        derived = spectrum.update, rhythm.update, self.usability.update, table.update, choose
        self.steps: list[Step] = [*(stage.update for stage in self._sliding), *derived]

    def reset(self) -> None:
        for stage in (*self._sliding, self.usability):
            stage.reset()

    def update(self, first: int, hops: int) -> None:
        self._chain.run(first, hops)

    @cached_property
    def _chain(self) -> Chain:
        """Not compiled before it is needed, since a model is checked by building its features."""
        return Chain(self.steps)


class Frontend(WindowFeatures):
    """The same, behind the conditioner."""

    def __init__(self, settings: FeatureSettings, rate: float, labels: Sequence[str], montage: Montage) -> None:
        super().__init__(settings, montage.names)
        self.conditioner = Conditioner(settings.condition, rate, labels, montage, self.ring, to_compile(self.steps))

    def reset(self) -> None:
        super().reset()
        self.conditioner.reset()

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """Take µV samples of shape (samples, columns), pausing to yield (first hop, hops) as hops complete."""
        for first, hops in self.conditioner.feed(samples):
            self.update(first, hops)
            yield first, hops


@kernel
def _choose(clustering: Floats, slowing: Floats, chosen: Ints, shared: Floats, hops: int) -> None:
    for h in range(hops):
        for i in range(len(chosen)):
            shared[h, i] = clustering[h, chosen[i]] if chosen[i] < clustering.shape[1] else slowing[h]

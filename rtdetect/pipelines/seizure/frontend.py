"""Raw samples to a table of features for each hop. Detection and training both go through it."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.condition.conditioner import Conditioner
from rtdetect.condition.montage import Montage
from rtdetect.features.bands import TINY
from rtdetect.features.bicoherence import BicoherenceSettings, SlidingBicoherence
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.features.hilbert import MEASURES, HilbertEpochs, HilbertSettings
from rtdetect.features.phase import PhaseClustering, PhaseSettings
from rtdetect.features.rhythm import Rhythm
from rtdetect.features.spectrum import DESCRIPTORS, BurgSpectrum, SpectrumSettings
from rtdetect.kernels.jit import kernel
from rtdetect.kernels.lanes import LANES, fill, load, log, store, total, where, zeros
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.seizure.layout import ADJACENT, GROUPS, NEAR_EYES, OPPOSITE, PAIRS
from rtdetect.pipelines.seizure.settings import COMPARED, REFLECTIONS, WAVEFORM, FeatureSettings

_FIRST_SKEWED = DESCRIPTORS.index("centroid")  # from here on, descriptors are taken as logarithms
_ENVELOPE, _QUIETEST, _LOUDEST = map(MEASURES.index, (WAVEFORM[0], "log_quietest", "log_loudest"))

# Channels locked this tightly at every frequency all carry one waveform, as from a bad reference or a test signal,
# and none is usable. The recordings of people that the bundled model learnt from stay under 0.8.
_ONE_WAVEFORM = 0.93


class Frontend:
    """After each step of `feed`, row h of the results is for the window that ends with hop `first + h`.

    `table` (batch, channel features, LANES) describes each channel, and `shared` (batch, shared features) the
    head as a whole. `usable` (batch, LANES) is 1 for a channel that was good throughout the window.
    """

    def __init__(self, settings: FeatureSettings, rate: float, labels: Sequence[str], montage: Montage) -> None:
        s, inner, hop = settings, float(settings.condition.rate), settings.condition.hop
        burg = BurgSettings(s.order, s.window, s.lags)
        segments = (s.window * hop - s.segment) // (s.segment_stride * hop) + 1
        coupling = BicoherenceSettings(inner, s.segment, s.segment_stride, segments, s.coupling_bands)
        epochs = HilbertSettings(inner, s.hilbert_band, s.hilbert_taps, s.window)
        phase = PhaseSettings(inner, s.wavelets, s.cycles, s.window, s.phase_points)
        ring = Ring(PAIRS, hop, max(part.history(hop) for part in (burg, coupling, epochs, phase)))
        self.settings = settings
        self.conditioner = Conditioner(s.condition, rate, labels, montage, ring)
        self._burg = SlidingBurg(burg, ring)
        self._spectrum = BurgSpectrum(SpectrumSettings(inner, s.power_bands), self._burg)
        self._rhythm = Rhythm(self._burg)
        self._coupling = SlidingBicoherence(coupling, ring)
        self._epochs = HilbertEpochs(epochs, ring)
        self._phase = PhaseClustering(phase, ring, GROUPS)
        names = s.channel_features()
        self._compared = np.array([names.index(name) for name in COMPARED], dtype=np.int64)
        self._layout = zeros(2, PAIRS, LANES)
        self._layout[:, :, :PAIRS] = OPPOSITE, ADJACENT
        self.table = zeros(ring.batch, len(names), LANES)
        self.table[:, -1, :PAIRS] = NEAR_EYES
        self.shared = self._phase.corrected.reshape(ring.batch, -1)
        self.usable = zeros(ring.batch, LANES)

    def reset(self) -> None:
        for stage in (self.conditioner, self._burg, self._coupling, self._epochs, self._phase):
            stage.reset()

    def feed(self, samples: Floats) -> Iterator[tuple[int, int]]:
        """Take µV samples of shape (samples, columns), pausing to yield (first hop, hops) as hops complete."""
        age = self.conditioner.age
        for first, hops in self.conditioner.feed(samples):
            self._burg.update(first, hops)
            self._spectrum.update(hops)
            self._rhythm.update(hops)
            self._coupling.update(first, hops)
            self._phase.update(first, hops, age)
            self._epochs.update(first, hops)
            row = _tabulate(
                hops, self._spectrum.descriptors, self._spectrum.log_powers, self._burg.reflection,
                self._burg.variance, self._rhythm.measures, self._coupling.coupling, self._coupling.log_magnitude,
                self._phase.locking, self._epochs.measures, self.table,
            )  # fmt: skip
            _compare(
                hops, age, self.settings.window, self._phase.locking, self._compared, self._layout, row,
                self.table, self.usable,
            )  # fmt: skip
            yield first, hops


@kernel
def _tabulate(
    hops: int, descriptors: Floats, log_powers: Floats, reflection: Floats, variance: Floats, rhythms: Floats,
    coupling: Floats, log_magnitude: Floats, locking: Floats, epochs: Floats, table: Floats,
) -> int:  # fmt: skip
    """Gather the features, with every level stated against the channel's whole power. Returns their count."""
    row = 0
    for h in range(hops):
        level = load(descriptors, (h, 0, 0))
        for i in range(descriptors.shape[1]):
            value = load(descriptors, (h, i, 0))
            store(table, (h, i, 0), log(value + 0.01) if i >= _FIRST_SKEWED else value)
        row = descriptors.shape[1]
        for i in range(log_powers.shape[1]):
            store(table, (h, row + i, 0), load(log_powers, (h, i, 0)) - level)
        row += log_powers.shape[1]
        for i in range(REFLECTIONS):
            k = load(reflection, (h, i, 0))
            store(table, (h, row + i, 0), log((1.001 + k) / (1.001 - k)))
        row += REFLECTIONS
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
        envelope = load(epochs, (h, _ENVELOPE, 0))
        for i in range(_ENVELOPE, epochs.shape[1]):
            value = load(epochs, (h, i, 0))
            if i == _ENVELOPE:
                value -= 0.5 * level
            elif i in (_QUIETEST, _LOUDEST):
                value -= 2.0 * envelope
            store(table, (h, row, 0), value)
            row += 1
    return row


@kernel
def _compare(
    hops: int, age: Floats, window: int, locking: Floats, compared: Ints, layout: Floats, row: int,
    table: Floats, usable: Floats,
) -> None:  # fmt: skip
    """Set each channel against its mirror image, its neighbours and the mean, which stands in for a missing image."""
    count = len(compared)
    for h in range(hops):
        present = load(age, (h, 0)) >= window
        locked = fill(0.0)
        for f in range(locking.shape[1]):
            locked += load(locking, (h, f, 0))
        if total(locked * present) > _ONE_WAVEFORM * locking.shape[1] * total(present):
            present = fill(0.0)
        store(usable, (h, 0), present)
        mirrors, neighbours = fill(0.0), fill(0.0)
        for c in range(PAIRS):
            mirrors += load(layout, (0, c, 0)) * usable[h, c]
            neighbours += load(layout, (1, c, 0)) * usable[h, c]
        for i in range(count):
            own, opposite, nearby = load(table, (h, compared[i], 0)), fill(0.0), fill(0.0)
            for c in range(PAIRS):
                value = table[h, compared[i], c] * usable[h, c]
                opposite += load(layout, (0, c, 0)) * value
                nearby += load(layout, (1, c, 0)) * value
            mean = total(own * present) / max(total(present), 1.0)
            store(table, (h, row + i, 0), abs(own - where(mirrors, opposite, mean)))
            if i:
                store(table, (h, row + count + i - 1, 0), where(neighbours, nearby / (neighbours + TINY), own))
            else:
                store(table, (h, row + 2 * count - 1, 0), own - mean)

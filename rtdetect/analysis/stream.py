"""The detector's streaming features, on any channels."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.analysis.stream_plan import FAMILIES, StreamPlan, plan_stream
from rtdetect.analysis.synchrony import region_groups
from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Flags, Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event
from rtdetect.base.limits import check_signal
from rtdetect.condition.conditioner import Conditioner
from rtdetect.condition.intake import Intake
from rtdetect.condition.montage import Montage
from rtdetect.features.bands import Band
from rtdetect.features.bicoherence import SlidingBicoherence
from rtdetect.features.burg import SlidingBurg
from rtdetect.features.hilbert import HilbertEpochs
from rtdetect.features.phase import PhaseClustering
from rtdetect.features.rhythm import Rhythm
from rtdetect.features.spectrum import BurgSpectrum
from rtdetect.kernels.ring import Ring


class FeatureRows(NamedTuple):
    """What `FeatureStream.push` returns.

    Attributes
    ----------
    times
        Shape (rows,): the seconds since the first sample at which each row's window ends.
    values
        Shape (rows, features), in the order of the stream's `names`. NaN where a channel could not be used.
    """

    times: Floats
    values: Floats


class FeatureStream:
    """Samples in, a row of features out for each hop. The rows are the same however the samples are chunked.

    Each channel is checked, band-limited and resampled as in the detector, but not re-referenced. A channel that is
    missing, flat, railed or popping has NaN in its columns until a whole clean window has passed.

    Parameters
    ----------
    rate
        Samples a second, 32 or more.
    channels
        A label for each column of the samples, or their count.
    unit
        The samples' unit, or one for each column. Features are of the signal in µV.
    families
        Any of `burg`, `bicoherence`, `hilbert` and `phase`. `phase` compares channels, so one channel has none.
    window
        The seconds that a row describes.
    hop
        The seconds from one row to the next.
    bands
        The frequency bands, as (low, high) in Hz by name. Unless told they are `analysis.BANDS`, cut off at 0.4 times
        the rate.
    order
        The order of the Burg model. Unless told it is as in `analysis.spectrum`.
    highpass
        The cutoff in Hz of the filter that removes offsets and drift.

    Attributes
    ----------
    names
        A name for each column of the values: `channel:family.measure`, and last those of groups of channels.
    window, hop
        In seconds. The window may have been rounded, by an eighth at most.
    warm_up
        The seconds of signal that the first row needs: the window, and the filters' length before it.
    window_rate
        The rate to which the signal is resampled.
    statuses
        The `StatusEvent`s of the latest `push`: channels set aside or back in use, gaps, and an unlikely amplitude.
    """

    @checked_arguments
    def __init__(
        self,
        rate: float,
        channels: Sequence[str] | int,
        unit: str | Sequence[str] = "uV",
        *,
        families: Sequence[str] | str = FAMILIES,
        window: float = 4.0,
        hop: float = 0.25,
        bands: Mapping[str, Band] | None = None,
        order: int | None = None,
        highpass: float = 0.5,
    ) -> None:
        self.rate = float(rate)
        self.channels = _labels(self.rate, channels)
        families = [families] if isinstance(families, str) else families
        self._plan = plan = plan_stream(
            self.rate, len(self.channels), families, float(window), float(hop), bands, order, float(highpass)
        )
        self._intake = Intake(self.rate, self.channels, unit)
        self._features = _Features(plan, self.channels)
        self.names = self._features.names
        if not self.names:
            raise InputError(
                f"these families and bands give no feature; the families are {', '.join(FAMILIES)},"
                " and phase needs two channels"
            )
        montage = Montage(self.channels, np.eye(len(self.channels)))
        ring, beside = self._features.ring, self._features.steps
        self._conditioner = Conditioner(plan.condition, self.rate, self.channels, montage, ring, beside)
        self._first_row = math.ceil(plan.condition.span / plan.step_s - 1e-9) + plan.lead + plan.window
        self.window, self.hop, self.warm_up = plan.window * plan.step_s, float(hop), self._first_row * plan.step_s
        self.window_rate = plan.condition.rate
        self.statuses: list[Event] = []
        self._restart(0)

    def push(self, samples: ArrayLike, start: int | None = None) -> FeatureRows:
        """Take the next samples.

        Parameters
        ----------
        samples
            Shape (samples, channels). There may be any number of them, and NaN marks a missing value.
        start
            The index of the first one, for a signal with gaps. A gap of up to 0.25 s is bridged with a straight
            line. After a longer one the stream warms up again.

        Returns
        -------
        FeatureRows
            The `times` and `values` of the rows that these samples complete. There are none before `warm_up`.
        """
        taken = self._intake.take(samples, start)
        self.statuses = []
        times, values = [np.empty(0)], [np.empty((0, len(self.names)))]
        if taken:
            if taken.gap:
                self.statuses.append(taken.gap)
                self._restart(taken.start)
            for first, steps in self._conditioner.feed(taken.samples):
                self._features.update(first, steps, self._conditioner.age)
                self.statuses += self._conditioner.reports(self._origin, first, steps)
                every = self._plan.hop
                hops = np.arange(-(-max(first + 1, self._first_row) // every), (first + steps) // every + 1)
                if len(hops):
                    rows = slice(hops[0] * every - first - 1, steps, every)
                    times.append(self._origin + hops * self.hop)
                    values.append(self._features.table(rows, self._conditioner.age))
            self.statuses = sorted(self.statuses + taken.warnings, key=attrgetter("time"))
        return FeatureRows(np.concatenate(times), np.concatenate(values))

    def latest_window(self) -> Floats:
        """The filtered signal that the features are taken from, to plot or to pass to `rtdetect.analysis`.

        Returns
        -------
        ndarray
            The latest `window` seconds, shape (samples, channels), in µV at `window_rate`. It is 0 where there was no
            usable signal.
        """
        ring = self._features.ring
        latest = np.arange(ring.count - self._plan.window * ring.hop, ring.count)
        return ring.data[latest & (len(ring.data) - 1), : ring.channels]

    def _restart(self, start: int) -> None:
        self._origin = start / self.rate
        self._conditioner.reset()
        self._features.reset()

    def _last_row(self, epoch: Floats) -> Floats:
        """Start afresh, and give the row for the window that ends with `epoch`, which lasts `warm_up` or more.

        Every stage must complete a step at the epoch's end, so its first sample is repeated for up to half a second.
        The high-pass starts from that value, and so makes nothing of it.
        """
        plan, age = self._plan, self._conditioner.age
        cycle = (plan.bicoherence.stride if plan.bicoherence else 1) * plan.step_s * self.rate
        length = math.ceil(math.ceil(len(epoch) / cycle - 1e-9) * cycle - 1e-6)
        taken = self._intake.take(np.pad(epoch, ((length - len(epoch), 0), (0, 0)), "edge"), None)
        assert taken
        self._restart(0)
        for first, steps in self._conditioner.feed(taken.samples):
            self._features.update(first, steps, age)
        return self._features.table(slice(steps - 1, steps), age)[0]


class _Features:
    """The features that a plan asks for, on one ring."""

    def __init__(self, plan: StreamPlan, labels: tuple[str, ...]) -> None:
        step = plan.condition.hop
        self.ring = ring = Ring(len(labels), step, (plan.lead + plan.window) * step + 1)
        self._plan = plan
        self._sliding: list[SlidingBurg | SlidingBicoherence | HilbertEpochs] = []
        self._derived: list[BurgSpectrum | Rhythm] = []
        absent: set[str] = set()
        if plan.burg:
            burg = SlidingBurg(plan.burg[0], ring)
            self._sliding.append(burg)
            self._derived += [BurgSpectrum(plan.burg[1], burg), Rhythm(burg)]
        if plan.bicoherence:
            coupling = SlidingBicoherence(plan.bicoherence, ring)
            self._sliding.append(coupling)
            absent.update(np.array(plan.bicoherence.names())[np.tile(coupling.pair_counts == 0, 2)])
        if plan.hilbert:
            self._sliding.append(HilbertEpochs(plan.hilbert, ring))
        groups = region_groups(labels) if plan.phase else {}
        self._phase = PhaseClustering(plan.phase, ring, list(groups.values())) if plan.phase and groups else None
        self.steps = [feature.update for feature in (*self._sliding, self._phase, *self._derived) if feature]
        self._groups = tuple(groups)
        self._members = np.array([np.isin(np.arange(len(labels)), group) for group in groups.values()], dtype=float)
        self._measures = [name for name in self._columns() if name not in absent]
        shared = self._phase.group_columns(self._groups) if self._phase else ()
        self.names = (*(f"{label}:{name}" for label in _distinct(labels) for name in self._measures), *shared)

    def reset(self) -> None:
        for feature in (*self._sliding, self._phase):
            if feature:
                feature.reset()

    def update(self, first: int, steps: int, age: Floats) -> None:
        for sliding in self._sliding:
            sliding.update(first, steps)
        for derived in self._derived:
            derived.update(steps)
        if self._phase:
            np.subtract(age, self._plan.lead, out=self._phase.good)
            self._phase.update(first, steps)

    def table(self, rows: slice, age: Floats) -> Floats:
        """Those rows of the latest update, with a column for each of `names`."""
        count, columns = self.ring.channels, self._columns()
        usable: Flags = age[rows, :count] >= self._plan.lead + self._plan.window
        own = np.empty((len(usable), count, len(self._measures)))
        for i, name in enumerate(self._measures):
            own[:, :, i] = columns[name][rows, :count]
        own[~usable] = np.nan
        if not self._phase:
            return own.reshape(len(own), -1)
        too_few = usable @ self._members.T < 2
        own[too_few[:, 0], :, -len(self._phase.settings.frequencies) :] = np.nan
        shared = np.where(too_few[:, None], np.nan, self._phase.corrected[rows])
        return np.hstack([own.reshape(len(own), -1), shared.reshape(len(own), -1)])

    def _columns(self) -> dict[str, Floats]:
        features = filter(None, (*self._derived, *self._sliding, self._phase))
        return {name: values for feature in features for name, values in feature.columns().items()}


def _labels(rate: float, channels: Sequence[str] | int) -> tuple[str, ...]:
    if np.iterable(channels):
        check_signal(rate, len(labels := tuple(map(str, channels))))
        return labels
    check_signal(rate, channels)
    return tuple(map(str, range(channels)))


def _distinct(labels: Sequence[str]) -> list[str]:
    """A label that comes again is numbered: `T8-P8`, `T8-P8#2`."""
    seen: Counter[str] = Counter()
    names = []
    for label in labels:
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
    return names

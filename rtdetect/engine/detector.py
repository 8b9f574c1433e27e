"""The detector: one model applied to one signal."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.gaps import bridged
from rtdetect.base.limits import check_detection_rate, check_signal
from rtdetect.base.units import microvolts_per_unit, parse_unit
from rtdetect.condition.amplitude import AmplitudeCheck
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS, Pipeline, Readings, Setup, pipeline_module

SENSITIVITIES = ("low", "default", "high")


class Detector:
    """Samples in, events out. The same samples give the same events, however they are chunked.

    Parameters
    ----------
    model
        From `load_model`.
    rate
        Samples a second, 100 or more.
    channels
        A label for each column of the samples. Those that the model has no use for are ignored.
    unit
        The samples' unit, or one for each column.
    sensitivity
        `low`, `default` or `high`: a seizure model's operating point, or how readily a cursor leaves rest.
    continuous
        Have a motor-imagery model decode all the time, rather than once after each cue.
    """

    def __init__(
        self,
        model: Model,
        rate: float,
        channels: Sequence[str],
        unit: str | Sequence[str] = "uV",
        *,
        sensitivity: str = "default",
        continuous: bool = False,
    ) -> None:
        if isinstance(channels, str):
            raise InputError(f"channels must be a list of labels, not the text {channels!r}")
        check_signal(rate, len(channels))
        check_detection_rate(rate)
        if sensitivity not in SENSITIVITIES:
            raise InputError(f"the sensitivity must be one of {', '.join(SENSITIVITIES)}, not {sensitivity!r}")
        self.model = model
        self.rate = float(rate)
        self.channels = tuple(channels)
        setup = Setup(self.rate, self.channels, sensitivity, continuous)
        self._pipeline: Pipeline = pipeline_module(model).build(model, setup)
        scale, eeg = _scales(self.channels, unit)
        self._scale = None if (scale == 1).all() else scale
        self._amplitude = AmplitudeCheck(self.rate, eeg, scale)
        self._next = 0
        self._started = False
        self._last: Floats | None = None
        self._readings = NO_READINGS

    @property
    def time(self) -> float:
        """Seconds of signal so far, gaps included."""
        return self._next / self.rate

    @property
    def readings(self) -> Readings:
        """The running confidence during the latest `push`."""
        return self._readings

    @property
    def threshold(self) -> float | None:
        """The running confidence at which the model acts."""
        return self._pipeline.threshold

    def push(self, samples: ArrayLike, start: int | None = None) -> list[Event]:
        """Take samples of shape (samples, channels), and return the events that they decide.

        `start` is the index of the first one, for a signal with gaps. A gap of up to 0.25 s is bridged with
        a straight line; a longer one is reported, and judging starts afresh.
        """
        block = self._microvolts(samples)
        self._readings = NO_READINGS
        missing = 0 if start is None else int(start) - self._next
        if missing < 0:
            raise InputError(f"samples must come in order: sample {self._next} is next, not {start}")
        if not len(block):
            return []
        events = [] if self._started else self._begin()
        if (whole := bridged(self._last, block, missing, self.rate)) is not None:
            block = whole
        else:
            events.append(StatusEvent(self.time, "gap", f"{missing / self.rate:.2f} s of signal are missing"))
            events += self.interrupt()
            self._next += missing
            events += self._pipeline.restart(self._next)
            self._amplitude.restart()
        decided = self._pipeline.push(block)
        if warnings := self._amplitude.push(block, self._next):
            decided = sorted(decided + warnings, key=attrgetter("time"))
        self._readings = self._pipeline.readings
        self._next += len(block)
        self._last = block[-1].copy()
        return events + decided

    def mark(self, time: float, text: str) -> list[Event]:
        """Take a marker, such as a trial's cue, at `time` seconds. It may come before or after its samples."""
        if not np.isfinite(time):
            raise InputError(f"the marker {text!r} has no finite time")
        events = [] if self._started else self._begin()
        return events + self._pipeline.mark(float(time), text)

    def interrupt(self) -> list[Event]:
        """Declare the signal lost: the state turns `unknown`, and judging starts afresh with the next samples."""
        self._last = None
        return self._pipeline.restart(self._next) if self._started else self._begin()

    def finish(self) -> list[Event]:
        """Declare the signal ended, and return what that leaves to report."""
        events = [] if self._started else self._begin()
        return events + self._pipeline.finish()

    def _begin(self) -> list[Event]:
        self._started = True
        notes: list[Event] = [StatusEvent(0.0, "montage", note) for note in self._pipeline.notes]
        return notes + self._pipeline.restart(0)

    def _microvolts(self, samples: ArrayLike) -> Floats:
        try:
            block = np.ascontiguousarray(samples, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"samples must be an array of numbers: {error}") from None
        if block.shape == (0,):
            return block
        if block.ndim != 2 or block.shape[1] != len(self.channels):
            raise InputError(f"samples must have shape (samples, {len(self.channels)}), not {block.shape}")
        if self._scale is not None:
            with np.errstate(over="ignore"):
                return block * self._scale
        return block if block.flags.writeable else block.copy()  # read-only arrays would compile kernels anew


def _scales(labels: tuple[str, ...], unit: str | Sequence[str]) -> tuple[Floats, list[int]]:
    """Each column's microvolts a unit, and the EEG columns. The other columns' units are never validated."""
    units = [unit] * len(labels) if isinstance(unit, str) else list(unit)
    if len(units) != len(labels):
        raise InputError(f"{len(units)} units were given for {len(labels)} channels")
    eeg = [i for i, label in enumerate(labels) if parse_label(label)]
    eeg = eeg or [i for i, label in enumerate(labels) if not is_auxiliary(label)]
    scale = np.array([parse_unit(text) or 1.0 for text in units])
    scale[eeg] = [microvolts_per_unit(units[i]) for i in eeg]
    return scale, eeg

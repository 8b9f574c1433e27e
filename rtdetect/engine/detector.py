"""The detector: one model applied to one signal."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from operator import attrgetter
from typing import Any

from numpy.typing import ArrayLike

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.burden import BurdenWatch
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.limits import check_detection_rate, check_signal
from rtdetect.base.signal import Chunk
from rtdetect.condition.intake import Intake
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS, Pipeline, Readings, Setup
from rtdetect.engine.tasks import pipeline_module

SENSITIVITIES = ("low", "default", "high")


def check_sensitivity(sensitivity: str) -> None:
    if sensitivity not in SENSITIVITIES:
        raise InputError(f"the sensitivity must be one of {', '.join(SENSITIVITIES)}, not {sensitivity!r}")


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

    @checked_arguments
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
        check_signal(rate, len(channels))
        check_detection_rate(rate)
        check_sensitivity(sensitivity)
        self.model = model
        self.rate = float(rate)
        self.channels = tuple(map(str, channels))
        setup = Setup(self.rate, self.channels, sensitivity, bool(continuous))
        try:
            self._pipeline: Pipeline = pipeline_module(model.task, model.meta["pipeline"]).build(model, setup)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"this model cannot be run ({error!r}); take one from load_model or from training"
            ) from error
        self._intake = Intake(self.rate, self.channels, unit)
        self._burden = BurdenWatch()
        self._started = False
        self._readings = NO_READINGS

    @property
    def time(self) -> float:
        """Seconds of signal so far, gaps included."""
        return self._intake.count / self.rate

    @property
    def readings(self) -> Readings:
        """The running confidence during the latest `push`."""
        return self._readings

    @property
    def threshold(self) -> float | None:
        """The running confidence at which the model acts."""
        return self._pipeline.threshold

    def push(self, samples: ArrayLike, start: int | None = None) -> list[Event]:
        """Take the next samples.

        Parameters
        ----------
        samples
            Shape (samples, channels). There may be any number of them, and NaN marks a missing value.
        start
            The index of the first one, for a signal with gaps. A gap of up to 0.25 s is bridged with a straight
            line. A longer one is reported, and judging starts afresh.

        Returns
        -------
        list of Event
            Those that these samples decide, in order of time.
        """
        lost_at = self._intake.count
        taken = self._intake.take(samples, start)
        self._readings = NO_READINGS
        if not taken:
            return []
        events = [] if self._started else self._begin()
        if taken.gap:
            events += [taken.gap, *self._pipeline.restart(lost_at), *self._pipeline.restart(taken.start)]
        decided = self._pipeline.push(taken.samples)
        if taken.warnings:
            decided = sorted(decided + taken.warnings, key=attrgetter("time"))
        self._readings = self._pipeline.readings
        events += decided
        if events or self._burden.onset is not None:
            return self._burden.follow(events, self._readings.times)
        return events

    @checked_arguments
    def mark(self, time: float, text: str) -> list[Event]:
        """Take a marker, such as a trial's cue. It may come before or after its samples.

        Parameters
        ----------
        time
            Seconds since the first sample.
        text
            What the marker says.

        Returns
        -------
        list of Event
            Those that it decides.
        """
        if not math.isfinite(time):
            raise InputError(f"the marker {text!r} has no finite time")
        events = [] if self._started else self._begin()
        return events + self._pipeline.mark(float(time), text)

    def learn_background(self, recording: Any) -> float:
        """Learn the person's background from an earlier recording, before the first `push`.

        Its rate and electrodes may differ from the detector's. Seizures that the model finds in it are not learnt.

        Parameters
        ----------
        recording
            From `open_recording`. Or a `Detector` with the same model, whose knowledge of the person is copied.

        Returns
        -------
        float
            The seconds of it that were learnt.
        """
        if not (isinstance(recording, Detector) or (hasattr(recording, "header") and hasattr(recording, "duration"))):
            raise InputError(f"the recording must come from open_recording, not be a {type(recording).__name__}")
        if self._pipeline.known_background is None:
            raise InputError(f"the model {self.model.name!r} learns no background; use the model `seizure`")
        if self._started:
            raise InputError("the background must be learnt before the first samples are pushed")
        earlier = recording if isinstance(recording, Detector) else self._run_on(recording)
        if earlier.model is not self.model and earlier.model.meta != self.model.meta:
            raise InputError(f"the background was learnt with another model, {earlier.model.name!r}")
        if not earlier._pipeline.known_background:
            raise InputError("that detector has learnt no background yet")
        self._pipeline.take_background(earlier._pipeline)
        return earlier._pipeline.known_background

    def _run_on(self, recording: Any) -> "Detector":
        """A detector that has seen a recording. Long gaps are shortened, since they would make it forget."""
        header = recording.header
        try:
            earlier = Detector(self.model, header.rate, header.labels, header.units)
        except InputError as error:
            raise InputError(f"the background {header.name!r} does not fit the model: {error}") from None
        end = 0
        for start, samples in recording.chunks():
            earlier.push(samples, earlier._intake.count + min(start - end, math.ceil(header.rate)))
            end = start + len(samples)
        if not earlier._pipeline.known_background:
            raise InputError(f"the background {header.name!r} holds no EEG to learn from; give a minute or more")
        return earlier

    def interrupt(self) -> list[Event]:
        """Declare the signal lost. Judging starts afresh with the next samples.

        Returns
        -------
        list of Event
            For a seizure model, the change to `unknown`.
        """
        self._intake.interrupt()
        events = self._pipeline.restart(self._intake.count) if self._started else self._begin()
        return self._burden.follow(events, NO_READINGS.times)

    def finish(self) -> list[Event]:
        """Declare the signal ended.

        Returns
        -------
        list of Event
            What is left to report.
        """
        events = [] if self._started else self._begin()
        return events + self._pipeline.finish()

    def _begin(self) -> list[Event]:
        self._started = True
        notes: list[Event] = [StatusEvent(0.0, "montage", note) for note in self._pipeline.notes]
        return notes + self._pipeline.restart(0)


def stages_ahead(detector: Detector) -> list[Callable[[Chunk], None]]:
    """Take out of a fresh detector the work that needs no decision, as stages that may each have a thread.

    Every chunk must then go through each of them in turn, and then be pushed whole. `interrupt` may not be called.
    """
    if (ahead := detector._pipeline.work_ahead()) is None:
        return []
    intake = deepcopy(detector._intake)

    def condition(chunk: Chunk) -> None:
        if taken := intake.take(chunk.samples, chunk.start):
            ahead.condition(taken.samples, taken.gap is not None)

    def measure(chunk: Chunk) -> None:
        if len(chunk.samples):
            ahead.measure()

    return [condition, measure]

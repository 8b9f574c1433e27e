"""The closed loop as a source: a stream's samples, with the markers of a task that the decoder steers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rtdetect.app.cursor.keys import Pressed
from rtdetect.app.cursor.live_decoder import LiveDecoder
from rtdetect.app.cursor.signal_check import SignalCheck
from rtdetect.app.cursor.summary import result_lines, summarise
from rtdetect.app.cursor.task import TRAINING, TargetTask
from rtdetect.app.cursor.trial_table import INTERRUPTED
from rtdetect.base.events import StatusEvent
from rtdetect.base.gaps import BRIDGED_GAP_S
from rtdetect.base.signal import Annotation, Chunk, Item, Source
from rtdetect.engine.model import Model

_START_KEYS, _PAUSE_KEYS, _QUIT_KEY = " \r\n", " p", "q"
_PROMPT = "Press space in the terminal to start. Then space pauses, and q stops."


class TaskListener:
    """Hears of the task's progress. The markers go to the run's sinks."""

    def show(self, state: dict[str, Any]) -> None:
        """After every chunk, with `TargetTask.state`."""

    def checked(self, problems: dict[str, str], time: float) -> None:
        """The run begins, with these bad electrodes."""

    def moved(self, time: float, velocity: Sequence[float]) -> None:
        """At each update of a trial, from its cue to its end."""

    def judged(self) -> None:
        """The last of the task's trials has ended, and has the decoder's verdict."""

    def trained(self, model: Model, time: float) -> None:
        """The calibration has given this model."""


class TaskSource:
    """Give it to `run_loop.run` together with `decoder`, which has then seen each chunk before the task moves on.

    With `pressed`, the run waits for a key after the signal check. `stop` must make `source` end.
    """

    def __init__(
        self,
        source: Source,
        task: TargetTask,
        decoder: LiveDecoder,
        listeners: Sequence[TaskListener],
        pressed: Pressed | None,
        stop: Callable[[], None],
    ) -> None:
        self.header = source.header
        self.quit = False
        self._source, self._task, self._decoder = source, task, decoder
        self._listeners, self._pressed, self._stop = listeners, pressed, stop
        self._check = SignalCheck(source.header)
        self._last_screen = ""

    def items(self) -> Iterator[Item]:
        for item in self._source.items():
            if isinstance(item, StatusEvent):
                if item.status == "lost":
                    self._task.interrupt()
                yield item
            elif isinstance(item, Chunk):  # the stream's own markers would pass for the task's
                if item.start / self.header.rate - self._decoder.time > BRIDGED_GAP_S:
                    self._task.interrupt()
                yield item
                yield from self._follow(item)
                self._show()

    def _follow(self, chunk: Chunk) -> Iterator[Annotation]:
        task, keys = self._task, self._pressed().lower() if self._pressed else ""
        if _QUIT_KEY in keys:
            self.quit = True
            self._stop()
        if task.phase == "check":
            yield from self._check_signal(chunk, keys)
        elif any(key in _PAUSE_KEYS for key in keys):
            task.toggle_pause()
        times, _, velocity = self._decoder.readings
        if velocity is not None:
            for time, step in zip(times.tolist(), velocity.tolist(), strict=True):
                yield from self._advance(time, step)
        if task.phase == TRAINING and (model := self._decoder.calibrated()):
            for listener in self._listeners:
                listener.trained(model, self._decoder.time)
            task.begin()
            yield from self._advance(self._decoder.time, (0.0, 0.0)) if task.phase == "done" else ()
        if task.phase == "done" and not self._last_screen:
            summary = summarise(task.trials, task.plan.directions, self._decoder.scores())
            self._last_screen = "\n".join(filter(None, ["Done.", *result_lines(summary), summary["advice"]]))
            self._stop()

    def _advance(self, time: float, velocity: Sequence[float]) -> Iterator[Annotation]:
        task, decoder, before = self._task, self._decoder, self._task.asked
        decoder.learning = task.block.learn
        yield from task.advance(time, velocity)
        if before or task.asked:
            for listener in self._listeners:
                listener.moved(time, velocity)
        if before and not task.asked:
            trial = task.trials[-1]
            if (verdict := decoder.verdicts.pop(trial.onset, None)) and trial.outcome != INTERRUPTED:
                trial.decision, trial.probability, trial.uncalibrated = verdict
                trial.correct = trial.decision == trial.cue
            for listener in self._listeners:
                listener.judged()

    def _check_signal(self, chunk: Chunk, keys: str) -> Iterator[Annotation]:
        unchecked = self._check.problems is None
        self._check.push(chunk.samples)
        if self._check.problems is None:
            return
        if unchecked:
            self._show()
            yield Annotation(self._decoder.time, 0.0, "ready")
        if self._pressed is None or any(key in _START_KEYS for key in keys):
            for listener in self._listeners:
                listener.checked(self._check.problems, self._decoder.time)
            self._task.begin()

    def _show(self) -> None:
        state = self._task.state()
        if state["phase"] == "check":
            waiting = self._pressed is not None and self._check.problems is not None
            state["message"] = self._check.message() + (f"\n{_PROMPT}" if waiting else "")
        elif state["phase"] == "done":
            state["message"] = self._last_screen
        for listener in self._listeners:
            listener.show(state)

"""A closed-loop run from start to end: the stream, the outputs, the training in between, and what stops it."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rtdetect.app.console import note, warn
from rtdetect.app.cursor.display import Display
from rtdetect.app.cursor.live_decoder import LiveDecoder
from rtdetect.app.cursor.loop import Loop
from rtdetect.app.cursor.task import TargetTask, TaskPlan
from rtdetect.app.monitor import stop_signals
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.base.events import StatusEvent
from rtdetect.base.signal import Header
from rtdetect.base.text import listed
from rtdetect.engine.model import Model
from rtdetect.engine.session import Sink
from rtdetect.outputs.edf.recorder import RecorderSink
from rtdetect.outputs.edf.writer import sample_width
from rtdetect.outputs.lsl.cursor import CueSink, VelocitySink
from rtdetect.outputs.lsl.events import MarkerSink
from rtdetect.sources.lsl.source import LiveSource
from rtdetect.sources.recording import Recording
from rtdetect.training.cursor.trials import FEWEST_TRIALS, check_trainable

if TYPE_CHECKING:
    from rtdetect.outputs.view.live import ViewSink

GIVE_UP_S = 60.0
"""How long a lost stream is waited for."""

_S = TypeVar("_S", bound=Sink)


@dataclass(frozen=True)
class Choices:
    """`model` skips the calibration; else the trained one is saved as `out`.

    `patience` is how long the first cue waits for a program, such as the simulated user, to listen to the cues,
    and `browser_wait` how long for the view to be opened.
    `temporary` files are not mentioned to the user.
    """

    record: Path
    out: Path
    model: Model | None = None
    decoder: str = "imagery"
    classifier: str | None = None
    sensitivity: str = "default"
    json: bool = False
    view: bool = False
    view_at: str | None = None
    overwrite: bool = False
    patience: float = 3.0
    browser_wait: float = 30.0
    temporary: bool = False

    def check(self, plan: TaskPlan) -> None:
        """Refuse what cannot work, before anyone sits through a calibration."""
        check_target(self.record, self.overwrite)
        sample_width(self.record)
        if not 3 <= plan.time_limit <= 600:
            raise InputError(f"--time-limit must be 3 to 600 seconds, not {plan.time_limit:g}")
        if self.model is not None:
            if self.model.task != "cursor":
                raise InputError(f"{self.model.name!r} is a {self.model.task} model; leave out --model to calibrate")
            if foreign := [direction for direction in plan.directions if direction not in self.model.classes]:
                raise InputError(f"--directions names {listed(foreign)}; the model has {listed(self.model.classes)}")
            return
        if plan.trials < FEWEST_TRIALS:
            raise InputError(f"too few trials: --trials must be at least {FEWEST_TRIALS}, and 20 are better")
        check_target(self.out, self.overwrite)
        if self.out.resolve() == self.record.resolve():
            raise InputError(f"--out and --record both name {self.out}; give each a file of its own")


def steer(
    connect: Callable[[], LiveSource], plan: TaskPlan, choices: Choices, *, stream: str | None, local: bool
) -> dict[str, Any] | None:
    """Run the loop on the source that `connect` finds. Return `Task.summary`, or None if it was stopped early."""
    choices.check(plan)
    task = TargetTask(plan, calibrate=choices.model is None)
    loop: Loop | None = None
    with stop_signals() as stop, suppress(KeyboardInterrupt), ExitStack() as closing:

        def opened(sink: _S) -> _S:
            closing.callback(lambda: sink.close(loop.time if loop else 0.0))
            return sink

        markers = opened(MarkerSink(stream, local=local))
        velocity = opened(VelocitySink(markers.name, local=local))
        source = connect()
        header = source.header
        markers.source = header.name
        cues = opened(CueSink(header.name, local=local))
        note(f"LSL streams: directions {markers.name!r}, velocity {velocity.name!r}, cues {cues.name!r}")
        pilot = _prepare(header, choices)
        view = opened(_view(header, pilot, choices)) if choices.view or choices.view_at else None
        if view:
            note(f"the cues begin once the page is open, or in {choices.browser_wait:g} s")
            view.wait_for_browser(choices.browser_wait)
        cues.wait_for_listener(choices.patience)
        recorder = opened(RecorderSink(choices.record, header, choices.overwrite, source.report, warn))
        note("Ctrl-C stops" if choices.temporary else f"recording to {choices.record}; Ctrl-C stops")
        display = opened(Display(header.name, task, as_json=choices.json))
        sinks = [markers, velocity, cues, recorder, display, *([view] if view else [])]
        loop = Loop(header, task, sinks, pilot, lambda calibration: _train(calibration, choices))
        stop.redirect(source.stop)
        try:
            _drive(source, loop, task, display, view)
        except InputError as error:
            if task.phase != "training":
                raise
            raise InputError(f"training failed: {error}.\n{_kept(choices)}") from None
        except Exception:
            note(_kept(choices))
            raise
        if task.phase != "done" and not stop.asked:
            raise InputError(f"the stream {header.name!r} ended before the run did.\n{_kept(choices)}")
    if task.phase == "done":
        return task.summary()
    note("Stopped before the end." + (f" {_kept(choices)}" if loop and loop.time else ""))
    return None


def _drive(source: LiveSource, loop: Loop, task: TargetTask, display: Display, view: "ViewSink | None") -> None:
    giving_up: threading.Timer | None = None
    items = source.items()
    try:
        for item in items:
            untrained = loop.pilot is None
            loop.take(item)
            if untrained and loop.pilot is not None:
                display.trained(loop.pilot.model, loop.time)
            display.show(state := task.state())
            if view:
                view.task(state)
                view.latency(source.latency)
            if isinstance(item, StatusEvent) and item.status == "lost" and giving_up is None:
                giving_up = threading.Timer(GIVE_UP_S, source.stop)
                giving_up.start()
            elif isinstance(item, StatusEvent) and item.status == "connected" and giving_up is not None:
                giving_up.cancel()
                giving_up = None
            if task.phase == "done":
                source.stop()
    finally:
        items.close()  # type: ignore[attr-defined]
        if giving_up is not None:
            giving_up.cancel()


def _prepare(header: Header, choices: Choices) -> LiveDecoder | None:
    if choices.model is None:
        check_trainable(header)
        return None
    try:
        return LiveDecoder(choices.model, header, choices.sensitivity)
    except InputError as error:
        raise InputError(f"{header.name}: {error}") from None


def _view(header: Header, pilot: LiveDecoder | None, choices: Choices) -> "ViewSink":
    from rtdetect.outputs.view.live import ViewSink

    view = ViewSink(header, choices.model, pilot.detector.threshold if pilot else None, at=choices.view_at)
    note(f"live view: {view.url}")
    return view


def _train(calibration: Recording, choices: Choices) -> LiveDecoder:
    from rtdetect.training.cursor.train import train_cursor

    named = replace(calibration, header=replace(calibration.header, name=str(choices.record)))
    model = train_cursor(named, decoder=choices.decoder, classifier=choices.classifier, name=choices.out.stem)
    try:
        model.save(choices.out, overwrite=choices.overwrite)
    except (InputError, OSError) as error:
        warn(f"the model is used, but could not be saved: {error}. {_kept(choices)}")
    else:
        if not choices.temporary:
            note(f"wrote {choices.out}; --model {choices.out} skips the calibration next time")
    return LiveDecoder(model, calibration.header, choices.sensitivity)


def _kept(choices: Choices) -> str:
    if choices.temporary or not choices.record.exists():
        return "No recording is kept."
    if choices.model is not None:
        return f"The run so far is kept in {choices.record}."
    return f"The calibration is kept in {choices.record}; `rtdetect train cursor` can train on it."

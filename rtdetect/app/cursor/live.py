"""A closed-loop run from start to end: the choice of decoder, the outputs, and the model that is kept."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtdetect.app.console import note, warn
from rtdetect.app.cursor.display import TaskDisplay
from rtdetect.app.cursor.fixed_decoder import CalibratingDecoder, FixedDecoder
from rtdetect.app.cursor.keys import keyboard
from rtdetect.app.cursor.learning_decoder import LearningDecoder
from rtdetect.app.cursor.live_decoder import LiveDecoder
from rtdetect.app.cursor.protocol import TaskPlan
from rtdetect.app.cursor.record import DrawnTimes, RecordFiles, RunRecord, described_model
from rtdetect.app.cursor.summary import summarise
from rtdetect.app.cursor.task import TRAINING, TargetTask, calibration_blocks
from rtdetect.app.cursor.task_source import TaskListener, TaskSource
from rtdetect.app.monitor import Outputs, live_run
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.signal import Header
from rtdetect.base.text import listed
from rtdetect.engine.model import Model, load_model
from rtdetect.engine.run_loop import Sink
from rtdetect.engine.tasks import TASKS
from rtdetect.outputs.lsl import CueSink, PaceSink
from rtdetect.pipelines.cursor.directions import Decoder
from rtdetect.pipelines.cursor.tangent_space.pipeline import is_aligned
from rtdetect.sources.lsl.source import LiveSource, is_simulated
from rtdetect.sources.recording import Recording
from rtdetect.training.cursor.tangent_space.calibration import PRETRAINED, fits
from rtdetect.training.cursor.tangent_space.learner import tailored
from rtdetect.training.cursor.trials import FEWEST_TRIALS, USUAL_TRIAL_S, check_trainable

if TYPE_CHECKING:
    from rtdetect.outputs.view.live import ViewSink

GIVE_UP_S = 60.0
"""How long a lost stream is waited for."""


@dataclass(frozen=True)
class LoopChoices:
    """`model` skips the calibration, unless a protocol has one. What is learnt is saved as `out`, if that is given.

    Without `learn`, the given model is left as it is. With `keys`, a person at the terminal starts and pauses the run.
    `patience` is how long the first cue waits for a program, such as the simulated user, to listen to the cues,
    and `browser_wait` how long for the view to be opened.
    """

    outputs: Outputs
    out: Path | None = None
    model: Model | None = None
    decoder: str = "imagery"
    classifier: str | None = None
    sensitivity: str = "default"
    learn: bool = True
    keys: bool = True
    patience: float = 3.0
    browser_wait: float = 30.0

    def check(self, plan: TaskPlan) -> None:
        """Refuse what cannot work, before anyone sits through a calibration."""
        self.outputs.check()
        for path in RecordFiles.beside(self.outputs.recording) if self.outputs.recording else ():
            check_target(path, self.outputs.overwrite)
            if self.out and self.out.resolve() == path.resolve():
                raise InputError(f"--out names {self.out}, which is part of the run's record; choose another name")
        if plan.patch and not self.viewed:
            raise InputError("the photodiode's patch is drawn in the browser; add --view")
        if self.model is None:
            if sum(trials for _, trials in calibration_blocks(plan)) < FEWEST_TRIALS:
                asked = "the protocol's calibration trials before its first target" if plan.blocks else "--trials"
                raise InputError(
                    f"too few trials: {asked} must be at least {FEWEST_TRIALS}; --model {PRETRAINED} needs none"
                )
            if not self.learn:
                raise InputError(f"--no-learn keeps a model as it is; name one, such as --model {PRETRAINED}")
        elif not TASKS[self.model.task].steers:
            raise InputError(f"{self.model.name!r} is a {self.model.task} model; leave out --model to calibrate")
        elif foreign := [direction for direction in plan.directions if direction not in self.model.classes]:
            raise InputError(f"--directions names {listed(foreign)}; the model has {listed(self.model.classes)}")
        elif self.out and not (self.learn and is_aligned(self.model)):
            raise InputError("--out saves what is learnt, and this --model learns nothing here; leave one out")
        if self.out:
            check_target(self.out, self.outputs.overwrite)
            if self.outputs.recording and self.out.resolve() == self.outputs.recording.resolve():
                raise InputError(f"--out and --record both name {self.out}; give each a file of its own")

    @property
    def name(self) -> str:
        return self.out.stem if self.out else "cursor"

    @property
    def viewed(self) -> bool:
        return bool(self.outputs.view or self.outputs.view_at)

    def described(self, start: Model | None) -> dict[str, Any]:
        """For the run's record. `start` is the model that the run begins with, as it was cut to the cap."""
        model = self.model or (start and load_model(PRETRAINED))
        decoder = {"decoder": self.decoder, "classifier": self.classifier} if self.model is None else {}
        return {
            "Model": model and described_model(model),
            "Decoder": decoder
            | {"sensitivity": self.sensitivity, "learn": self.learn, "channels": start and start.meta["channels"]},
        }

    def kept(self) -> str:
        """What is left of a run that ended early."""
        recording = self.outputs.recording
        if recording is None or not recording.exists():
            return "No recording is kept."
        if self.model is not None:
            return f"The run so far is kept in {recording}."
        return f"The calibration is kept in {recording}; `rtdetect train cursor` can train on it."


def steer(
    connect: Callable[[], LiveSource], plan: TaskPlan, choices: LoopChoices, *, stream: str | None, local: bool
) -> dict[str, Any] | None:
    """Run the loop on the source that `connect` finds. Return its summary, or None if it was stopped early."""
    choices.check(plan)
    with live_run(choices.outputs) as live:
        source = live.connect(connect, stream=stream, local=local, velocity=True)
        cues = live.add(CueSink(source.header.name, local=local))
        note(f"the cues go out on {cues.name!r}")
        pace = live.add(PaceSink(source.header.name, local=local)) if is_simulated(source) else None
        decoder = choose_decoder(source.header, plan, choices)
        task = TargetTask(plan, calibrate=choices.model is None, feedback=decoder.model is not None)
        view = live.open_view(decoder.model, decoder.threshold, choices.browser_wait)
        if cues.wait_for_listener(choices.patience) and pace:
            pace.wait_for_listener(choices.patience)
        recording = choices.outputs.recording
        note(f"recording to {recording}; Ctrl-C stops" if recording else "Ctrl-C stops")
        display = TaskDisplay(source.header, task, as_json=choices.outputs.json, bell=plan.beep and not view)
        keeper = _ModelKeeper(choices)
        listeners: list[TaskListener] = [display, keeper]
        sinks: list[Sink] = [display, _GivingUp(source.stop)]
        if view:
            listeners.append(_Viewer(view))
            sinks.append(DrawnTimes(task, source.header.rate, view.task_reports))
        if recording:
            protocol, settings = plan.as_protocol(choices.model is None), choices.described(decoder.model)
            record = RunRecord(RecordFiles.beside(recording), task, source.header, protocol, **settings)
            listeners.append(record)
            sinks.append(record)
        with keyboard() if choices.keys else nullcontext() as pressed:
            tasked = TaskSource(source, task, decoder, listeners, pressed, source.stop)
            try:
                live.run(decoder, sinks, tasked)
            except InputError as error:
                if task.phase != TRAINING:
                    raise
                raise InputError(f"training failed: {error}.\n{choices.kept()}") from None
            except Exception:
                note(choices.kept())
                raise
        if isinstance(decoder, LearningDecoder) and (learnt := decoder.personal()):
            keeper.trained(learnt, decoder.time)
        summary = summarise(task.trials, plan.directions, decoder.scores())
        if summary["targets"] or summary["decoding"]:
            display.summed_up(summary, decoder.time)
        if task.phase == "done":
            return summary
        if not (live.stop.asked or tasked.quit):
            raise InputError(f"the stream {source.header.name!r} ended before the run did.\n{choices.kept()}")
    note(f"Stopped before the end. {choices.kept()}")
    return None


def choose_decoder(header: Header, plan: TaskPlan, choices: LoopChoices) -> LiveDecoder:
    """One that learns as it goes, if the model or the electrodes allow that."""
    model, recording = choices.model, choices.outputs.recording or Path(header.name)
    if model is None:
        check_trainable(header)
        if choices.decoder in (Decoder.auto, Decoder.imagery) and choices.classifier is None:
            model = load_model(PRETRAINED)
            if not fits(model, header.labels):
                warn("the pretrained decoder does not fit these electrodes, so the calibration gives no feedback")
                model = None

    def train(calibration: Recording) -> Model:
        from rtdetect.training.cursor.train import train_cursor

        named = replace(calibration, header=replace(header, name=str(recording)))
        return train_cursor(
            named, decoder=choices.decoder, classifier=choices.classifier, trial_length=length, name=choices.name
        )

    shortest = min((block.trial_length for block in plan.schedule(True) if block.trials), default=USUAL_TRIAL_S)
    length = choices.model.meta["features"].get("stop") if choices.model else min(shortest, USUAL_TRIAL_S)
    try:
        if model is None:
            return CalibratingDecoder(header, choices.sensitivity, train)
        if not is_aligned(model):
            return FixedDecoder(model, header, choices.sensitivity, plan.directions)
        start = tailored(model, header.labels, plan.directions, length)
        return LearningDecoder(
            start, header, choices.sensitivity, learn=choices.learn, name=choices.name, recording=recording
        )
    except InputError as error:
        raise InputError(f"{header.name}: {error}") from None


class _ModelKeeper(TaskListener):
    """Saves the model after the calibration, and again with what the targets have added."""

    def __init__(self, choices: LoopChoices) -> None:
        self._choices = choices
        self._written = False

    def trained(self, model: Model, time: float) -> None:
        if (out := self._choices.out) is None:
            return
        try:
            model.save(out, overwrite=self._choices.outputs.overwrite or self._written)
        except (InputError, OSError) as error:
            warn(f"the model could not be saved: {error}. {self._choices.kept()}")
        else:
            note(f"updated {out}" if self._written else f"wrote {out}; --model {out} skips the calibration next time")
            self._written = True


class _Viewer(TaskListener):
    def __init__(self, view: "ViewSink") -> None:
        self._view = view

    def show(self, state: dict[str, Any]) -> None:
        self._view.task(state)


class _GivingUp(Sink):
    """Ends the run if a lost stream does not come back."""

    def __init__(self, stop: Callable[[], None]) -> None:
        self._stop = stop
        self._timer: threading.Timer | None = None

    def event(self, event: Event) -> None:
        if isinstance(event, StatusEvent) and event.status == "lost" and self._timer is None:
            self._timer = threading.Timer(GIVE_UP_S, self._stop)
            self._timer.start()
        elif isinstance(event, StatusEvent) and event.status == "connected":
            self.close(event.time)

    def close(self, duration: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

"""A live run from start to end: the stream, the detector and the outputs."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from rtdetect.app.alarm_command import AlarmCommandSink, split_command
from rtdetect.app.background import Background
from rtdetect.app.console import note, warn
from rtdetect.app.stop_signals import Stop, stop_signals
from rtdetect.app.terminal import TerminalSink
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk, Source
from rtdetect.engine import run_loop
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.run_loop import Decider, RecorderState, Sink
from rtdetect.engine.tasks import TASKS
from rtdetect.outputs.edf.file import record_shape
from rtdetect.outputs.edf.recorder import RecorderSink
from rtdetect.outputs.edf.splitting import SplitFile, check_split
from rtdetect.outputs.edf.writer import sample_width
from rtdetect.outputs.lsl import MarkerSink, VelocitySink
from rtdetect.outputs.szcore import SzcoreSink
from rtdetect.outputs.udp import UdpSink
from rtdetect.sources.caps import cap_advice
from rtdetect.sources.files.file_names import split_files
from rtdetect.sources.files.opening import open_recording
from rtdetect.sources.labels.verdicts import NOTE, first_sample_time, read_verdicts, verdicts_path, write_verdicts
from rtdetect.sources.lsl.source import LiveSource

if TYPE_CHECKING:
    from rtdetect.outputs.view.live import ViewSink
    from rtdetect.outputs.view.montages import OwnMontage

_S = TypeVar("_S", bound=Sink)
_VERDICT_STEP_S = 0.002  # a table holds milliseconds
_SAME_START_S = 0.5


@dataclass(frozen=True)
class Outputs:
    """Where a live run goes besides the terminal."""

    json: bool = False
    markers: bool = True
    table: Path | None = None
    recording: Path | None = None
    view: bool = False
    view_at: str | None = None
    overwrite: bool = False
    on_alarm: str | None = None
    split: float | None = None
    udp: str | None = None
    montages: "tuple[OwnMontage, ...]" = ()

    @property
    def verdicts(self) -> Path | None:
        """The table of verdicts that goes with the recording, or else with the table of seizures."""
        beside = self.recording or self.table
        return beside and verdicts_path(beside)

    def check(self, model: Model | None = None) -> None:
        """Refuse what cannot be written or run, before any waiting."""
        if self.table:
            check_target(self.table, self.overwrite)
        if self.recording:
            check_target(self.recording, self.overwrite or self.split is not None)
            sample_width(self.recording)
        if self.split is not None:
            check_split(self.split)
            if not self.recording:
                raise InputError("--split divides the recording into files, so it needs --record")
        if self.table and self.recording and self.table.resolve() == self.recording.resolve():
            raise InputError(f"--out and --record both name {self.table}; give each a file of its own")
        if self.table and not (model and TASKS[model.task].finds_seizures):
            raise InputError("--out writes seizures, which this model does not find; keep its events with --json")
        if self.verdicts and self.verdicts.exists():
            raise InputError(f"{self.verdicts} holds verdicts on an earlier run; move it, or choose another name")
        if self.on_alarm is not None:
            split_command(self.on_alarm)


class LiveRun:
    """The steps that every live run takes, in this order: `connect`, perhaps `add` and `open_view`, and `run`."""

    source: LiveSource

    def __init__(self, outputs: Outputs, stop: Stop, closing: ExitStack) -> None:
        self.stop = stop
        self._outputs = outputs
        self._closing = closing
        self._unused = closing.enter_context(ExitStack())
        self._sinks: list[Sink] = []
        self._view: ViewSink | None = None

    def connect(
        self, find: Callable[[], LiveSource], *, stream: str | None, local: bool, velocity: bool = False
    ) -> LiveSource:
        """Open the outlets, so that other programs can attach, and then wait for the stream."""
        markers = self.add(MarkerSink(stream, local=local)) if self._outputs.markers else None
        if markers:
            note(f"events go out on the LSL marker stream {markers.name!r}")
            if velocity:
                note(f"the velocity goes out on {self.add(VelocitySink(markers.name, local=local)).name!r}")
        udp = None if self._outputs.udp is None else self.add(UdpSink(self._outputs.udp))
        self.source = self._closing.enter_context(find())
        if markers:
            markers.header = self.source.header
        if udp:
            udp.header = self.source.header
        return self.source

    def add(self, sink: _S) -> _S:
        """Take a sink that must be closed even if the run never begins."""
        self._sinks.append(sink)
        self._unused.callback(sink.close, 0.0)
        return sink

    def open_view(self, model: Model | None, threshold: float | None, browser_wait: float = 0.0) -> "ViewSink | None":
        """Serve the view, if it was asked for, and wait up to `browser_wait` seconds for its page to be opened."""
        if not (self._outputs.view or self._outputs.view_at):
            return None
        from rtdetect.outputs.view.live import ViewSink

        outputs = self._outputs
        self._view = view = ViewSink(
            self.source.header,
            model,
            threshold,
            at=outputs.view_at,
            verdicts=outputs.verdicts,
            recording=None if outputs.split else outputs.recording,
            montages=outputs.montages,
        )
        self._unused.callback(view.close, 0.0)
        note(f"live view: {view.url}")
        if view.verdicts:
            note(f"verdicts and notes that are given in the view go to {view.verdicts}")
        if browser_wait:
            note(f"starting when the page is open, or in {browser_wait:g} s")
            view.wait_for_browser(browser_wait)
        return view

    def run(self, detector: Decider, sinks: Sequence[Sink], source: Source | None = None) -> None:
        """Pass the stream, or a `source` that wraps it, to the outputs and to `sinks`, until it ends."""
        outputs, live = self._outputs, self.source
        if outputs.on_alarm is not None:
            self.add(AlarmCommandSink(split_command(outputs.on_alarm), live.header, live.report))
        if outputs.recording:
            show = (self._view or Sink()).recorder
            recorder = self.add(_WholeRecorder(outputs.recording, live, outputs.overwrite, outputs.split, show))
            if outputs.split and outputs.verdicts:
                self._closing.callback(_deal_verdicts, outputs.verdicts, recorder.files)
        if outputs.table:
            record = record_shape(live.header.rate)[0] if outputs.recording else None
            self._sinks.append(SzcoreSink(outputs.table, live.header, outputs.overwrite, live.report, record, warn))
        viewing = [self._view, _Latency(live, self._view)] if self._view else []
        self.stop.redirect(live.stop)
        self._unused.pop_all()
        run_loop.run(source or live, detector, [*self._sinks, *sinks, *viewing])


@contextmanager
def live_run(outputs: Outputs) -> Iterator[LiveRun]:
    """A block that Ctrl-C or SIGTERM leaves quietly, with everything closed. `stop.asked` then tells of it."""
    with stop_signals() as stop, suppress(KeyboardInterrupt), ExitStack() as closing:
        yield LiveRun(outputs, stop, closing)


def watch(
    connect: Callable[[], LiveSource],
    model: Model,
    outputs: Outputs,
    *,
    stream: str | None,
    local: bool,
    sensitivity: str = "default",
    continuous: bool = False,
    extra: Sequence[Sink] = (),
    browser_wait: float = 0.0,
    background: Background | None = None,
) -> bool:
    """Detect on the source that `connect` finds, until it ends. Return False if a signal ended it first."""
    if outputs.split and outputs.recording:
        _deal_left_verdicts(outputs.recording)
    outputs.check(model)
    with live_run(outputs) as live:
        if background:  # first, so that no samples queue up meanwhile
            note("learning the background")
            background.learn()
            note(background.account())
        source = live.connect(connect, stream=stream, local=local, velocity=continuous and TASKS[model.task].steers)
        header = source.header
        note("preparing the detector")
        try:
            detector = Detector(
                model, header.rate, header.labels, header.units, sensitivity=sensitivity, continuous=continuous
            )
        except InputError as error:
            advice = cap_advice(header.labels, header.name)
            raise InputError(f"{header.name}: {error}" + f"\n{header.name}: {advice}" * bool(advice)) from None
        if background:
            detector.learn_background(background.learn())
        live.open_view(model, detector.threshold, browser_wait)
        terminal = TerminalSink(
            header, json=outputs.json, live=True, report=source.report, hurried=lambda: live.stop.asked
        )
        live.run(detector, [terminal, *extra])
    return not live.stop.asked


def _deal_left_verdicts(recording: Path) -> None:
    """A split run that was killed has left its verdicts in one table, which would keep the next run from starting."""
    table, files = verdicts_path(recording), []
    if not (table.is_file() and (begun := first_sample_time(table))):
        return
    for path in split_files(recording):
        with suppress(InputError):  # the last may have been cut off before its first record
            file = open_recording(path)
            if start := file.header.start:
                onset = (start.replace(tzinfo=None) - begun.replace(tzinfo=None)).total_seconds()
                files.append(SplitFile(path, start, onset, onset + file.duration))
    files = sorted((file for file in files if file.onset > -_SAME_START_S), key=lambda file: file.onset)
    if files and files[0].onset < _SAME_START_S:
        _deal_verdicts(table, files)


def _deal_verdicts(table: Path, files: Sequence[SplitFile]) -> None:
    """Move what was judged in the view into the tables of a split recording's files, where review looks for it."""
    files = [file for file in files if file.end > file.onset]  # one that was moved away still gets its table
    if not (files and table.exists()):
        return
    try:
        verdicts = read_verdicts(table)
        onsets = [file.onset for file in files]
        for file, onset, end in zip(files, [0.0, *onsets[1:]], [*onsets[1:], math.inf], strict=True):
            own = [
                v._replace(onset=max(v.onset - file.onset, 0.0), end=max(min(v.end, end) - file.onset, 0.0))
                for v in verdicts
                if v.onset < end and (v.end - onset >= _VERDICT_STEP_S or v.onset >= onset)
            ]
            if own := [v for v in own if v.end - v.onset >= _VERDICT_STEP_S or v.kind == NOTE]:
                beside = verdicts_path(file.path)
                held = read_verdicts(beside) if beside.exists() else []  # perhaps from a dealing that was cut short
                own = [v._replace(onset=round(v.onset, 3), end=round(v.end, 3)) for v in own]
                write_verdicts(beside, sorted({*own, *held}), file.path, file.start)
        table.unlink()
        note("the verdicts are now in a table beside each file of the recording")
    except (InputError, OSError) as error:
        warn(f"the verdicts stay in {table}, in seconds of the whole run: {error}")


class _WholeRecorder(RecorderSink):
    """Records every column of the stream, where the run's chunks hold only those that are used."""

    def __init__(
        self,
        path: Path,
        source: LiveSource,
        overwrite: bool,
        split: float | None,
        show: Callable[[RecorderState], None],
    ) -> None:
        super().__init__(path, source.tap(super().samples), overwrite, source.report, warn, split, show)

    def samples(self, chunk: Chunk) -> None:
        pass


class _Latency(Sink):
    def __init__(self, source: LiveSource, view: "ViewSink") -> None:
        self._source, self._view = source, view

    def readings(self, readings: Readings) -> None:
        self._view.latency(self._source.latency)

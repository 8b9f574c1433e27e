"""A live run from start to end: stream, detector, outputs, and the signals that stop it."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rtdetect.app.console import note, warn
from rtdetect.app.terminal import TerminalSink
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.session import Sink, run
from rtdetect.outputs.edf.recorder import RecorderSink
from rtdetect.outputs.edf.writer import sample_width
from rtdetect.outputs.lsl.events import MarkerSink
from rtdetect.outputs.szcore import SzcoreSink
from rtdetect.sources.lsl.source import LiveSource

if TYPE_CHECKING:
    from rtdetect.outputs.view.live import ViewSink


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

    def check(self, model: Model) -> None:
        """Refuse what cannot be written, before any waiting."""
        for path in filter(None, (self.table, self.recording)):
            check_target(path, self.overwrite)
        if self.recording:
            sample_width(self.recording)
        if self.table and self.recording and self.table.resolve() == self.recording.resolve():
            raise InputError(f"--out and --record both name {self.table}; give each a file of its own")
        if self.table and model.task != "seizure":
            raise InputError("--out writes seizures, which this model does not find; keep its events with --json")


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
) -> bool:
    """Detect on the source that `connect` finds, until it ends. Return False if a signal ended it first."""
    outputs.check(model)
    with stop_signals() as stop, suppress(KeyboardInterrupt), ExitStack() as unused:
        sinks: list[Sink] = []

        def add(sink: Sink) -> None:
            sinks.append(sink)
            unused.callback(sink.close, 0.0)

        markers = MarkerSink(stream, local=local) if outputs.markers else None
        if markers:
            add(markers)
            note(f"events go out on the LSL marker stream {markers.name!r}")
        if markers and continuous and model.task == "cursor":
            from rtdetect.outputs.lsl.cursor import VelocitySink

            add(VelocitySink(markers.name, local=local))
        source = connect()
        header = source.header
        if markers:
            markers.source = header.name
        note("preparing the detector; the first run after installing compiles it, which takes a while")
        try:
            detector = Detector(
                model, header.rate, header.labels, header.units, sensitivity=sensitivity, continuous=continuous
            )
        except InputError as error:
            raise InputError(f"{header.name}: {error}") from None
        view = _view(source, detector, outputs)
        if view:
            unused.callback(view.close, 0.0)
            if browser_wait:
                note(f"starting when the page is open, or in {browser_wait:g} s")
                view.wait_for_browser(browser_wait)
        if outputs.recording:
            add(RecorderSink(outputs.recording, header, outputs.overwrite, source.report, warn))
        if outputs.table:
            sinks.append(SzcoreSink(outputs.table, header, outputs.overwrite))
        sinks += [TerminalSink(header.name, json=outputs.json, live=True, report=source.report), *extra]
        if view:
            sinks += [view, _Latency(source, view)]
        stop.redirect(source.stop)
        unused.pop_all()
        run(source, detector, sinks)
    return not stop.asked


class Stop:
    """Ctrl-C interrupts the preparations. Once the run is on, it only asks it to end, so no output is cut short."""

    def __init__(self) -> None:
        self.asked = False
        self.interrupted = False
        self._action: Callable[[], None] | None = None

    def redirect(self, action: Callable[[], None]) -> None:
        if self.interrupted:  # and the code that was struck swallowed it
            raise KeyboardInterrupt
        self._action = action

    def __call__(self, *_: object) -> None:
        self.asked = True
        if self._action is None:
            self.interrupted = True
            raise KeyboardInterrupt
        self._action()


@contextmanager
def stop_signals() -> Iterator[Stop]:
    """Handle Ctrl-C, SIGTERM, Ctrl-Break and, except under nohup, the closing of the terminal."""
    stop = Stop()
    numbers = [signal.SIGINT, signal.SIGTERM]
    numbers += [n for n in signal.Signals if n.name in ("SIGHUP", "SIGBREAK") and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in numbers}
    hook = sys.unraisablehook
    sys.unraisablehook = lambda error: None if stop.interrupted else hook(error)
    try:
        yield stop
    except Exception:
        if not stop.interrupted:  # else the compiler was struck in a callback, and failed of that
            raise
    finally:
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if stop.asked else handler)  # a repeat must not spoil the exit


def _view(source: LiveSource, detector: Detector, outputs: Outputs) -> "ViewSink | None":
    if not (outputs.view or outputs.view_at):
        return None
    from rtdetect.outputs.view.live import ViewSink

    view = ViewSink(source.header, detector.model, detector.threshold, at=outputs.view_at)
    note(f"live view: {view.url}")
    return view


class _Latency(Sink):
    def __init__(self, source: LiveSource, view: "ViewSink") -> None:
        self._source, self._view = source, view

    def readings(self, readings: Readings) -> None:
        self._view.latency(self._source.latency)

"""Events as lines for people or as JSON Lines, and a live status line."""

import math
import os
import queue
import sys
import threading
from collections.abc import Callable
from datetime import datetime
from typing import TextIO

from rtdetect.app.console import reader_has_gone
from rtdetect.base.alarms import Alarm, Attention, recording_news
from rtdetect.base.events import CursorEvent, Event, StateEvent, as_json, clock_at
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.base.text import printable
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.run_loop import Sink

_MOST_WAITING = 10_000
_REDRAW_S = 0.2
_PATIENCE_S, _HURRIED_S = 3.0, 0.5
_BAR = 20
_COLOURS = {"interictal": 32, "preictal": 33, "ictal": 31, "postictal": 36, "unknown": 33, "lost": 31}


def event_line(event: Event, source: str, start: datetime | None = None) -> str:
    """One line for a person to read, with the time of day if the source's `start` is known."""
    if isinstance(event, StateEvent):
        word, rest = event.state, f"since {event.onset:.2f} s"
        if event.state != "unknown":
            rest += f", confidence {event.confidence:.2f}"
        if event.channels:
            rest += f", most in {' '.join(event.channels)}"
    elif isinstance(event, CursorEvent):
        word, rest = event.direction, f"confidence {event.confidence:.2f}"
        if event.cue is not None:
            rest += f", cue at {event.cue:.2f} s"
    else:
        word, rest = event.status, event.detail
    return _line(source, start, event.time, word, rest)


def _line(source: str, start: datetime | None, time: float, word: str, rest: str) -> str:
    clock = clock_at(start, time)
    return printable(f"{source}  {f'{clock:%H:%M:%S}  ' if clock else ''}{time:8.2f} s  {word:<11} {rest}")


class TerminalSink(Sink):
    """Prints each event to stdout, flushed at once. Without `json`, status events go to stderr.

    With `live`, a thread does the printing, so a reader that stalls cannot hold up detection; `report` hears
    of lines that had to be dropped. Markers are shown too. A terminal also gets a status line, and rings at an
    alarm. At the close a stalled reader is waited for only briefly if the run is `hurried`.
    `source` is the signal's header, or just its name if it has no time of day.
    """

    def __init__(
        self,
        source: Header | str,
        *,
        json: bool,
        live: bool,
        report: Callable[[str, str], None] | None = None,
        hurried: Callable[[], bool] = lambda: False,
    ) -> None:
        self._header = Header(source, 0.0, (), ()) if isinstance(source, str) else source
        self._json = json
        self._hurried = hurried
        self._attention = Attention()
        self._status = _StatusLine(self._header)
        self._printer = _Printer(self._status, report) if live else None

    def event(self, event: Event) -> None:
        line = (as_json if self._json else event_line)(event, self._header.name, self._header.start)
        self._print(sys.stderr if event.type == "status" and not self._json else sys.stdout, line)
        self._status.take(event)
        self._ring(self._attention.take(event))

    def samples(self, chunk: Chunk) -> None:
        if self._printer and self._printer.reader_gone:
            raise BrokenPipeError
        if self._header.rate:
            self._ring(self._attention.advance((chunk.start + len(chunk.samples)) / self._header.rate))

    def readings(self, readings: Readings) -> None:
        self._status.time = readings.times[-1]
        self._status.confidence = readings.confidence[-1]
        if readings.velocity is not None:
            self._status.steer(bool(readings.velocity[-1].any()))

    def annotation(self, annotation: Annotation) -> None:
        if self._printer and not self._json:
            name, start = self._header.name, self._header.start
            self._print(sys.stderr, _line(name, start, annotation.onset, "marker", annotation.text))

    def close(self, duration: float) -> None:
        if self._printer:
            self._printer.close(_HURRIED_S if self._hurried() else _PATIENCE_S)

    def _ring(self, alarm: Alarm | None) -> None:
        if alarm and self._printer and (screen := next((f for f in (sys.stderr, sys.stdout) if f.isatty()), None)):
            self._printer.put(screen, "\a")

    def _print(self, file: TextIO, line: str) -> None:
        if self._printer:
            self._printer.put(file, line + "\n")
        else:
            print(line, file=file, flush=True)


class _StatusLine:
    def __init__(self, header: Header) -> None:
        self._header = header
        self.time, self.confidence = 0.0, math.nan
        self._state = "waiting"
        self._lost = self._unrecorded = self._free = False
        self._aside: frozenset[str] = frozenset()

    def take(self, event: Event) -> None:
        if isinstance(event, StateEvent):
            self._state = event.state
        elif isinstance(event, CursorEvent):
            self._state, self._free = event.direction, event.cue is None
        elif news := recording_news(event):
            self._unrecorded = news == "stopped"
        elif event.status in ("lost", "connected"):
            self._lost = event.status == "lost"
        elif event.status == "bad_channel":
            self._aside |= set(event.channels)
        elif event.status == "good_channel":
            self._aside -= set(event.channels)

    def steer(self, moving: bool) -> None:
        """Free steering gives no event when the cursor stops."""
        if self._free and not moving:
            self._state = "still"

    def render(self, width: int, colour: bool) -> str:
        minutes, seconds = divmod(int(self.time), 60)
        state = "lost" if self._lost else printable(self._state)
        judged = math.isfinite(self.confidence) and not self._lost
        filled = round(self.confidence * _BAR) if judged else 0
        clock = clock_at(self._header.start, self.time)
        line = f"{clock:%H:%M:%S}  +" if clock else ""
        line += f"{minutes // 60}:{minutes % 60:02}:{seconds:02}  {state:<10}  [{'#' * filled:.<{_BAR}}] "
        line += f"{self.confidence:.2f}" if judged else "  - "
        line += "  NOT RECORDING" * self._unrecorded
        line += printable(f"  set aside: {' '.join(sorted(self._aside))}") if self._aside else "  Ctrl-C stops"
        line = line[:width].ljust(width)
        return line.replace(state, f"\x1b[1;{_COLOURS.get(state, 39)}m{state}\x1b[0m", 1) if colour else line


class _Printer:
    """Writes lines on a thread of its own, and keeps the status line below them."""

    def __init__(self, status: _StatusLine, report: Callable[[str, str], None] | None) -> None:
        self.reader_gone = False
        self._status = status
        self._report = report
        self._screen = sys.stderr if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else None
        self._colour = not os.environ.get("NO_COLOR") and (os.name != "nt" or "WT_SESSION" in os.environ)
        self._lines: queue.SimpleQueue[tuple[TextIO, str] | None] = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._work, name="terminal", daemon=True)
        self._thread.start()

    def put(self, file: TextIO, line: str) -> None:
        if self._lines.qsize() < _MOST_WAITING:
            self._lines.put((file, line))
        else:
            self._drop("nothing reads the output")

    def close(self, patience: float) -> None:
        """Wait for the last lines as long as the reader takes any."""
        self._lines.put(None)
        waiting = math.inf
        while self._thread.is_alive() and self._lines.qsize() < waiting:
            waiting = self._lines.qsize()
            self._thread.join(patience)
        if lost := self._dropped + (waiting if self._thread.is_alive() else 0):
            text = f"warning: {lost} lines could not be printed\n"
            last = threading.Thread(target=self._write, args=(sys.stderr, text), daemon=True)  # it may be stalled too
            last.start()
            last.join(patience / 2)

    def _drop(self, cause: str) -> None:
        self._dropped += 1
        if self._dropped == 1:
            detail = f"events are not being printed: {cause}; detection goes on"
            if self._report:
                self._report("output", detail)

    def _work(self) -> None:
        while True:
            try:
                entry = self._lines.get(timeout=_REDRAW_S if self._screen else None)
            except queue.Empty:
                self._draw(show=True)
                continue
            self._draw(show=False)
            if entry is None:
                return
            self._write(entry[0], entry[1])
            self._draw(show=self._lines.empty())

    def _draw(self, show: bool) -> None:
        if self._screen:
            try:
                width = (os.get_terminal_size(self._screen.fileno()).columns or 80) - 1
            except OSError:
                width = 79
            self._write(self._screen, f"\r{self._status.render(width, self._colour) if show else ' ' * width}\r")

    def _write(self, file: TextIO, text: str) -> None:
        try:
            _write_unbuffered(file, text)
        except OSError as error:
            if reader_has_gone(error, file):
                self.reader_gone |= file is sys.stdout
                return
            if not self._dropped and file is sys.stdout:
                self._write(sys.stderr, f"warning: events cannot be printed: {error.strerror}; detection goes on\n")
            self._drop(str(error.strerror))


def _write_unbuffered(file: TextIO, text: str) -> None:
    """Bypass Python's buffer, whose lock a stalled write would hold when the interpreter exits."""
    raw = getattr(getattr(file, "buffer", None), "raw", None)
    if raw is None:
        print(text, end="", file=file, flush=True)
        return
    data = text.replace("\n", os.linesep).encode(file.encoding, "backslashreplace")
    while data:
        data = data[raw.write(data) or 0 :]

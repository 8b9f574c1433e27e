"""Running the user's command at each alarm, beside the detector and never in its way."""

import os
import shlex
import shutil
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile

from rtdetect.app.console import warn
from rtdetect.base.alarms import Alarm, Attention
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, as_json
from rtdetect.base.signal import Chunk, Header
from rtdetect.engine.run_loop import Sink

SLOW_S = 5.0
_MOST_RUNNING = 16
_CLOSE_S = 0.5
_TAIL_BYTES = 200


def split_command(text: str) -> list[str]:
    """The words of `--on-alarm`. A command that cannot be run is refused now, and not found out at the first alarm."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":  # where a backslash belongs to a path
        lexer.escape = ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise InputError(f"--on-alarm {text!r} cannot be split into words: {str(error).lower()}") from None
    if not words:
        raise InputError("--on-alarm needs a command")
    program = shutil.which(os.path.expanduser(words[0]))  # noqa: PTH111 (never raises)
    if program is None:
        raise InputError(f"--on-alarm: {words[0]!r} is no program that can be run; give its path, or correct PATH")
    return [program, *words[1:]]


class AlarmCommandSink(Sink):
    """Starts `words` at each alarm, with the event's JSON line as its input, without waiting for earlier ones.

    `report(status, detail)` hears of one that fails or is slow. One that still runs at the close is left to finish.
    """

    def __init__(self, words: list[str], header: Header, report: Callable[[str, str], None]) -> None:
        self._words, self._header = words, header
        self._report = report
        self._attention = Attention()
        self._runs: list[tuple[threading.Thread, threading.Event]] = []
        self._unheard: list[str] = []

    def event(self, event: Event) -> None:
        with suppress(ValueError):
            self._unheard.remove(getattr(event, "detail", ""))
        self._start(self._attention.take(event))

    def samples(self, chunk: Chunk) -> None:
        self._start(self._attention.advance((chunk.start + len(chunk.samples)) / self._header.rate))

    def close(self, duration: float) -> None:
        deadline = time.monotonic() + _CLOSE_S
        for thread, _ in self._runs:
            thread.join(max(deadline - time.monotonic(), 0.0))
        for detail in self._unheard:
            warn(detail)
        if any(thread.is_alive() for thread, _ in self._runs):
            warn("the --on-alarm command is still running, and is left to finish")

    def _start(self, alarm: Alarm | None) -> None:
        if alarm is None:
            return
        self._runs = [run for run in self._runs if run[0].is_alive()]
        if len(self._runs) >= _MOST_RUNNING:
            self._runs.pop(0)[1].set()
        give_up = threading.Event()
        thread = threading.Thread(target=self._run, args=(alarm, give_up), name="on-alarm", daemon=True)
        self._runs.append((thread, give_up))
        thread.start()

    def _run(self, alarm: Alarm, give_up: threading.Event) -> None:
        """Files stand in for pipes, so that the command can outlive the run. Ctrl-C is not passed on to it."""
        try:
            with TemporaryFile() as given, TemporaryFile() as said:
                given.write(f"{as_json(alarm.event, self._header.name, self._header.start)}\n".encode())
                given.seek(0)
                process = subprocess.Popen(
                    self._words, stdin=given, stdout=subprocess.DEVNULL, stderr=said, start_new_session=True
                )
                if code := self._wait(process, alarm, give_up):
                    said.seek(max(said.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                    last = said.read().decode(errors="replace").strip().rpartition("\n")[2]
                    self._tell(alarm, f"failed with exit code {code}{': ' if last else ''}{last}")
        except OSError as error:
            self._tell(alarm, f"could not be started: {error.strerror or error}")

    def _wait(self, process: subprocess.Popen[bytes], alarm: Alarm, give_up: threading.Event) -> int:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(SLOW_S)
        self._tell(alarm, f"is still running after {SLOW_S:g} s")
        while process.poll() is None:
            if give_up.wait(0.1):
                self._tell(alarm, f"is ended, as {_MOST_RUNNING} later ones have begun")
                process.kill()
                process.wait()
                return 0
        return process.returncode

    def _tell(self, alarm: Alarm, news: str) -> None:
        detail = f"the --on-alarm command ({alarm.reason} at {alarm.event.time:.2f} s) {news}"
        self._unheard.append(detail)
        self._report("on_alarm", detail)

"""Running the user's command at each alarm, beside the detector and never in its way."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, cast

from rtdetect.app.console import note, warn
from rtdetect.base.alarms import Alarm, Attention
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent, as_json
from rtdetect.base.signal import Chunk, Header
from rtdetect.engine.run_loop import Sink

SLOW_S = 5.0
_MOST_RUNNING = 16
_CLOSE_S = 0.5
_TAIL_BYTES = 200
_NEW_PROCESS_GROUP, _NO_WINDOW = 0x200, 0x8000000  # Windows's; the second gives a hidden console of its own
_INTERPRETER = re.compile(r"(python[\d.]*w?|py|(ba|z)?sh|node|perl|ruby|rscript)(\.exe)?$", re.IGNORECASE)
_SCRIPTS = (".py", ".sh", ".js", ".pl", ".rb", ".r")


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
    words = [os.path.expanduser(word) for word in words]  # noqa: PTH111 (never raises)
    program = shutil.which(words[0])
    if program is None:
        raise InputError(f"--on-alarm: {words[0]!r} is no program that can be run; give its path, or correct PATH")
    script = words[1] if len(words) > 1 and _INTERPRETER.match(Path(program).name) else ""
    if script.lower().endswith(_SCRIPTS) and not os.path.isfile(script):  # noqa: PTH113 (never raises)
        raise InputError(f"--on-alarm: there is no script {script!r}; check its path")
    return [program, *words[1:]]


def try_command(text: str) -> None:
    """Run the command once as an alarm would, with the status `test`, and wait for it."""
    line = as_json(StatusEvent(0.0, "test", "this is a test of --on-alarm, and no alarm"), "rtdetect", datetime.now())
    words = split_command(text)
    note(f"running the --on-alarm command with {line}")
    with _scratch() as said:
        try:
            process = _launch(words, line, said)
        except OSError as error:
            raise InputError(f"the --on-alarm command could not be started: {error.strerror or error}") from None
        try:
            code = process.wait()
        finally:
            process.kill()
        if code:
            raise InputError(f"the --on-alarm command {_failure(code, said)}")
    note("the --on-alarm command succeeded")


def _launch(words: list[str], line: str, said: IO[bytes]) -> subprocess.Popen[bytes]:
    """The line goes through a pipe, not a file, since the alarm may be that the disk is full."""
    process = subprocess.Popen(
        words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=said, **detached(sys.platform)
    )
    with suppress(OSError), cast(IO[bytes], process.stdin) as given:  # it need not read its input
        given.write(f"{line}\n".encode())
    return process


def _scratch() -> IO[bytes]:
    """For the command's standard error. A pipe would break when the command outlives the run."""
    try:
        return TemporaryFile()
    except OSError:
        return open(os.devnull, "w+b")  # noqa: PTH123


def detached(platform: str) -> dict[str, Any]:
    """How to start a process that Ctrl-C does not reach, nor the closing of the terminal."""
    return {"creationflags": _NEW_PROCESS_GROUP | _NO_WINDOW} if platform == "win32" else {"start_new_session": True}


def _failure(code: int, said: IO[bytes]) -> str:
    said.seek(max(said.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    last = said.read().decode(errors="replace").strip().rpartition("\n")[2]
    return f"failed with exit code {code}{': ' if last else ''}{last}"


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
        try:
            with _scratch() as said:
                process = _launch(self._words, as_json(alarm.event, self._header.name, self._header.start), said)
                if code := self._wait(process, alarm, give_up):
                    self._tell(alarm, _failure(code, said))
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

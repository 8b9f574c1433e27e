"""What senders and listeners that die or freeze do to a live run, over real LSL on this machine only.

python benchmarks/senders.py twins [--count 10]
python benchmarks/senders.py freezes [--count 12]
python benchmarks/senders.py player MODEL RECORDING

It needs POSIX signals, and exits 1 if a check fails.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from secrets import token_hex
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from rtdetect import load_model, open_recording
from rtdetect.sources.lsl.library import MACHINE_ONLY
from rtdetect.sources.lsl.source import open_stream

PATIENCE_S = 120
BOUND_S = 2.0

AMPLIFIER = """
import random, sys, time, pylsl
name, source_id, level, *labels = sys.argv[1:]
info = pylsl.StreamInfo(name, "EEG", len(labels), 256, "float32", source_id)
info.set_channel_labels(labels)
outlet, origin, sent = pylsl.StreamOutlet(info), pylsl.local_clock(), 0
print(outlet.get_info().uid(), flush=True)
while True:
    sent += 8
    time.sleep(max(origin + sent / 256 - pylsl.local_clock(), 0))
    outlet.push_chunk([[random.gauss(float(level), 20) for _ in labels] for _ in range(8)], origin + (sent - 1) / 256)
"""
MARKERS = """
import sys, time, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", sys.argv[1]))
print(flush=True)
while True:
    outlet.push_sample([sys.argv[2]])
    time.sleep(0.2)
"""
LISTENER = """
import sys, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[1], timeout=120)[0])
inlet.open_stream(120)
print(flush=True)
while True:
    inlet.pull_sample()
"""
PLAYER = """
import sys, mne
from mne_lsl.player import PlayerLSL
mne.set_log_level("error")
raw = mne.io.read_raw(sys.argv[2], preload=True)
player = PlayerLSL(raw, name=sys.argv[1], n_repeat=1).start()
print(flush=True)
sys.stdin.read()
"""


@contextmanager
def started(*arguments: str) -> Iterator[subprocess.Popen[str]]:
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, *arguments], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def script(stack: ExitStack, code: str, *arguments: str) -> tuple[subprocess.Popen[str], str]:
    """A process that is up, with the line by which it said so."""
    process = stack.enter_context(started("-c", code, *arguments))
    assert process.stdout
    return process, process.stdout.readline().strip()


class Monitor:
    """`rtdetect monitor --json`, with the time at which each event was printed."""

    def __init__(self, stack: ExitStack, name: str, *arguments: str) -> None:
        command = ("-m", "rtdetect", "monitor", "--json", "--stream", name, "--timeout", str(PATIENCE_S), *arguments)
        self.process = stack.enter_context(started(*command))
        self.events: list[tuple[float, dict[str, Any]]] = []
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()

    def _read(self) -> None:
        for line in self.process.stdout or ():
            self.events.append((time.time(), json.loads(line)))

    def next(self, since: float, wanted: Callable[[dict[str, Any]], bool]) -> float:
        """Wait for such an event after `since`, and return when it was printed."""
        while not (times := [at for at, event in self.events.copy() if at > since and wanted(event)]):
            if time.time() > since + PATIENCE_S:
                raise TimeoutError("the monitor did not report what it should have")
            time.sleep(0.02)
        return times[0]


def twins(count: int) -> dict[str, bool]:
    """Two senders are the same but for the level of their signal. The one that is read is killed."""
    foreign = explained = 0
    for trial in range(count):
        name, source_id = f"twin-{token_hex(4)}", "" if trial % 3 == 2 else "fixed"
        with ExitStack() as stack:
            ours, uid = script(stack, AMPLIFIER, name, source_id, "0", "C3", "C4")
            twin = (stack, AMPLIFIER, name, source_id, "10000", "C3", "C4")
            if trial % 2:
                script(*twin)
            stream = stack.enter_context(open_stream(uid, markers=(), timeout=PATIENCE_S))
            next(stream.chunks())
            if not trial % 2:
                script(*twin)
            frozen = 35.0 if trial == 0 else 0.0  # long enough for liblsl's own watchdog to look for another
            death = random.uniform(0.5, 3) + frozen
            timers = [threading.Timer(death, ours.kill), threading.Timer(death + 8, stream.stop)]
            timers += [threading.Timer(death - frozen, ours.send_signal, [signal.SIGSTOP])] if frozen else []
            for timer in timers:
                timer.start()
            foreign += sum(int((chunk.samples[:, 0] > 5000).sum()) for chunk in stream.chunks())
            explained += [event.status for event in stream.statuses][-2:] == ["lost", "ambiguous"]
    print(f"{count} kills: {foreign} samples of the other sender; stayed lost and said why {explained} times")
    return {"no sample of the other": not foreign, "each run stayed lost and said why": explained == count}


def freezes(count: int) -> dict[str, bool]:
    """A cursor model gives five verdicts a second while one process after another is frozen, and then gets SIGTERM."""
    delays: dict[str, list[float]] = {kind: [] for kind in ("marker sender", "listener", "EEG sender", "SIGTERM")}
    for trial in range(count):
        name = f"freeze-{token_hex(4)}"
        with TemporaryDirectory() as folder, ExitStack() as stack:
            amplifier, _ = script(stack, AMPLIFIER, name, name, "0", *load_model("cursor").meta["channels"])
            script(stack, MARKERS, f"{name}-cues", "trial")
            monitor = Monitor(stack, name, "--model", "cursor", "--record", f"{folder}/a.edf")
            listener, _ = script(stack, LISTENER, f"rtdetect-{name}")
            monitor.next(time.time(), _is_verdict)
            notes, _ = script(stack, MARKERS, f"{name}-notes", "rest")  # it may be frozen before it is subscribed to
            for kind, process in (("marker sender", notes), ("listener", listener)):
                since = _freeze(process)
                monitor.next(since + 3, _is_verdict)
                delays[kind] += [
                    at - datetime.fromisoformat(event["clock"]).timestamp()
                    for at, event in monitor.events.copy()
                    if at > since and _is_verdict(event)
                ]
            since = _freeze(amplifier)
            if trial % 3:  # else SIGTERM comes before the loss is noticed
                delays["EEG sender"].append(monitor.next(since, lambda event: event.get("status") == "lost") - since)
            if trial % 3 == 2:
                since = time.time()
                amplifier.send_signal(signal.SIGCONT)
                delays["EEG sender"].append(monitor.next(since, _is_verdict) - since)
            time.sleep(random.uniform(0, 1.5))
            since = time.time()
            monitor.process.terminate()
            monitor.process.wait(PATIENCE_S)
            delays["SIGTERM"].append(PATIENCE_S if monitor.process.returncode else time.time() - since)
    for kind, seconds in delays.items():
        print(f"{kind}: {len(seconds)} delays, median {median(seconds):.2f} s, longest {max(seconds):.2f} s")
    return {f"{kind}: within {BOUND_S:g} s": max(seconds) <= BOUND_S for kind, seconds in delays.items()}


def player(model: str, recording: str) -> dict[str, bool]:
    """mne-lsl's player, as it comes and in real time. It waits for nobody, so cues of the first seconds are missed."""
    name, duration = f"player-{token_hex(4)}", open_recording(recording).duration
    with ExitStack() as stack:
        monitor = Monitor(stack, name, "--model", model, "--duration", str(duration))
        script(stack, LISTENER, f"rtdetect-{name}")
        script(stack, PLAYER, name, recording)
        monitor.reader.join(duration + PATIENCE_S)
    command = [sys.executable, "-m", "rtdetect", "detect", recording, "--model", model, "--json"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    offline = list(filter(_is_verdict, map(json.loads, lines)))
    live = [event for _, event in monitor.events if _is_verdict(event)]
    pairs = list(zip(reversed(live), reversed(offline), strict=False))
    same = sum(ours["direction"] == theirs["direction"] for ours, theirs in pairs)
    apart = max(abs(ours["confidence"] - theirs["confidence"]) for ours, theirs in pairs)
    print(f"{len(offline)} decisions on the file, {len(live)} live, {same} the same; confidences within {apart:.3f}")
    return {"the decisions of detect": same == len(live) >= len(offline) - 1}


def _freeze(process: subprocess.Popen[str]) -> float:
    time.sleep(random.uniform(0, 3))
    process.send_signal(signal.SIGSTOP)
    return time.time()


def _is_verdict(event: dict[str, Any]) -> bool:
    return bool(event["type"] == "cursor")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", choices=["twins", "freezes", "player"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--count", type=int)
    told = parser.parse_args()
    random.seed(0)
    with TemporaryDirectory() as folder:
        settings = Path(folder, "lsl_api.cfg")
        settings.write_text(f"{MACHINE_ONLY}SessionID = {token_hex(4)}\n[log]\nlevel = -3\n")
        os.environ["LSLAPICFG"] = str(settings)
        if told.trial == "player":
            checks = player(*told.files)
        else:
            checks = twins(told.count or 10) if told.trial == "twins" else freezes(told.count or 12)
    for check, passed in checks.items():
        print(f"{'ok    ' if passed else 'FAILED'} {check}")
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    main()

"""Endurance of the live path, over real LSL on this machine only. Exits 1 if a check fails.

python benchmarks/soak.py restarts [--count 20]
python benchmarks/soak.py day [--hours 24] [--speed 200]
"""

import argparse
import hashlib
import json
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from secrets import token_hex
from statistics import median
from tempfile import TemporaryDirectory

import psutil

from rtdetect import load_model, open_recording
from rtdetect.app.demo import simulator_process
from rtdetect.app.monitor import Outputs, watch
from rtdetect.base.signal import Chunk
from rtdetect.engine.run_loop import Sink
from rtdetect.simulator.faults import parse_fault, spoil
from rtdetect.simulator.generate import generate
from rtdetect.sources.lsl.source import open_stream

PATIENCE_S = 120
RESTART = "at=2800,for=20,every=7200"
FAULTS = (
    "offset=4000",
    "hum=50,at=500,for=400,every=1800",
    "nan,at=250,for=20,every=700,channels=O1",
    "flat,at=330,for=60,every=1100,channels=Fz+P3",
    "rail,at=420,for=15,every=1300,channels=C3",
    "pop,at=280,for=10,every=1200,channels=O2",
    "drop,at=15,for=0.1,every=97",
    "drop,at=450,for=8,every=600",
    "stall,at=520,for=30,every=3000",
    "clock=-500,at=40000",
)


def restarts(count: int) -> dict[str, bool]:
    """Kill the sender `count` times, each time once its seizure has been caught."""
    name, losses, returns = f"soak-{token_hex(4)}", [], []
    command = [sys.executable, "-m", "rtdetect", "monitor", "--local", "--json", "--stream", name, "--timeout", "100"]
    with TemporaryDirectory() as folder, Path(folder, "events").open("w") as events:

        def wait(text: str, times: int) -> float:
            return _seconds_until(lambda: Path(events.name).read_text().count(text) >= times)

        monitor = subprocess.Popen(command, stdout=events, stderr=subprocess.DEVNULL)
        try:
            for run in range(1, count + 1):
                with simulator_process("seizure", name, "--seed", str(run), "--speed", "20"):
                    returns.append(wait('"status": "connected"', run))
                    wait('"state": "ictal"', run)
                losses.append(wait('"status": "lost"', run))
        finally:
            monitor.terminate()
            monitor.wait()
        seen = _tally(Path(events.name))
    print(f"{count} kills: {dict(seen)}")
    print(f"kill to `lost`: median {median(losses):.2f} s, longest {max(losses):.2f} s")
    print(f"launch of the next sender to `connected`: median {median(returns):.2f} s")
    return {
        "each loss reported": seen["lost"] == count == seen["unknown"] - 1,
        "each seizure caught": seen["ictal"] == count,
        "losses reported within 2 s": max(losses) < 2,
    }


class Audit(Sink):
    """Hashes every sample, notes the memory in use, and stops the run when all that was sent has come."""

    def __init__(self, expected: int, stop: Callable[[], None]) -> None:
        self.digest, self.count = hashlib.sha256(), 0
        self.memory: list[int] = []
        self._expected, self._stop = expected, stop

    def samples(self, chunk: Chunk) -> None:
        self.digest.update(chunk.samples.tobytes())
        self.count += len(chunk.samples)
        while len(self.memory) < 240 * self.count // self._expected:
            self.memory.append(psutil.Process().memory_info().rss)
        if self.count >= self._expected:
            self._stop()


def day(hours: float, speed: float) -> dict[str, bool]:
    """Monitor and record `hours` of signal with faults, and compare what came with what was sent."""
    name, recording = f"soak-{token_hex(4)}", generate("seizure", hours * 3600)
    sent, count = hashlib.sha256(), 0
    for item in spoil(recording.header, recording.chunks(), [parse_fault(f) for f in (*FAULTS, f"drop,{RESTART}")]):
        sent.update(item.samples.tobytes())
        count += len(item.samples)
    arguments = [f"--duration={recording.duration}", f"--speed={speed}"]
    arguments += [f"--fault={fault}" for fault in (*FAULTS, f"restart,{RESTART}")]
    with TemporaryDirectory() as folder, simulator_process("seizure", name, *arguments):
        source = open_stream(name, local=True, duration=recording.duration + 60, timeout=PATIENCE_S)
        audit, began = Audit(count, source.stop), time.monotonic()
        outputs = Outputs(json=True, table=Path(folder, "a.tsv"), recording=Path(folder, "a.edf"))
        with Path(folder, "events").open("w") as events, redirect_stdout(events):
            watch(lambda: source, load_model(), outputs, stream=name, local=True, extra=[audit])
        seconds, seen = time.monotonic() - began, _tally(Path(events.name))
        recorded = sum(len(chunk.samples) for chunk in open_recording(outputs.recording).chunks())
    early, late = median(audit.memory[20:40]), median(audit.memory[-20:])
    seizures = sum(annotation.text == "seizure" for annotation in recording.annotations)
    print(f"{hours:g} h with {seizures} seizures in {seconds:.0f} s: {dict(seen)}")
    print(f"samples: {count} sent, {audit.count} received, {recorded} recorded (bridges and padding included)")
    print(f"memory: {early / 1e6:.1f} MB after an eighth, {late / 1e6:.1f} MB at the end ({late / early - 1:+.1%})")
    return {
        "every sample received unchanged": audit.digest.digest() == sent.digest(),
        "the recording kept up": recorded >= count,
        "memory flat within 5 %": late < 1.05 * early,
    }


def _seconds_until(condition: Callable[[], bool]) -> float:
    began = time.monotonic()
    while not condition():
        if time.monotonic() - began > PATIENCE_S:
            raise TimeoutError("the monitor did not report what it should have")
        time.sleep(0.01)
    return time.monotonic() - began


def _tally(events: Path) -> Counter[str]:
    records = map(json.loads, events.read_text().splitlines())
    return Counter(record.get("state") or record["status"] for record in records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", choices=["restarts", "day"])
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--speed", type=float, default=200.0)
    told = parser.parse_args()
    checks = restarts(told.count) if told.trial == "restarts" else day(told.hours, told.speed)
    for check, passed in checks.items():
        print(f"{'ok    ' if passed else 'FAILED'} {check}")
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    main()

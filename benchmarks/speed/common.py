"""The signal, the clock and the results' form."""

import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.signal import Chunk
from rtdetect.simulator.generate import generate
from rtdetect.simulator.saving import save

RATE, HOP = 256, 64

# Run as a small process of its own, since a child's peak memory counts that of the process which started it.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1024))
sys.exit(status != 0)
"""


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    ratio: str = ""


def signal(seconds: float) -> tuple[Floats, tuple[str, ...]]:
    """Generated 19-channel EEG with a seizure, and its labels."""
    recording = generate("seizure", seconds, 0)
    return recording.read(), recording.header.labels


def edf(folder: Path, hours: float) -> Path:
    """The same as a file, made on first use. One of several hours repeats its first."""
    path = folder / f"{hours:g}h.edf"
    if not path.exists():
        once = generate("seizure", min(hours, 1) * 3600, 0)
        chunks, times = list(once.chunks()), math.ceil(hours)

        def reader(first: int, last: int) -> Iterator[Chunk]:
            return (Chunk(n * once.length + start, samples) for n in range(times) for start, samples in chunks)

        save(replace(once, length=times * once.length, reader=reader, annotations=()), path)
    return path


def race(steps: Sequence[Callable[[], object]], repeats: Sequence[int], rounds: int = 15) -> list[float]:
    """Each step's median seconds a call. They take turns, so that the machine's moods touch all alike."""
    times: list[list[float]] = [[] for _ in steps]
    for _ in range(rounds):
        for step, count, own in zip(steps, repeats, times, strict=True):
            start = time.perf_counter()
            for _ in range(count):
                step()
            own.append((time.perf_counter() - start) / count)
    return [float(np.median(own)) for own in times]


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak MB of `python ARGUMENTS`."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(command[4:])} failed:\n{done.stderr}")
    seconds, megabytes = done.stdout.split()
    return float(seconds), float(megabytes)


def brief(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def faster(work: str, ours: float, name: str, theirs: float) -> Row:
    ratio = theirs / ours
    return Row(work, brief(ours), f"{name}: {brief(theirs)}", f"{ratio:,.{int(ratio < 20)}f}x faster")

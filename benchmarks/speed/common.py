"""The signal, the clock and the results' form."""

import math
import os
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
DETECT = ("-m", "rtdetect", "detect")

# Run as a small process of its own, since a child's peak memory counts that of the process which started it.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:], stdout=open(sys.argv[1], "wb")).pid, 0)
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


def race(steps: Sequence[Callable[[], object]], repeats: Sequence[int], rounds: int = 15) -> Floats:
    """Each step's seconds a call, in each round. They take turns, so that the machine's moods touch all alike."""
    times: list[list[float]] = [[] for _ in steps]
    for _ in range(rounds):
        for step, count, own in zip(steps, repeats, times, strict=True):
            start = time.perf_counter()
            for _ in range(count):
                step()
            own.append((time.perf_counter() - start) / count)
    return np.array(times)


def measure(*arguments: object, out: object = os.devnull) -> tuple[float, float]:
    """The seconds and the peak MB of `python ARGUMENTS`, which prints into the file `out`."""
    command = [sys.executable, "-c", _MEASURE, str(out), sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(command[5:])} failed:\n{done.stderr}")
    seconds, megabytes = done.stdout.split()
    return float(seconds), float(megabytes)


def in_turns(*commands: tuple[object, ...], rounds: int = 3) -> Floats:
    """The seconds and the peak MB of each command in each round, with shape (commands, 2, rounds)."""
    return np.moveaxis(np.array([[measure(*command) for command in commands] for _ in range(rounds)]), 0, -1)


def ranged(values: Sequence[float] | Floats, unit: str, digits: int = 1) -> str:
    """The median, and the range."""
    return f"{np.median(values):.{digits}f}{unit} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def share(ours: Floats, theirs: Floats) -> str:
    return ranged(ours / theirs, "x its time", 2)


def brief(times: float | Floats) -> str:
    """A time, or the median of several."""
    seconds = float(np.median(times))
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def faster(work: str, ours: Floats, name: str, theirs: Floats) -> Row:
    ratios = theirs / ours
    return Row(work, brief(ours), f"{name}: {brief(theirs)}", ranged(ratios, "x faster", int(max(ratios) < 20)))

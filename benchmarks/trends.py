"""What a day's trends add to the time of `rtdetect detect`. Run it as `python -m benchmarks.trends`.

The file needs 1 GB of disk. Times are CPU seconds of whole processes, which take turns.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.common import HOP, RATE, brief, edf, signal
from rtdetect.analysis import TrendStream

_COMMANDS = {"detect": ("detect", "--json"), "analyze trends, which also detects": ("analyze", "trends", "--json")}


def cpu_seconds(*arguments: object) -> float:
    before = sum(os.times()[2:4])
    subprocess.run([sys.executable, "-m", "rtdetect", *map(str, arguments)], capture_output=True, check=True)
    return sum(os.times()[2:4]) - before


def hop_seconds() -> float:
    """The mean cost of a live chunk of 0.25 s."""
    samples, labels = signal(600)
    stream, start = TrendStream(RATE, labels), time.process_time()
    for first in range(0, len(samples), HOP):
        stream.push(samples[first : first + HOP])
    return (time.process_time() - start) / (len(samples) / HOP)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--rounds", type=int, default=3)
    told = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        cpu_seconds("analyze", "trends", edf(Path(folder), 1 / 60))  # compiles the kernels
        day = edf(Path(folder), told.hours)
        rounds = [[cpu_seconds(*command, day) for command in _COMMANDS.values()] for _ in range(told.rounds)]
    for name, times in zip(_COMMANDS, zip(*rounds, strict=True), strict=True):
        print(f"{name}, {told.hours} h: {brief(statistics.median(times))} ({min(times):.1f} to {max(times):.1f})")
    print(f"the trends add {statistics.median(both / alone - 1 for alone, both in rounds):.0%}")
    print(f"a live chunk of 0.25 s: {brief(hop_seconds())}")


if __name__ == "__main__":
    main()

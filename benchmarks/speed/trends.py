"""What a day's trends add to the time of `rtdetect detect`, and what they cost live."""

import time
from collections.abc import Iterator
from pathlib import Path

from rtdetect.analysis import TrendStream

from .common import DETECT, HOP, RATE, Row, brief, edf, in_turns, measure, ranged, share, signal

_TRENDS = ("-m", "rtdetect", "analyze", "trends", "--json")


def trends(folder: Path) -> Iterator[Row]:
    measure(*_TRENDS, edf(folder, 4))  # compiles the kernels
    both, alone = in_turns((*_TRENDS, edf(folder, 24)), (*DETECT, "--json", edf(folder, 24)))[:, 0]
    peer = f"detect: {ranged(alone, ' s')}"
    yield Row("analyze trends on 24 h, which also detects", ranged(both, " s"), peer, share(both, alone))
    samples, labels = signal(600)
    stream, start = TrendStream(RATE, labels), time.process_time()
    for first in range(0, len(samples), HOP):
        stream.push(samples[first : first + HOP])
    yield Row("the trends of a live chunk of 0.25 s", brief((time.process_time() - start) / (len(samples) / HOP)))

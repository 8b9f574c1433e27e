"""Senders' ways of stamping, played through a Timeline with no LSL and no clock."""

import numpy as np

from rtdetect.base.events import StatusEvent
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.sources.lsl.timeline import Timeline


def bursts(count, sizes):
    """The indices of `count` samples, cut into bursts whose sizes cycle."""
    edges = np.cumsum(np.resize(sizes, count))
    return np.split(np.arange(count), edges[edges < count])


def deduced(last_stamp, indices, rate):
    """Stamps as liblsl derives them from the one of a chunk's last sample."""
    return last_stamp - (indices[-1] - indices) / rate


class Played:
    """Each sample's value is its true index, so `true` and `given` can be compared."""

    def __init__(self, rate, arrivals, markers=()):
        self.timeline = timeline = Timeline(rate)
        items, self.longest_hold, now = [], 0.0, -np.inf
        for stamp, text in markers:
            timeline.markers.add(stamp, text)
        arrived = {}
        for indices, stamps, arrival in arrivals:
            now = max(now, arrival)
            arrived[indices[0]] = now
            new = [*timeline.release(now), *timeline.push(indices[:, None].astype(float), stamps, now)]
            for item in new:
                if isinstance(item, Chunk):
                    self.longest_hold = max(self.longest_hold, now - arrived.pop(item.samples[0, 0], now))
            items += new
        items += timeline.release() + timeline.markers.due(everything=True)
        chunks = [item for item in items if isinstance(item, Chunk)]
        self.true = np.concatenate([chunk.samples[:, 0] for chunk in chunks])
        self.given = np.concatenate([chunk.start + np.arange(len(chunk.samples)) for chunk in chunks])
        self.news = [item for item in items if isinstance(item, StatusEvent)]
        self.statuses = [event.status for event in self.news]
        self.marks = {item.text: item.onset * rate for item in items if isinstance(item, Annotation)}

    @property
    def exact(self):
        return np.array_equal(self.true, self.given)

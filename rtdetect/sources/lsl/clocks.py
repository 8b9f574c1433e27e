"""Bringing a marker's stamp onto the clock that stamps the signal."""

from typing import NamedTuple

from rtdetect.sources.lsl.timeline import Timeline

_NEAR_S = 10.0
_SAME_CLOCK_S = 0.05
_DAY_S = 86_400.0


class Clocks(NamedTuple):
    """What to add to each sender's LSL clock to get ours (None if not measured), and to ours to get Unix time."""

    signal: float | None
    marker: float | None
    same_host: bool
    unix: float


def signal_stamp(stamp: float, arrived: float, clocks: Clocks, timeline: Timeline) -> float:
    """The stamp that a sample would bear, had it been taken at the moment of the marker.

    Both are normally on their senders' LSL clocks. If only one is, or they are on different foreign clocks, the
    marker's moment on our own clock is found first, and the lag of the samples' arrival leads from there.
    """
    ours, theirs = clocks.signal, clocks.marker
    if clocks.same_host and (ours is None or theirs is None or abs(ours - theirs) < _SAME_CLOCK_S):
        ours = theirs = ours or theirs  # one clock, and two measurements of it would only add noise
    ours, theirs = ours or 0.0, theirs or 0.0
    foreign = abs(timeline.first_lag - ours) > _NEAR_S
    present = arrived - timeline.lag
    if foreign and abs(stamp - present) < _NEAR_S:
        return stamp
    if abs(stamp + theirs - arrived) < _NEAR_S:
        moment = stamp + theirs
    elif abs(stamp - present) < _DAY_S:  # far from now, as in a fast replay, but on the same scale
        return stamp if foreign else stamp + theirs - ours
    elif abs(stamp + theirs - arrived) < _DAY_S:
        moment = stamp + theirs
    else:
        moment = stamp - clocks.unix if abs(stamp - clocks.unix - arrived) < _NEAR_S else arrived
    return moment - (timeline.lag if foreign else ours)

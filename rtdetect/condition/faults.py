"""What can be wrong with an electrode, and the faults that one hop of its raw samples shows."""

from typing import Any

from rtdetect.base.arrays import Floats
from rtdetect.kernels.blocks import load, store
from rtdetect.kernels.jit import inlined
from rtdetect.kernels.vectors import maximum, minimum, total, where

FAULTS = ("", "not a number", "flat", "railed", "popping", "out of range", "loose", "too small for EEG")
_NOT_A_NUMBER, _FLAT, _RAILED, _POPPING, OUT_OF_RANGE, LOOSE, TOO_SMALL = range(1, 8)

_LARGEST_UV = 1e12  # beyond it a sample counts as not a number
_HELD_SHARE = 0.1  # up to this share of a hop's samples may be missing; they repeat the one before
FLAT_UV = 0.3  # peak to peak in a hop
_RAILED_SHARE = 0.6  # of a hop's samples at its very highest or lowest value
STUCK_S = 1.0  # how long a column must be flat or railed, since a seizure can clip briefly
_POP_UV = 400.0  # one step between samples that is this large,
_POP_SHARE = 0.5  # and this share of all the movement in its hop
RANGE_UV = 4000.0  # peak to peak in a hop, after the low-pass

# A loose electrode takes a whole window to see, so the seizure model and the trends look for it in their features.
LOOSE_UV = 50.0  # a pair above this is loose if no pair on other electrodes shares its level,
LOOSE_LEVEL = 0.22
LOOSE_SLOPE = 0.25  # nor its slope, with a correlation of this much
MUSCLE_HZ = 17.0  # with a higher spectral centroid it is muscle, under which a seizure may go on
LOOSE_AMONG = 6  # pairs; with fewer, brain activity may well show in one alone


@inlined
def inspect(raw: Floats, start: int, end: int, c: int, stuck: int, run: Any) -> tuple[Any, Any]:
    """The fault of each column in a hop of the ring `raw`, and the new `run` of hops in which it was flat or railed.

    A run of `stuck` hops is a fault. A sample that is missing is overwritten with the one before it.
    """
    mask = len(raw) - 1
    low, high, largest, travelled = _extent(raw, start, end, c)
    missing, pinned = 0.0, 0.0
    if not total(travelled + abs(high)) < _LARGEST_UV:
        for t in range(start, end):
            value = load(raw, (t & mask, c))
            missing += 1.0 - (abs(value) < _LARGEST_UV)
            store(raw, (t & mask, c), where(abs(value) < _LARGEST_UV, value, load(raw, ((t - 1) & mask, c))))
        low, high, largest, travelled = _extent(raw, start, end, c)
    for t in range(start, end if total(high - low > _POP_UV) else start):
        value = load(raw, (t & mask, c))
        pinned += maximum(value >= high, value <= low)
    flat = high - low < FLAT_UV
    railed = (pinned > _RAILED_SHARE * (end - start)) * (high - low > _POP_UV)
    run = (run + 1.0) * maximum(flat, railed)
    fault = (largest > _POP_UV) * (largest > _POP_SHARE * travelled) * _POPPING
    fault = where(run >= stuck, where(flat, _FLAT, _RAILED), fault)
    return where(missing > _HELD_SHARE * (end - start), _NOT_A_NUMBER, fault), run


@inlined
def _extent(raw: Floats, start: int, end: int, c: int) -> tuple[Any, Any, Any, Any]:
    """The lowest and the highest sample, the largest step, and the sum of the steps, which any NaN makes NaN."""
    mask = len(raw) - 1
    last = load(raw, (max(start - 1, 0) & mask, c))
    low = high = load(raw, (start & mask, c))
    largest, travelled = 0.0, 0.0
    for t in range(start, end):
        value = load(raw, (t & mask, c))
        low, high = minimum(value, low), maximum(value, high)
        largest = maximum(abs(value - last), largest)
        travelled += abs(value - last)
        last = value
    return low, high, largest, travelled

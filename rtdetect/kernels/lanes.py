"""Arrays whose last axis is padded to a multiple of `LANES`, and vectors of that many channels.

These hold all 18 pairs at once, for kernels that compare channels. In float32 one takes three of AVX2's registers.
"""

import math
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.kernels.vectors import accessors

LANES = 24
_CACHE_LINE = 64

load, store = accessors(lambda bits: LANES)


def padded(channels: int) -> int:
    """The length of a last axis that holds this many channels."""
    return -(-channels // LANES) * LANES


def zeros(*shape: int, dtype: Any = np.float64) -> Floats:
    """A zeroed array that starts on a cache line."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 4, dtype)
    skip = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[skip : skip + size].reshape(shape)


def aligned(array: Floats, dtype: Any = np.float64) -> Floats:
    """A copy that starts on a cache line."""
    copy = zeros(*array.shape, dtype=dtype)
    copy[...] = array
    return copy

"""Vectors of one register, and of two, for kernels that keep many values at hand. Both divide 16."""

from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.kernels.blocks import DOUBLES
from rtdetect.kernels.jit import inlined
from rtdetect.kernels.lanes import LANES
from rtdetect.kernels.vectors import accessors, by_precision

_SINGLES, _DOUBLES = LANES // 3, DOUBLES // 3

load, store = accessors(lambda bits: _SINGLES if bits == 32 else _DOUBLES)
load_two = accessors(lambda bits: 2 * (_SINGLES if bits == 32 else _DOUBLES))[0]


def register_size(dtype: Any) -> int:
    """How many numbers `load` takes from an array of this type."""
    return _SINGLES if dtype == np.float32 else _DOUBLES


@inlined
def register(array: Floats) -> int:
    """The same, in a kernel."""
    return by_precision(array, _SINGLES, _DOUBLES)

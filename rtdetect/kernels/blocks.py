"""Vectors of as many channels as fill three of the processor's registers, for kernels that treat each channel alone.

`LANES` float64 numbers fill six of AVX2's sixteen registers, so a kernel with a few of them would spill. Such a kernel
goes through its channels in steps of `block(array)`, which divides `LANES`. Each channel's result is the same.
"""

from llvmlite import binding
from numba.core import config

from rtdetect.base.arrays import Floats
from rtdetect.kernels.jit import inlined
from rtdetect.kernels.lanes import LANES
from rtdetect.kernels.vectors import accessors, by_precision


def _has_wide_registers() -> bool:
    try:
        features = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
    except RuntimeError:  # LLVM cannot tell on this platform
        return False
    return "+avx512f" in features


DOUBLES = LANES if _has_wide_registers() else LANES // 2

load, store = accessors(lambda bits: LANES if bits == 32 else DOUBLES)


@inlined
def block(array: Floats) -> int:
    return by_precision(array, LANES, DOUBLES)


@inlined
def tiny(array: Floats) -> float:
    """Added before a division or a logarithm, so that a silent channel gives finite features. Its cube is above 0."""
    return by_precision(array, 1e-10, 1e-30)

"""Short gaps in a signal are bridged with a straight line. Whatever follows a signal starts afresh after a long one."""

import numpy as np

from rtdetect.base.arrays import Floats

BRIDGED_GAP_S = 0.25


def bridged(last: Floats | None, samples: Floats, missing: int, rate: float) -> Floats | None:
    """`samples` preceded by the `missing` ones since the sample `last`, or None if the gap cannot be bridged."""
    if not missing:
        return samples
    if last is None or not 0 < missing <= BRIDGED_GAP_S * rate:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        return np.vstack([np.linspace(last, samples[0], missing + 2)[1:-1], samples])

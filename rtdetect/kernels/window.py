"""The sum of the latest values, at a cost that does not grow with their number, and with nothing subtracted.

Values come in rounds of the window's length. The window is then the start of this round and the end of the one before.
The first is a running sum, and the second is looked up among sums that were made when that round ended (the method of
van Herk, and of Gil and Werman). So the sum cannot drift, or remember a value that has left.
"""

from typing import Any

from rtdetect.base.arrays import Floats
from rtdetect.kernels.blocks import store
from rtdetect.kernels.jit import inlined


@inlined
def window_sum(load: Any, kept: Floats, row: int, c: int, slot: int, length: int, value: Any) -> Any:
    """Take the vector `value`, which is number `slot` in its round, and give its sum with the `length - 1` before it.

    `kept` has shape (`length` or more, rows, width) and starts as zeros. `load` is the one for `value`'s kind.
    """
    started = value + load(kept, (0, row, c)) if slot else value
    store(kept, (slot, row, c), value)
    store(kept, (0, row, c), started)
    if slot + 1 < length:
        return started + load(kept, (slot + 1, row, c))
    for earlier in range(length - 2, 0, -1):
        value += load(kept, (earlier, row, c))
        store(kept, (earlier, row, c), value)
    return started

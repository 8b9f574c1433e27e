"""Many kernels in one call from Python.

A call has Numba take each of its arrays apart, which for a hop's hundred arrays costs more than the work on them. A
chain does that once, and keeps the result beside each kernel's address. It calls the kernels as they are, since
compiling them into one would take as long again.
"""

import struct
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from rtdetect.base.arrays import Ints
from rtdetect.kernels.jit import Step, compiled, kernel, overload_for


class Chain:
    """Compiles steps that each take `(first, hops)` or `(hops)`, and return a flag or nothing.

    `run(first, hops)` takes them in order, and returns whether any raised its flag.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self._links = links = tuple(map(_link, steps))  # keeps alive the arrays that the words point into
        self.run = compiled(partial(_run, numba.typeof(links), np.array(_words(links), np.int64)))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a detector's compiled kernels cannot be copied or pickled; build another from the model")


def _link(step: Step) -> tuple[int, tuple[Any, ...], tuple[int, ...]]:
    """The kernel's address, its arguments, and a zero for each that it still lacks."""
    result = overload_for(step)
    lacking = len(result.signature.args) - len(step.args)
    if lacking not in (1, 2) or result.signature.return_type not in (types.none, types.boolean):
        raise TypeError(f"{result.fndesc.qualname} is no step of a chain: {result.signature}")
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name), step.args, (0,) * lacking


def _words(value: Any) -> list[int]:
    """A value as Numba holds it in memory. An array begins with two pointers to its owners, which kernels never use."""
    if isinstance(value, tuple):
        return [word for item in value for word in _words(item)]
    if isinstance(value, np.ndarray):
        return [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
    if isinstance(value, float):
        return list(struct.unpack("q", struct.pack("d", value)))
    if type(value) not in (int, np.int64):
        raise TypeError(f"a chain takes arrays, floats, whole numbers and tuples of them, not {value!r}")
    return [int(value)]


@kernel
def _run(links: Any, words: Ints, first: int, hops: int) -> bool:
    """`links` is only their type."""
    return bool(_call(links, words, first, hops))


@intrinsic
def _call(typing: Any, links: Any, words: Any, first: Any, hops: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, flags = context.make_array(words)(context, builder, values[1]).data, cgutils.intp_t(0)
        place = builder.bitcast(data, context.get_value_type(links.instance_type).as_pointer())
        for i, (_, arguments, numbers) in enumerate(links.instance_type):
            address, given, _ = cgutils.unpack_tuple(builder, builder.load(cgutils.gep_inbounds(builder, place, 0, i)))
            kinds, given = (*arguments, *numbers), [*cgutils.unpack_tuple(builder, given), *values[-len(numbers) :]]
            function = builder.inttoptr(address, context.call_conv.get_function_type(types.intp, kinds).as_pointer())
            status, flag = context.call_conv.call_function(builder, function, types.intp, kinds, given)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            flags = builder.or_(flags, flag)
        return flags

    return types.intp(links, words, first, hops), emit

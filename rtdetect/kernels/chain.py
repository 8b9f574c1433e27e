"""Many kernels in one call from Python.

A call has Numba take each of its arrays apart, which for a hop's hundred arrays costs more than the work on them. A
chain does that once, and keeps the result beside each kernel's address. It calls the kernels as they are, since
compiling them into one would take as long again.
"""

import struct
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.datamodel import default_manager
from numba.extending import intrinsic

from rtdetect.base.arrays import Ints
from rtdetect.kernels.jit import Step, compiled, kernel, overload_for, warn_of_fallback, without_entry

_ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")


class Chain:
    """Compiles steps that each take `(first, hops)` or `(hops)`, and return a flag or nothing.

    `run(first, hops)` takes `steps` in order. Then it takes all of `each_hop` with `(h, 1)`, for each `h` below `hops`
    in turn. It returns whether any raised its flag. If Numba does not hold values in memory as `_words` writes them,
    the steps are called from Python.
    """

    def __init__(self, steps: Sequence[Step], each_hop: Sequence[Step] = ()) -> None:
        self._steps = steps, each_hop = tuple(steps), tuple(each_hop)  # keeps alive the arrays that words point into
        self.run: Callable[[int, int], bool]
        for step in (*steps, *each_hop):
            _check(step)
        try:
            self.run = _linked(steps, each_hop)
        except Exception:  # if a step is at fault, compiling it alone says how
            self.run = partial(_run_in_python, [*map(_plain, steps)], [*map(_plain, each_hop)])
            warn_of_fallback("each hop takes longer")

    def __reduce__(self) -> NoReturn:
        raise TypeError("a detector's compiled kernels cannot be copied or pickled; build another from the model")


def _lacking(step: Step) -> int:
    function: Any = step.func
    return int(function.py_func.__code__.co_argcount) - len(step.args)


def _check(step: Step) -> None:
    if _lacking(step) not in (1, 2):
        raise TypeError(f"{step.func.__name__} is no step of a chain: it lacks {_lacking(step)} arguments")
    _words(step.args)


def _flagging(step: Step) -> Any:
    """Numba's record of a step, which must return a flag or nothing."""
    result = overload_for(step)
    if result.signature.return_type not in (types.none, types.boolean):
        raise TypeError(f"{step.func.__name__} is no step of a chain: it returns {result.signature.return_type}")
    return result


def _plain(step: Step) -> Callable[[int, int], Any]:
    _flagging(step)
    return step if _lacking(step) == 2 else lambda first, hops: step(hops)


def _run_in_python(steps: list[Any], each_hop: list[Any], first: int, hops: int) -> bool:
    flags = [step(first, hops) for step in steps] + [step(h, 1) for h in range(hops) for step in each_hop]
    return any(flags)


def _linked(steps: Sequence[Step], each_hop: Sequence[Step]) -> Step:
    fields = default_manager.lookup(types.float64[:])._fields
    if tuple(fields) != _ARRAY_FIELDS or struct.calcsize("P") != 8 or sys.byteorder != "little":
        raise NotImplementedError("arrays have another layout")
    return compiled(_runner(steps, each_hop, _address))


def to_compile(steps: Sequence[Step], each_hop: Sequence[Step] = ()) -> list[Step]:
    """All that such a chain compiles, for `compile_together`."""
    return [_runner(steps, each_hop, lambda step: 0), *map(_bare, (*each_hop, *steps))]


def _bare(step: Step) -> Step:
    return partial(without_entry(step.func), *step.args)


def _runner(steps: Sequence[Step], each_hop: Sequence[Step], address: Callable[[Step], int]) -> Step:
    """A link is a kernel's address, its arguments, and a zero for each that it still lacks."""
    once, each = (tuple((address(s), s.args, (0,) * _lacking(s)) for s in part) for part in (steps, each_hop))
    words = np.array(_words((once, each)), np.int64)
    return partial(_run, numba.typeof(once), numba.typeof(each), words, len(_words(once)))


def _address(step: Step) -> int:
    result = _flagging(_bare(step))
    if not (address := result.library.get_pointer_to_function(result.fndesc.llvm_func_name)):
        raise LookupError("the kernel has no address")
    return int(address)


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


def _count_words(kind: Any) -> int:
    if isinstance(kind, types.Array):
        return 5 + 2 * kind.ndim
    return 1 if isinstance(kind, types.Number) else sum(map(_count_words, kind))


@kernel
def _run(links: Any, each_hop: Any, words: Ints, second: int, first: int, hops: int) -> bool:
    """`links` and `each_hop` are only their types. The words of the latter begin at `second`."""
    flags = _call(links, words, 0, first, hops)
    for h in range(hops):
        flags |= _call(each_hop, words, second, h, 1)
    return flags != 0


@intrinsic
def _call(typing: Any, links: Any, words: Any, start: Any, first: Any, hops: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, flags = context.make_array(words)(context, builder, values[1]).data, cgutils.intp_t(0)
        layout = context.get_value_type(links.instance_type)
        if context.get_abi_sizeof(layout) != 8 * _count_words(links.instance_type):
            raise NotImplementedError("values have another size")
        place = builder.bitcast(builder.gep(data, [values[2]]), layout.as_pointer())
        for i, (_, arguments, numbers) in enumerate(links.instance_type):
            address, given, _ = cgutils.unpack_tuple(builder, builder.load(cgutils.gep_inbounds(builder, place, 0, i)))
            kinds, given = (*arguments, *numbers), [*cgutils.unpack_tuple(builder, given), *values[-len(numbers) :]]
            function = builder.inttoptr(address, context.call_conv.get_function_type(types.intp, kinds).as_pointer())
            status, flag = context.call_conv.call_function(builder, function, types.intp, kinds, given)
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            flags = builder.or_(flags, flag)
        return flags

    return types.intp(links, words, types.intp, types.intp, types.intp), emit

"""A vector of channels for kernels to compute on as if it were one number.

EEG kernels do the same work on every channel, but 18 channels are too few for LLVM to vectorise a loop
over them. So arrays keep channels on their last axis, padded to a multiple of `LANES`, and a kernel
`load`s that many at once. Arithmetic, `abs` and comparisons (giving 1.0 or 0.0) work on the result, also
mixed with scalars. LLVM maps it to whatever vector instructions the processor has.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from rtdetect.base.arrays import Floats

LANES = 24
_CACHE_LINE = 64
# LLVM splits a vector whose length is no power of two into scalars at every branch, so lanes are three vectors.
_PART = 8
_PARTS = range(LANES // _PART)
_DOUBLES = ir.VectorType(ir.DoubleType(), _PART)
_INTEGERS = ir.VectorType(ir.IntType(64), _PART)
_WHOLE = ir.ArrayType(_DOUBLES, len(_PARTS))
_FUSE = ("contract",)


def padded(channels: int) -> int:
    """The length of a last axis that holds this many channels."""
    return -(-channels // LANES) * LANES


def zeros(*shape: int) -> Floats:
    """A zeroed array that starts on a cache line."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 8)
    skip = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[skip : skip + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WHOLE)


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """The vectors of a lanes value, or a scalar repeated across them."""
    if kind == _lanes:
        return [builder.extract_value(value, part) for part in _PARTS]
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_DOUBLES, None), scalar, ir.IntType(32)(0))
    return [builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), _PART), None))] * len(_PARTS)


def _constant(value: float) -> Any:
    return ir.Constant(_INTEGERS if isinstance(value, int) else _DOUBLES, [value] * _PART)


def _call(builder: Any, name: str, vector: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{_PART}f64")
    return builder.call(function, [vector])


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Apply `emit(builder, *vectors)` to each part of the arguments."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [_parts(context, builder, value, kind) for value, kind in zip(values, signature.args, strict=True)]
        return cgutils.pack_array(builder, [emit(builder, *vectors) for vectors in zip(*arguments, strict=True)])

    return lower


def _define(functions: list[Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach Numba Python operators on lanes."""
    forms = [(_Lanes,)] if arity == 1 else [(_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)]

    def generic(self: Any, args: Any, kws: Any) -> Any:
        fits = len(args) == arity and all(isinstance(kind, _Lanes | types.Number) for kind in args)
        return _lanes(*args) if fits and _lanes in args else None

    for function in functions:
        infer_global(function)(type("LanesOperator", (AbstractTemplate,), {"generic": generic}))
        for form in forms:
            lower_builtin(function, *form)(_lowered(emit))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, x, y: b.select(b.fcmp_ordered(sign, x, y), _constant(1.0), _constant(0.0))


_define([operator.add, operator.iadd], 2, lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define([operator.sub, operator.isub], 2, lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define([operator.mul, operator.imul], 2, lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define([operator.truediv, operator.itruediv], 2, lambda b, x, y: b.fdiv(x, y))
_define([operator.gt], 2, _comparison(">"))
_define([operator.ge], 2, _comparison(">="))
_define([operator.lt], 2, _comparison("<"))
_define([operator.le], 2, _comparison("<="))
_define([operator.neg], 1, lambda b, x: b.fneg(x))
_define([abs], 1, lambda b, x: _call(b, "fabs", x))


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    ]
    first = builder.bitcast(cgutils.get_item_pointer(context, builder, array_type, array, index), _DOUBLES.as_pointer())
    return [builder.gep(first, [ir.IntType(32)(part)]) for part in _PARTS]


def _addressable(array: Any, index: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C" and len(index) == array.ndim)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes of a C-contiguous float64 array that start at the tuple `index`. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(address, align=8) for address in addresses])

    return (_lanes(array, index), emit) if _addressable(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for part, address in enumerate(_addresses(context, builder, signature, values)):
            builder.store(builder.extract_value(values[2], part), address, align=8)

    return (types.none(array, index, _lanes), emit) if _addressable(array, index) and value == _lanes else None


@intrinsic
def fill(typing: Any, x: Any) -> Any:
    """A scalar in every lane."""
    return _lanes(x), _lowered(lambda b, x: x)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _lanes(x), _lowered(lambda b, x: _call(b, "sqrt", x))


@intrinsic
def maximum(typing: Any, x: Any, y: Any) -> Any:
    """The larger of each pair; `y` where either is NaN."""
    return _lanes(x, y), _lowered(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def minimum(typing: Any, x: Any, y: Any) -> Any:
    """The smaller of each pair; `y` where either is NaN."""
    return _lanes(x, y), _lowered(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def where(typing: Any, flag: Any, x: Any, y: Any) -> Any:
    """`x` where `flag` is above 0, else `y`."""
    return _lanes(flag, x, y), _lowered(lambda b, f, x, y: b.select(b.fcmp_ordered(">", f, _constant(0.0)), x, y))


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum over the lanes, as a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = functools.reduce(builder.fadd, _parts(context, builder, values[0], x))
        count = _PART
        while count := count // 2:
            masks = (ir.Constant(ir.VectorType(ir.IntType(32), count), [*range(i, i + count)]) for i in (0, count))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(x), emit


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    result = _constant(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = builder.fadd(builder.fmul(result, x, flags=_FUSE), _constant(coefficient), flags=_FUSE)
    return result


@intrinsic
def log(typing: Any, x: Any) -> Any:
    """The natural logarithm of positive finite numbers, to about 1e-13. Zero gives about -709."""

    def emit(b: Any, x: Any) -> Any:
        # x = m * 2**e with m within a factor √2 of 1, and ln m = 2 artanh((m - 1) / (m + 1)).
        bits = b.bitcast(x, _INTEGERS)
        exponent = b.ashr(b.sub(bits, _constant(int(np.float64(0.5**0.5).view(np.int64)))), _constant(52))
        m = b.bitcast(b.sub(bits, b.shl(exponent, _constant(52))), _DOUBLES)
        s = b.fdiv(b.fsub(m, _constant(1.0)), b.fadd(m, _constant(1.0)))
        series = b.fmul(s, _polynomial(b, b.fmul(s, s), [2 / (2 * k + 1) for k in range(8)]))
        whole = b.sitofp(b.trunc(exponent, ir.VectorType(ir.IntType(32), _PART)), _DOUBLES)
        return b.fadd(b.fmul(whole, _constant(math.log(2))), series)

    return _lanes(x), _lowered(emit)


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """The exponential, to about 1e-13 of itself, with the argument held within ±700."""

    def emit(b: Any, x: Any) -> Any:
        for sign, bound in (("<", 700.0), (">", -700.0)):
            x = b.select(b.fcmp_ordered(sign, x, _constant(bound)), x, _constant(bound))
        # Adding 1.5 * 2**52 rounds to a whole number of doublings, and leaves it in the low bits.
        rounder = _constant(1.5 * 2.0**52)
        shifted = b.fadd(b.fmul(x, _constant(1 / math.log(2))), rounder)
        rest = b.fsub(x, b.fmul(b.fsub(shifted, rounder), _constant(math.log(2))))
        series = _polynomial(b, rest, [1 / math.factorial(k) for k in range(12)])
        doublings = b.shl(b.bitcast(shifted, _INTEGERS), _constant(52))
        return b.bitcast(b.add(b.bitcast(series, _INTEGERS), doublings), _DOUBLES)

    return _lanes(x), _lowered(emit)

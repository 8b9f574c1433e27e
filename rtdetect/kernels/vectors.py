"""A Numba type for a vector of channels, which kernels compute on as if it were one number.

EEG kernels do the same work on every channel, but 18 channels are too few for LLVM to vectorise a loop over them. So
arrays keep channels on their last axis, and a kernel loads many at once, through `lanes` or `blocks`. Arithmetic,
`abs` and comparisons (giving 1.0 or 0.0) work on the result, in the array's precision. A plain number stands for a
vector of it, so a sum can start as `0.0`.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.types.misc import unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

_PLAIN = types.Number | types.Boolean
_FUSE = ("contract",)
_INDEX = ir.IntType(32)


class Vector(types.Type):
    """`count` numbers of `scalar`, which is Numba's float32 or float64. The count is a power of two, or thrice one.

    LLVM would split a vector of the second kind into scalars at every branch, so it is held in three `parts`.
    """

    def __init__(self, scalar: Any, count: int) -> None:
        self.scalar, self.count = scalar, count
        self.parts = range(1 if count % 3 else 3)
        super().__init__(name=f"Vector({scalar}, {count})")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _PLAIN) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _PLAIN) else None

    def part(self) -> Any:
        number = ir.FloatType() if self.scalar.bitwidth == 32 else ir.DoubleType()
        return ir.VectorType(number, self.count // len(self.parts))


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.part(), len(kind.parts)))


def _common(*kinds: Any) -> Vector | None:
    """The one kind of vector among these, if all the others are numbers."""
    vectors = {kind for kind in kinds if not isinstance(kind, _PLAIN)}
    return vector if len(vectors) == 1 and isinstance(vector := vectors.pop(), Vector) else None


def _converted(builder: Any, part: Any, target: Any) -> Any:
    if part.type == target:
        return part
    return builder.fpext(part, target) if target.element == ir.DoubleType() else builder.fptrunc(part, target)


def _packed(builder: Any, parts: list[Any]) -> Any:
    """A vector that remembers its parts, so that the next operation needs no instructions to take it apart."""
    value = cgutils.pack_array(builder, parts)
    value.vector_parts = parts
    return value


def _parts(context: Any, builder: Any, value: Any, kind: Any, target: Vector) -> list[Any]:
    """The parts of a vector, or a number repeated across them."""
    if isinstance(kind, Vector):
        parts = getattr(value, "vector_parts", None) or [builder.extract_value(value, part) for part in kind.parts]
        return [_converted(builder, part, target.part()) for part in parts]
    scalar = context.cast(builder, value, kind, target.scalar)
    first = builder.insert_element(ir.Constant(target.part(), None), scalar, _INDEX(0))
    everywhere = ir.Constant(ir.VectorType(_INDEX, first.type.count), None)
    return [builder.shuffle_vector(first, first, everywhere)] * len(target.parts)


@lower_cast(types.Number, Vector)
@lower_cast(types.Boolean, Vector)
def _spread(context: Any, builder: Any, kind: Any, target: Vector, value: Any) -> Any:
    return _packed(builder, _parts(context, builder, value, kind, target))


def _bits(like: Any) -> int:
    return 32 if like.type.element in (ir.FloatType(), ir.IntType(32)) else 64


def _constant(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _call(builder: Any, name: str, x: Any) -> Any:
    signature, suffix = ir.FunctionType(x.type, [x.type]), f"v{x.type.count}f{_bits(x)}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), [x])


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Apply `emit(builder, *parts)` to each part of the arguments."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        arguments = [_parts(context, builder, value, kind, signature.return_type) for value, kind in pairs]
        return _packed(builder, [emit(builder, *parts) for parts in zip(*arguments, strict=True)])

    return lower


def _typed(emit: Callable[..., Any], *kinds: Any) -> Any:
    result = _common(*kinds)
    return (result(*kinds), _lowered(emit)) if result else None


def _define(functions: list[Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach Numba Python operators on vectors."""
    forms = [(Vector,)] if arity == 1 else [(Vector, types.Any), (types.Number, Vector), (types.Boolean, Vector)]

    def generic(self: Any, args: Any, kws: Any) -> Any:
        result = _common(*args)
        return result(*args) if result and len(args) == arity else None

    for function in functions:
        infer_global(function)(type("VectorOperator", (AbstractTemplate,), {"generic": generic}))
        for form in forms:
            lower_builtin(function, *form)(_lowered(emit))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, x, y: b.select(b.fcmp_ordered(sign, x, y), _constant(x, 1.0), _constant(x, 0.0))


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


def _addresses(context: Any, builder: Any, signature: Any, values: Any, stored: Vector) -> list[Any]:
    """Bounds are checked only where Numba is told to check them, as by NUMBA_BOUNDSCHECK=1."""
    array_type, index_type = signature.args[:2]
    model = context.data_model_manager[array_type]
    data, shape = model.get(builder, values[0], "data"), model.get(builder, values[0], "shape")
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    ]
    if context.enable_boundscheck:
        last = builder.add(index[-1], index[-1].type(stored.count - 1))
        for axis, place in (*enumerate(index), (len(index) - 1, last)):
            cgutils.do_boundscheck(context, builder, place, builder.extract_value(shape, axis), axis)
    lengths = cgutils.unpack_tuple(builder, shape)
    item = cgutils.get_item_pointer2(context, builder, data, lengths, lengths, "C", index)  # C needs no strides
    first = builder.bitcast(item, stored.part().as_pointer())
    return [builder.gep(first, [_INDEX(part)]) for part in stored.parts]


def accessors(count_of: Callable[[int], int]) -> tuple[Any, Any]:
    """`load(array, index)` and `store(array, index, value)` for vectors of `count_of(bits)` numbers.

    The array is C-contiguous float32 or float64, and the tuple `index` gives the first number's place. A vector is
    stored whole, in the array's precision.
    """

    def kind_in(array: Any, index: Any) -> Vector | None:
        fits = array.dtype in (types.float32, types.float64) and array.layout == "C" and len(index) == array.ndim
        return Vector(array.dtype, count_of(array.dtype.bitwidth)) if fits else None

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            addresses = _addresses(context, builder, signature, values, signature.return_type)
            return _packed(builder, [builder.load(address, align=4) for address in addresses])

        kind = kind_in(array, index)
        return (kind(array, index), emit) if kind else None

    @intrinsic
    def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
        kind = kind_in(array, index)
        if not (kind and isinstance(value, Vector | types.Number)):
            return None
        stored = Vector(array.dtype, value.count) if isinstance(value, Vector) else kind

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            parts = _parts(context, builder, values[2], signature.args[2], stored)
            for part, address in zip(parts, _addresses(context, builder, signature, values, stored), strict=True):
                builder.store(part, address, align=4)

        return types.none(array, index, value), emit

    return load, store


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _typed(lambda b, x: _call(b, "sqrt", x), x)


@intrinsic
def maximum(typing: Any, x: Any, y: Any) -> Any:
    """The larger of each pair; `y` where either is NaN."""
    return _typed(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), x, y)


@intrinsic
def minimum(typing: Any, x: Any, y: Any) -> Any:
    """The smaller of each pair; `y` where either is NaN."""
    return _typed(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), x, y)


@intrinsic
def where(typing: Any, flag: Any, x: Any, y: Any) -> Any:
    """`x` where `flag` is above 0, else `y`."""
    return _typed(lambda b, f, x, y: b.select(b.fcmp_ordered(">", f, _constant(f, 0.0)), x, y), flag, x, y)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of a vector's numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = functools.reduce(builder.fadd, _parts(context, builder, values[0], x, x))
        count = vector.type.count
        while count := count // 2:
            masks = (ir.Constant(ir.VectorType(_INDEX, count), [*range(i, i + count)]) for i in (0, count))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        return builder.extract_element(vector, _INDEX(0))

    return (x.scalar(x), emit) if isinstance(x, Vector) else None


def _picked(builder: Any, x: Any, y: Any, first: int, second: int) -> Any:
    """Two of the four halves of `x` and `y`."""
    half = x.type.count // 2
    places = [which * half + i for which in (first, second) for i in range(half)]
    return builder.shuffle_vector(x, y, ir.Constant(ir.VectorType(_INDEX, len(places)), places))


@intrinsic
def first_halves(typing: Any, x: Any, y: Any) -> Any:
    """The first half of the register `x`, and then that of `y`."""
    return _typed(lambda b, x, y: _picked(b, x, y, 0, 2), x, y)


@intrinsic
def half_difference(typing: Any, x: Any) -> Any:
    """A register's first half less its second, and then zeros."""
    return _typed(lambda b, x: b.fsub(*(_picked(b, x, _constant(x, 0.0), half, 2) for half in (0, 1))), x)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    result = _constant(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = builder.fadd(builder.fmul(result, x, flags=_FUSE), _constant(x, coefficient), flags=_FUSE)
    return result


def _as_integers(builder: Any, x: Any) -> tuple[Any, Any]:
    """The bits of each number, and how many of them hold its fraction."""
    bits = builder.bitcast(x, ir.VectorType(ir.IntType(_bits(x)), x.type.count))
    return bits, _constant(bits, 23 if _bits(x) == 32 else 52)


@intrinsic
def log(typing: Any, x: Any) -> Any:
    """The natural logarithm of positive finite numbers, to about 1e-13, or 1e-7 in float32. Zero gives a finite one."""

    def emit(b: Any, x: Any) -> Any:
        # x = m * 2**e with m within a factor √2 of 1, and ln m = 2 artanh((m - 1) / (m + 1)).
        single, (bits, fraction) = _bits(x) == 32, _as_integers(b, x)
        root_half = np.float32(0.5**0.5).view(np.int32) if single else np.float64(0.5**0.5).view(np.int64)
        exponent = b.ashr(b.sub(bits, _constant(bits, int(root_half))), fraction)
        m = b.bitcast(b.sub(bits, b.shl(exponent, fraction)), x.type)
        s = b.fdiv(b.fsub(m, _constant(x, 1.0)), b.fadd(m, _constant(x, 1.0)))
        series = b.fmul(s, _polynomial(b, b.fmul(s, s), [2 / (2 * k + 1) for k in range(4 if single else 8)]))
        whole = b.sitofp(b.trunc(exponent, ir.VectorType(_INDEX, x.type.count)), x.type)
        return b.fadd(b.fmul(whole, _constant(x, math.log(2))), series)

    return _typed(emit, x)


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """The exponential, to about 1e-13 of itself, of an argument held within ±700. In float32, 1e-5 and ±60."""

    def emit(b: Any, x: Any) -> Any:
        limit, digits, terms = (60.0, 23, 7) if _bits(x) == 32 else (700.0, 52, 12)
        for sign, bound in (("<", limit), (">", -limit)):
            x = b.select(b.fcmp_ordered(sign, x, _constant(x, bound)), x, _constant(x, bound))
        # Adding 1.5 * 2**digits rounds to a whole number of doublings, and leaves it in the low bits.
        rounder = _constant(x, 1.5 * 2.0**digits)
        shifted = b.fadd(b.fmul(x, _constant(x, 1 / math.log(2))), rounder)
        rest = b.fsub(x, b.fmul(b.fsub(shifted, rounder), _constant(x, math.log(2))))
        series = _polynomial(b, rest, [1 / math.factorial(k) for k in range(terms)])
        return b.bitcast(b.add(_as_integers(b, series)[0], b.shl(*_as_integers(b, shifted))), x.type)

    return _typed(emit, x)


@intrinsic
def rough_inverse_cube_root(typing: Any, x: Any) -> Any:
    """Within 4 %, of positive finite numbers. Read as an integer, a number's bits are nearly its logarithm."""

    def emit(b: Any, x: Any) -> Any:
        bits = _as_integers(b, x)[0]
        spare, one = (0, 127 * 2**23) if _bits(x) == 32 else (32, 1023 * 2**20)
        words = ir.VectorType(_INDEX, x.type.count)
        level = b.sitofp(b.trunc(b.lshr(bits, _constant(bits, spare)), words), x.type)
        root = b.fptosi(_polynomial(b, level, [4 / 3 * one - 0.066 * 2 ** (20 if spare else 23), -1 / 3]), words)
        return b.bitcast(b.shl(b.zext(root, bits.type), _constant(bits, spare)), x.type)

    return _typed(emit, x)


@intrinsic
def by_precision(typing: Any, array: Any, single: Any, double: Any) -> Any:
    """`single` for an array of float32, else `double`. The choice is made when the kernel is compiled."""
    chosen = 1 if array.dtype == types.float32 else 2
    result = unliteral((array, single, double)[chosen])
    return result(array, result, result), lambda context, builder, signature, values: values[chosen]

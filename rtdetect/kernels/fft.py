"""The Fourier transform of a ring's latest samples, for one register of channels at a time.

A complex vector is a pair of vectors. A flat array holds them one after another, each real part before its imaginary.
"""

from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.kernels.jit import inlined
from rtdetect.kernels.registers import load, register, store

Complex = tuple[Any, Any]


def fft_tables(size: int, dtype: Any) -> tuple[Floats, Ints]:
    """The `turns` and the `order` of a transform of `size` samples, which is a power of two from 4 up."""
    angles = -2 * np.pi * np.arange(size // 2 + 1) / size
    digits = size.bit_length() - 2
    order = [int(f"{i:0{digits}b}"[::-1], 2) for i in range(size // 2)]
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1, dtype=dtype), np.array(order, dtype=np.int64)


@inlined
def get(array: Floats, i: int) -> Complex:
    return load(array, (2 * i * register(array),)), load(array, ((2 * i + 1) * register(array),))


@inlined
def put(array: Floats, i: int, value: Complex) -> None:
    store(array, (2 * i * register(array),), value[0])
    store(array, ((2 * i + 1) * register(array),), value[1])


@inlined
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _butterfly(near: Complex, far: Complex, turn: Complex) -> tuple[Complex, Complex]:
    re, im = times(far, turn)
    return (near[0] + re, near[1] + im), (near[0] - re, near[1] - im)


@inlined
def transform(x: Floats, end: int, c: int, taper: Floats, turns: Floats, order: Ints, z: Floats, out: Floats) -> None:
    """Put into `out` the bins up to Nyquist of the samples before `end`: less their mean, tapered, and padded.

    The even and the odd samples are taken as the parts of a complex signal of half the length, in the work space `z`.
    """
    mask, length, half = len(x) - 1, len(taper), len(order)
    start, even, odd = end - length, 0.0, 0.0
    for t in range(start, end - 1, 2):
        even += load(x, (t & mask, c))
        odd += load(x, ((t + 1) & mask, c))
    mean = (even + odd + (length & 1) * load(x, ((end - 1) & mask, c))) / length
    for i in range(half):
        n = 2 * i
        even = (load(x, ((start + n) & mask, c)) - mean) * taper[n] if n < length else 0.0
        odd = (load(x, ((start + n + 1) & mask, c)) - mean) * taper[n + 1] if n + 1 < length else 0.0
        put(z, order[i], (even, odd))
    span, step = 1, half
    while step >= 4:  # two stages at once
        for j in range(span):
            once, twice = j * step // 2, j * step
            inner, outer = (turns[twice, 0], turns[twice, 1]), (turns[once, 0], turns[once, 1])
            i = j
            while i < half:
                p, q = _butterfly(get(z, i), get(z, i + span), inner)
                r, s = _butterfly(get(z, i + 2 * span), get(z, i + 3 * span), inner)
                (p, r), (q, s) = _butterfly(p, r, outer), _butterfly(q, s, (outer[1], -outer[0]))
                put(z, i, p)
                put(z, i + span, q)
                put(z, i + 2 * span, r)
                put(z, i + 3 * span, s)
                i += 4 * span
        span, step = 4 * span, step // 4
    for i in range(span if step == 2 else 0):
        p, q = _butterfly(get(z, i), get(z, i + span), (turns[2 * i, 0], turns[2 * i, 1]))
        put(z, i, p)
        put(z, i + span, q)
    for f in range(half // 2 + 1):
        a, b = get(z, f), get(z, (half - f) & (half - 1))
        p, q = _butterfly((a[0] + b[0], a[1] - b[1]), (a[1] + b[1], b[0] - a[0]), (turns[f, 0], turns[f, 1]))
        put(out, f, (0.5 * p[0], 0.5 * p[1]))
        put(out, half - f, (0.5 * q[0], -0.5 * q[1]))

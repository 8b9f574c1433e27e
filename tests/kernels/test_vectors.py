import numba
import numpy as np
import pytest

from rtdetect.kernels import blocks, lanes, registers
from rtdetect.kernels.blocks import block
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.vectors import exp, log, maximum, minimum, rough_inverse_cube_root, sqrt, total, where


@numba.njit
def evaluate(x, y, out):
    summed = 0.0
    for row in range(len(x)):
        a, b = load(x, (row, 0)), load(y, (row, 0))
        summed += abs(b)
        store(out, (0, row, 0), (2 + a) * abs(b) / 3.0 + abs(-b))
        store(out, (1, row, 0), where(b > 0, maximum(a, b), minimum(a, 1)) + (a <= b))
        store(out, (2, row, 0), sqrt(a))
        store(out, (3, row, 0), log(a))
        store(out, (4, row, 0), exp(b))
        store(out, (5, row, 0), total(abs(b)))
        store(out, (6, row, 0), summed)


@pytest.mark.parametrize(("dtype", "decades", "tolerance"), [(np.float64, 200, 1e-12), (np.float32, 19, 1e-5)])
def test_operations_agree_with_numpy_over_many_magnitudes(dtype, decades, tolerance):
    random = np.random.default_rng(0)
    x = (10 ** random.uniform(-decades, decades, (400, LANES))).astype(dtype)
    y = random.uniform(-3 * decades, 3 * decades, (400, LANES)).astype(dtype)
    out = np.empty((7, *x.shape), dtype)
    evaluate(x, y, out)
    a, b = x.astype(float), y.astype(float)
    expected = [
        (2 + a) * abs(b) / 3 + abs(b),
        np.where(b > 0, np.maximum(a, b), np.minimum(a, 1)) + (a <= b),
        np.sqrt(a),
        np.log(a),
        np.exp(b),
        np.broadcast_to(abs(b).sum(axis=1, keepdims=True), b.shape),
        abs(b).cumsum(axis=0),
    ]
    np.testing.assert_allclose(out, expected, rtol=tolerance)


@numba.njit
def roots_and_totals(x, roots, totals):
    for c in range(0, len(x), registers.register(x)):
        registers.store(roots, (c,), rough_inverse_cube_root(registers.load(x, (c,))))
    for c in range(0, len(x), 2 * registers.register(x)):
        totals[c // 16] += total(registers.load_two(x, (c,)))


@pytest.mark.parametrize(("dtype", "decades"), [(np.float64, 300), (np.float32, 36)])
def test_registers_cover_every_number_and_the_rough_root_is_within_4_percent(dtype, decades):
    x = (10 ** np.random.default_rng(0).uniform(-decades, decades, 16_000)).astype(dtype)
    roots, totals = np.zeros_like(x), np.zeros(1000)
    roots_and_totals(x, roots, totals)
    np.testing.assert_allclose(roots, 1 / np.cbrt(x), rtol=0.04)
    np.testing.assert_allclose(totals, x.reshape(-1, 16).sum(axis=1), rtol=1e-6)


@numba.njit(boundscheck=True)
def doubled(x, out, row, start):
    for c in range(start, x.shape[1], block(x)):
        blocks.store(out, (row, c), 2 * blocks.load(x, (row, c)))


@pytest.mark.parametrize(("source", "target"), [(np.float64, np.float32), (np.float32, np.float32)])
def test_blocks_cover_every_channel_and_bounds_are_checked_on_request(source, target):
    x, out = np.arange(4.0 * LANES, dtype=source).reshape(2, -1), np.zeros((2, 2 * LANES), target)
    doubled(x, out, 1, 0)
    np.testing.assert_array_equal(out, [0 * x[0], 2 * x[1]])
    for row, start in ((2, 0), (0, 1)):
        with pytest.raises(IndexError):
            doubled(x, out, row, start)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arrays_are_aligned_and_padded(dtype):
    assert all(lanes.zeros(n, LANES, dtype=dtype).ctypes.data % 64 == 0 for n in range(1, 20))
    assert [lanes.padded(n) for n in (1, LANES, LANES + 1)] == [LANES, LANES, 2 * LANES]

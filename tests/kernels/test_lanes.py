import numba
import numpy as np

from rtdetect.kernels import lanes
from rtdetect.kernels.lanes import LANES, exp, fill, load, log, maximum, minimum, sqrt, store, total, where


@numba.njit
def evaluate(x, y, out):
    for row in range(len(x)):
        a, b = load(x, (row, 0)), load(y, (row, 0))
        store(out, (0, row, 0), (2 - a) * b / 3.0 + abs(-b))
        store(out, (1, row, 0), where(b > 0, maximum(a, b), minimum(a, 1)) + (a <= b))
        store(out, (2, row, 0), sqrt(a))
        store(out, (3, row, 0), log(a))
        store(out, (4, row, 0), exp(b))
        store(out, (5, row, 0), fill(total(abs(b))))


def test_operations_agree_with_numpy_over_many_magnitudes():
    random = np.random.default_rng(0)
    a, b = 10 ** random.uniform(-200, 200, (400, LANES)), random.uniform(-600, 600, (400, LANES))
    out = np.empty((6, *a.shape))
    evaluate(a, b, out)
    expected = [
        (2 - a) * b / 3 + abs(b),
        np.where(b > 0, np.maximum(a, b), np.minimum(a, 1)) + (a <= b),
        np.sqrt(a),
        np.log(a),
        np.exp(b),
        np.broadcast_to(abs(b).sum(axis=1, keepdims=True), b.shape),
    ]
    np.testing.assert_allclose(out, expected, rtol=1e-12)


def test_arrays_are_aligned_and_padded():
    assert all(lanes.zeros(n, LANES).ctypes.data % 64 == 0 for n in range(1, 20))
    assert [lanes.padded(n) for n in (1, LANES, LANES + 1)] == [LANES, LANES, 2 * LANES]

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.window import window_sum


@numba.njit
def slide(x, length, first):
    kept, out = np.zeros((length, 1, LANES)), np.empty_like(x)
    for t in range(len(x)):
        store(out, (t, 0), window_sum(load, kept, 0, 0, (first + t) % length, length, load(x, (t, 0))))
    return out


@given(st.integers(1, 20), st.integers(0, 40), st.integers(0, 59))
def test_the_sum_is_exact_once_a_huge_value_has_left_wherever_the_round_begins(length, first, huge_at):
    x = np.random.default_rng(length).integers(-99, 99, (60, LANES)).astype(float)
    x[huge_at] = 1e30
    expected = [x[max(t + 1 - length, 0) : t + 1].sum(axis=0) for t in range(len(x))]
    np.testing.assert_array_equal(slide(x, length, first), expected)

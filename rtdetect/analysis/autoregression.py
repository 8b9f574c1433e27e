"""Autoregressive models, and the choice of their order (Duran's thesis on AR spectra of EEG)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtdetect.analysis.checks import as_channels, check_count, like
from rtdetect.analysis.names import AR_METHODS, RECURSIVE_METHODS, choose
from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.features.burg import BurgSettings, SlidingBurg
from rtdetect.kernels.ring import Ring

MAX_ORDER = 2000
USUAL_MAX_ORDER = 200
_LEAST_SAMPLES = 8
_ROWS_AT_ONCE = 8192
_ROUNDING = 1e-15  # a residual below this share of the signal's power is rounding noise


class ARModel(NamedTuple):
    """x[t] + a₁ x[t-1] + ... + aₚ x[t-p] = e[t].

    `coefficients` (order + 1, channels) starts with 1, and `variance` (channels,) is that of e, in µV².
    `reflection` (order, channels) is the last coefficient at each order; least squares has none.
    """

    coefficients: Floats
    variance: Floats
    reflection: Floats | None


class OrderSelection(NamedTuple):
    """By criterion, the best order (channels,) and the curve (orders, channels), whose row 0 is order 1.

    `variance` (orders, channels) is the residual variance in µV² behind the curves.
    """

    orders: dict[str, Ints]
    curves: dict[str, Floats]
    variance: Floats


@checked_arguments
def fit_ar(samples: ArrayLike, order: int, method: str = "burg", *, demean: bool = False) -> ARModel:
    """Fit an autoregressive model.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    order
        How many earlier samples predict the next one. It must be less than half the samples.
    method
        `burg`, `yule-walker` (biased autocorrelation), `covariance` (forward least squares) or
        `modified-covariance` (forward and backward).
    demean
        Remove the mean first.

    Returns
    -------
    ARModel
        The coefficients, the residual variance and the reflection coefficients.
    """
    method = choose(method, AR_METHODS)
    x, order = _prepared(samples, order, demean), int(order)
    if method in RECURSIVE_METHODS:
        coefficients, reflection, variances = _recursion(x, order, method)
        return ARModel(like(samples, coefficients), like(samples, variances[-1]), like(samples, reflection))
    fits = [_least_squares(channel, order, method == "modified-covariance") for channel in x.T]
    coefficients, variance = (np.stack(part, axis=-1) for part in zip(*fits, strict=True))
    return ARModel(like(samples, coefficients), like(samples, variance), None)


@checked_arguments
def select_order(
    samples: ArrayLike, method: str = "burg", max_order: int | None = None, *, demean: bool = False
) -> OrderSelection:
    """Choose an AR model's order by AIC, FPE, BIC, KIC, MDL and CAT, from one recursion.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    method
        `burg` or `yule-walker`.
    max_order
        The highest order to try: 200 unless told, or a third of the samples if that is less.
    demean
        Remove the mean first. Duran's thesis does not.

    Returns
    -------
    OrderSelection
        Each criterion's best order and its curve.
    """
    method = choose(method, RECURSIVE_METHODS)
    if max_order is None:
        max_order = min(USUAL_MAX_ORDER, len(as_channels(samples, _LEAST_SAMPLES, "an AR model")) // 3)
    x = _prepared(samples, max_order, demean)
    v = _recursion(x, max_order, method)[2][1:]
    n, p = len(x), np.arange(1, max_order + 1)[:, None]
    precision = (n - p) / (n * v)
    curves = {
        "aic": np.log(v) + 2 * p / n,
        "fpe": v * (n + p + 1) / (n - p - 1),
        "bic": np.log(v) + p * np.log(n) / n,
        "kic": np.log(v) + 3 * p / n,
        "mdl": n * np.log(v) + p * np.log(n),
        "cat": precision.cumsum(axis=0) / n - precision,
    }
    return OrderSelection(
        {name: like(samples, curve.argmin(axis=0) + 1) for name, curve in curves.items()},
        {name: like(samples, curve) for name, curve in curves.items()},
        like(samples, v),
    )


def burg_window(x: Floats, order: int, lags: int = 0) -> SlidingBurg:
    """The streaming estimator after one hop that is the whole of `x` (samples, channels)."""
    ring = Ring(x.shape[1], len(x), 0, batch=1)
    burg = SlidingBurg(BurgSettings(order, 1, lags), ring)
    for first, hops in ring.feed(x):
        burg.update(first, hops)
    return burg


def lag_matrix(channel: Floats, size: int) -> Floats:
    """The mean of x[t-i] x[t-j], shape (size, size), over the t at which every lag has a sample."""
    rows = sliding_window_view(channel, size)[:, ::-1]
    blocks = (np.ascontiguousarray(rows[first : first + _ROWS_AT_ONCE]) for first in range(0, len(rows), _ROWS_AT_ONCE))
    return sum((block.T @ block for block in blocks), np.zeros((size, size))) / len(rows)


def check_order(order: int, count: int) -> None:
    """Refuse an order that `count` samples cannot determine."""
    highest = min((count - 1) // 2, MAX_ORDER)
    if check_count(order, "the order") > highest:
        raise InputError(f"order {order} is too high for {count} samples; the highest is {highest}")


def _prepared(samples: ArrayLike, order: int, demean: bool) -> Floats:
    x = as_channels(samples, _LEAST_SAMPLES, "an AR model")
    check_order(order, len(x))
    return x - x.mean(axis=0) if demean else x


def _recursion(x: Floats, order: int, method: str) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the reflection coefficients, and the residual variance at each order from 0."""
    burg = burg_window(x, order)
    used = (0, slice(None), slice(x.shape[1]))
    if method == "burg":
        coefficients, reflection, variances = burg.coefficients[used], burg.reflection[used], burg.variance[used]
    else:
        coefficients, reflection, variances = _levinson(burg.products[used] / len(x))
    return coefficients.copy(), reflection.copy(), np.maximum(variances, _ROUNDING * variances[0])


def _levinson(r: Floats) -> tuple[Floats, Floats, Floats]:
    a, reflection, variances = np.zeros_like(r), np.zeros_like(r[1:]), r.copy()
    a[0] = 1.0
    for m in range(1, len(r)):
        k = np.clip(-(a[:m] * r[m:0:-1]).sum(axis=0) / np.maximum(variances[m - 1], _ROUNDING * r[0]), -1, 1)
        a[: m + 1] = a[: m + 1] + k * a[m::-1]
        reflection[m - 1], variances[m] = k, variances[m - 1] * (1 - k * k)
    return a, reflection, variances


def _least_squares(channel: Floats, order: int, both_ways: bool) -> tuple[Floats, Floats]:
    matrix = lag_matrix(channel, order + 1)
    if both_ways:
        matrix = (matrix + matrix[::-1, ::-1]) / 2
    a = np.append(1.0, np.linalg.lstsq(matrix[1:, 1:], -matrix[1:, 0])[0])
    return a, np.maximum(a @ matrix @ a, _ROUNDING * matrix.diagonal().max())

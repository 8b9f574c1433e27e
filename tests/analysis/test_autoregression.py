import numpy as np
import pytest
from statsmodels.regression.linear_model import burg, yule_walker

from rtdetect import InputError
from rtdetect.analysis import fit_ar, select_order
from tests.analysis.signals import autoregressive, noise, tone

X = autoregressive(600) + 3.0


def test_burg_agrees_with_two_libraries_and_keeps_the_mean():
    oracle = pytest.importorskip("spectrum")
    model = fit_ar(X, 12)
    coefficients, variance, reflection = oracle.arburg(X, 12)
    np.testing.assert_allclose(model.coefficients[1:], coefficients.real, atol=1e-8)
    np.testing.assert_allclose(model.reflection, reflection.real, atol=1e-8)
    assert model.variance == pytest.approx(variance)
    np.testing.assert_allclose(fit_ar(X, 12, demean=True).coefficients[1:], -burg(X, 12)[0], atol=1e-8)


def test_yule_walker_agrees_with_statsmodels():
    result = yule_walker(X, 12, method="mle", demean=False, result_object=True)
    model = fit_ar(X, 12, "Yule_Walker")
    np.testing.assert_allclose(model.coefficients[1:], -result.rho, atol=1e-8)
    assert model.variance == pytest.approx(result.sigma**2)


@pytest.mark.parametrize(
    ("method", "other", "equations"),
    [("covariance", "arcovar", 588), ("modified-covariance", "modcovar", 1176)],
)
def test_least_squares_agrees_with_the_spectrum_package(method, other, equations):
    coefficients, squares = getattr(pytest.importorskip("spectrum"), other)(X, 12)
    model = fit_ar(X, 12, method)
    np.testing.assert_allclose(model.coefficients[1:], coefficients.real, atol=1e-7)
    assert model.variance == pytest.approx(squares / equations)


@pytest.mark.parametrize("method", ["burg", "yule-walker"])
def test_the_curves_are_the_criteria_of_models_fitted_one_by_one(method):
    n, p = len(X), 7
    v = [None] + [float(fit_ar(X, order, method).variance) for order in range(1, p + 1)]
    expected = {
        "aic": np.log(v[p]) + 2 * p / n,
        "fpe": v[p] * (n + p + 1) / (n - p - 1),
        "bic": np.log(v[p]) + p * np.log(n) / n,
        "kic": np.log(v[p]) + 3 * p / n,
        "mdl": n * np.log(v[p]) + p * np.log(n),
        "cat": sum((n - j) / (n * v[j]) for j in range(1, p + 1)) / n - (n - p) / (n * v[p]),
    }
    assert {name: curve[p - 1] for name, curve in select_order(X, method).curves.items()} == pytest.approx(expected)


def test_the_true_order_of_each_channel_is_found():
    x = np.column_stack([autoregressive(5000), autoregressive(5000, [1.0, -1.2, 0.7], seed=1)])
    orders = select_order(x).orders
    assert orders["bic"].tolist() == orders["mdl"].tolist() == [4, 2]
    assert (orders["aic"] >= orders["kic"]).all()
    assert (orders["kic"] >= orders["bic"]).all()


@pytest.mark.parametrize("method", ["burg", "yule-walker"])
@pytest.mark.parametrize("x", [tone(900, 200, 10), np.arange(900.0), (-1.0) ** np.arange(900)])
def test_a_signal_without_noise_gives_finite_curves(method, x):
    assert np.isfinite([*select_order(x, method).curves.values()]).all()


def test_the_usual_highest_order_suits_a_short_signal_but_a_stated_one_must_fit():
    assert len(select_order(noise(90)).variance) == 30
    with pytest.raises(InputError, match="order 200 is too high for 90 samples"):
        select_order(noise(90), max_order=200)

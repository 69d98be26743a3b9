"""The papers' methods, against their definitions."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import RBFInterpolator
from scipy.optimize import approx_fprime
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import PolynomialFeatures

from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.polynomial import Polynomial
from surropt.surrogates.published.ahf import AdaptiveHybrid
from surropt.surrogates.published.dynamic_kriging import DynamicKriging, is_flat, penalty_of
from surropt.surrogates.published.otkg import OptimisedTrendKriging
from surropt.surrogates.published.trend_kriging import TrendKriging, even_points
from surropt.surrogates.rbf import ExtendedRbf, RadialBasis, Rbf

rng = np.random.default_rng(0)
X, NEW = rng.random((24, 2)), rng.random((30, 2))
A, B = 2 * X.T - 1
WAVES = np.sin(7 * A) * np.cos(5 * B)


def data(y, x=X):
    return TrainingData(x, y, np.zeros(x.shape[1], int))


@pytest.mark.parametrize(("y", "terms"), [(np.sin(5 * A), 1), (3 * A - B, 3), (A**2 + np.cosh(B), 6)])
def test_the_indicators_find_the_trends_order(y, terms):
    assert len(TrendKriging().fit(data(y)).trend) == terms


def test_otkg_keeps_the_subset_of_least_summed_variance():
    given = data(8 * A**2 + 5 * B**2 + 0.3 * WAVES)
    full = TrendKriging().fit(given)

    def summed_variance(terms):
        model = dataclasses.replace(full, trend=Trend(terms), variance=1.0)
        return model.solution.squared_residual * (model.predict(even_points(2))[1] ** 2).sum()

    subsets = [((), *rest) for k in range(6) for rest in itertools.combinations(full.trend.terms[1:], k)]
    kept = OptimisedTrendKriging().fit(given).trend.terms
    assert kept == min(subsets, key=summed_variance) and {(0, 0), (1, 1)} <= set(kept) and len(kept) < 6
    assert {(0, 0), (1, 1)} <= set(OptimisedTrendKriging(criterion="loo").fit(given).trend.terms)


def test_dynamic_kriging_tells_smooth_from_rough():
    x = np.linspace(0, 1, 60)[:, None]
    walk = np.random.default_rng(1).standard_normal(60).cumsum()
    assert DynamicKriging().fit(data(np.sin(9 * x[:, 0]), x)).kernel.profile in ("gaussian", "general_exponential")
    assert DynamicKriging().fit(data(walk, x)).kernel.profile not in ("gaussian", "spline", "cubic")


def test_a_flat_likelihood_is_noticed_and_penalised():
    x = np.linspace(0, 10, 6)[:, None] / 10
    sparse, method = data(np.sin(10 * x[:, 0]), x), DynamicKriging(correlations=["gaussian"], degrees=[0])
    for given, flat in ((sparse, True), (data(A + B**2), False)):
        likelihood = method.likelihood_of(given, "gaussian", Trend())
        assert is_flat(likelihood, method.maximise(likelihood, 0)) == flat
    penalty = method._penalty(likelihood, 0.4)
    at = likelihood.start(0.3, 1e-9)
    assert penalty(at)[1] == pytest.approx(approx_fprime(at, lambda p: penalty(p)[0], 1e-7), abs=1e-4)
    assert (method.maximise(likelihood, 0, penalty) >= method.maximise(likelihood, 0) - 0.1).all()


@pytest.mark.parametrize("theta", [0.2, 1.0, 3.0])
def test_scad_is_the_integral_of_its_published_derivative(theta):
    def slope(t):
        return 0.5 if t <= 0.5 else max(3.7 * 0.5 - t, 0) / 2.7

    assert np.ravel(penalty_of("scad", 0.5, np.array([theta]))) == pytest.approx(
        [quad(slope, 0, theta)[0], slope(theta)]
    )


def test_the_polynomial_agrees_with_scikit_learn():
    features = PolynomialFeatures(3)
    theirs = LinearRegression().fit(features.fit_transform(X), WAVES).predict(features.transform(NEW))
    assert Polynomial(degree=3).fit(data(WAVES)).mean(NEW) == pytest.approx(theirs)


def test_the_rbf_agrees_with_scipy_also_when_a_point_is_left_out():
    def theirs(rows, x):
        centred = WAVES[rows] - WAVES.mean()
        return WAVES.mean() + RBFInterpolator(X[rows], centred, kernel="multiquadric", epsilon=5, degree=-1)(x)

    model = Rbf(width=0.2).fit(data(WAVES))
    assert model.mean(NEW) == pytest.approx(theirs(np.arange(24), NEW), abs=1e-6)
    assert model.leave_one_out()[0][0] == pytest.approx(theirs(np.arange(1, 24), X[:1])[0], abs=1e-6)


def test_the_non_radial_functions_have_their_four_regions():
    rows = RadialBasis(np.zeros((1, 1)), (0,), 1.0, 0.9, 2.0, 2)(np.array([[-3.0], [-1], [1], [3]]))
    assert rows[:, 1:].tolist() == [[8, 0, -3], [1, 0, -1], [0, 1, 1], [0, 8, 3]]


def test_the_extended_rbf_is_the_pseudo_inverse_solution():
    model = ExtendedRbf(span=10).fit(data(WAVES))
    assert model.coefficients == pytest.approx(np.linalg.pinv(model.basis(X)) @ (WAVES - WAVES.mean()), abs=1e-8)
    assert model.mean(X) == pytest.approx(WAVES, abs=1e-6) and model.predict(X)[1].max() == 0


def test_the_hybrids_kernel_is_a_tenth_on_the_boundaries_and_its_weights_never_vanish():
    model = AdaptiveHybrid().fit(data(WAVES))
    region = model.region
    inside = region.position(X, WAVES)
    assert inside.min() >= 0 and inside.max() <= 1
    for side in (-1, 1):
        boundary = region.base.mean(X) + side * np.maximum(region.half_width.mean(X), region.least_half_width)
        assert np.exp(region.log_accuracy(X, boundary)) == pytest.approx(0.1)
    assert region.weights(X[:1], np.array([[1e6], [2e6], [3e6]]))[:, 0] == pytest.approx([1, 0, 0])
    assert model.mean(X) == pytest.approx(WAVES, abs=1e-3)

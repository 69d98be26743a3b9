"""Properties that any kriging must have, for every correlation."""

import dataclasses
from typing import get_args

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.direct_search import best_subset, pattern_search
from surropt.surrogates.engine.estimation import estimate, usual_starts
from surropt.surrogates.engine.products import Product
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.kriging import Correlation, Kriging

rng = np.random.default_rng(0)
X, NEW = rng.random((25, 2)), rng.random((50, 2))
DATA = TrainingData(X, np.sin(5 * X[:, 0]) + np.cos(3 * X[:, 1]), np.zeros(2, int))
each_correlation = pytest.mark.parametrize("name", get_args(Correlation))
DEFINITE = [name for name in get_args(Correlation) if name != "cubic"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("exponential", np.exp(-np.array([0.1, 0.5, 2]))),
        ("general_exponential", np.exp(-(np.array([0.1, 0.5, 2]) ** 1.5))),
        ("linear", [0.9, 0.5, 0]),
        ("spherical", [0.8505, 0.3125, 0]),
        ("cubic", [0.972, 0.5, 0]),
        ("spline", [0.88, 0.15625, 0]),
    ],
)
def test_songs_correlations_have_their_tabulated_values(name, expected):
    kernel = Product(name, (0,))
    theta = np.array([np.log(0.5), 1.5])[: len(kernel.bounds)]
    assert kernel.between(theta, np.zeros((1, 1)), np.array([[0.05], [-0.25], [1]]))[0] == pytest.approx(expected)


@each_correlation
def test_the_gradient_matches_finite_differences(name):
    likelihood = Kriging().likelihood_of(DATA, name, Trend())
    at = likelihood.start(0.1, 0.5)
    assert likelihood.cost_and_gradient(at)[1] == pytest.approx(approx_fprime(at, likelihood.cost, 1e-7), abs=1e-3)


@pytest.mark.parametrize("name", DEFINITE)
def test_it_interpolates_without_doubt(name):
    mean, std = Kriging(correlation=name, noise=0).fit(DATA).predict(X)
    assert mean == pytest.approx(DATA.y, abs=1e-4) and std.max() < 1e-3


@each_correlation
def test_fitting_raises_the_likelihood_and_more_starts_never_hurt(name):
    likelihood = Kriging().likelihood_of(DATA, name, Trend())
    starts = usual_starts(likelihood)
    one, three = estimate(likelihood, starts, keep=1), estimate(likelihood, starts, keep=3)
    assert three.cost <= one.cost < min(map(likelihood.cost, starts))


@pytest.mark.parametrize("name", ["gaussian", "matern32", "matern52", "exponential", "spline"])
def test_the_result_is_stationary_or_on_a_bound(name):
    noisy = dataclasses.replace(DATA, y=DATA.y + 0.1 * np.random.default_rng(1).standard_normal(25))
    likelihood = Kriging().likelihood_of(noisy, name, Trend())
    found = estimate(likelihood, usual_starts(likelihood)).parameters
    assert np.abs(np.clip(found - likelihood.cost_and_gradient(found)[1], *likelihood.bounds.T) - found).max() < 0.05


@each_correlation
def test_scaling_the_output_scales_the_prediction(name):
    mean, std = Kriging(correlation=name).fit(DATA).predict(NEW)
    scaled = Kriging(correlation=name).fit(dataclasses.replace(DATA, y=1e3 * DATA.y + 7)).predict(NEW)
    np.testing.assert_allclose(scaled, [1e3 * mean + 7, 1e3 * std], atol=20)


@pytest.mark.parametrize("search", ["gradient", "pattern"])
def test_a_ten_times_weaker_input_gets_a_much_longer_length(search):
    weak = dataclasses.replace(DATA, y=np.sin(6 * X[:, 0] + 0.6 * X[:, 1]))
    first, second = np.exp(Kriging(search=search, correlation="matern52").fit(weak).theta)
    assert second > 5 * first


@each_correlation
def test_repeated_points_and_constant_outputs_are_fitted(name):
    twice = TrainingData(np.vstack([X, X]), np.tile(DATA.y, 2), DATA.categories)
    assert np.corrcoef(Kriging(correlation=name, noise=0).fit(twice).mean(X), DATA.y)[0, 1] > 0.9
    assert Kriging(correlation=name).fit(dataclasses.replace(DATA, y=np.full(25, 2.0))).mean(NEW) == pytest.approx(2)


def test_noise_is_kept_as_given_or_found():
    x = np.random.default_rng(2).random((150, 2))
    data = TrainingData(x, x.sum(axis=1) ** 2 + 0.1 * np.random.default_rng(3).standard_normal(150), DATA.categories)
    assert Kriging(noise=0.3).fit(data).noise == pytest.approx(0.3)
    assert Kriging().fit(data).noise == pytest.approx(0.1, rel=0.2)


def test_pattern_search_finds_a_minimum_on_a_bound():
    found = pattern_search(lambda p: abs(p[0] - 0.37) + p[1], np.zeros(2), np.array([[-1, 1], [-2.5, 1]]))
    assert found == pytest.approx([0.37, -2.5], abs=0.03)


@pytest.mark.parametrize("size", [0, 6, 16])
def test_the_best_subset_is_found(size):
    wanted = np.arange(size) % 3 == 0
    assert (best_subset(lambda kept: (kept != wanted).sum(), size, np.random.default_rng(0)) == wanted).all()

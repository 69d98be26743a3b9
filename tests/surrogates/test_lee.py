"""Trend kriging and its optimised form, against their definitions."""

import dataclasses
import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from paper_samples import WAVES, A, B, X, data

from surropt.surrogates.engine.direct_search import best_subset
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.published.otkg import OptimisedTrendKriging
from surropt.surrogates.published.trend_kriging import TrendKriging, even_points, trend_indicators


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


def test_the_indicators_are_the_r_squared_of_the_function_and_of_its_derivatives():
    def function(x):
        a, b = 2 * x.T - 1
        return a**4 + b**3

    linear, nonlinear = trend_indicators(SimpleNamespace(mean=function, scale=1.0), np.zeros(2, int))
    # On [-1, 1], a line explains 3/25 of the variance of b³, which is 1/7. The variance of a⁴ is 16/225.
    assert linear == pytest.approx((3 / 25) / (1 / 7 + 16 / 225), abs=0.01)
    assert nonlinear == pytest.approx([(3 / 25) / (1 / 7), 0], abs=0.01)  # of 4a³ and of 3b²


def test_the_threshold_decides_whether_a_trend_counts():
    given = data(A**3)  # a plane explains 84% of it, and none of its derivative
    assert [len(TrendKriging(threshold=least).fit(given).trend) for least in (0.7, 0.95)] == [3, 1]


def test_the_leave_one_out_criterion_keeps_the_subset_that_predicts_left_out_points_best():
    given = data(A * B + WAVES)
    full = TrendKriging(degree=2).fit(given)

    def left_out_error(terms):
        errors = []
        for row in range(len(X)):
            rest = dataclasses.replace(full, x=np.delete(X, row, 0), y=np.delete(full.y, row), trend=Trend(terms))
            errors.append(rest.mean(X[[row]])[0] - given.y[row])
        return np.linalg.norm(errors)

    subsets = [((), *rest) for k in range(6) for rest in itertools.combinations(full.trend.terms[1:], k)]
    by_loo, by_mse = (OptimisedTrendKriging(degree=2, criterion=name).fit(given) for name in ("loo", "mse"))
    assert by_loo.trend.terms == min(subsets, key=left_out_error) != by_mse.trend.terms
    assert np.array_equal(by_loo.theta, full.theta)  # the length scales are held


def test_the_genetic_search_finds_a_subset_among_too_many_to_try():
    wanted = np.arange(20) % 3 == 0
    found = best_subset(lambda subset: np.count_nonzero(subset != wanted), 20, np.random.default_rng(0))
    assert found.tolist() == wanted.tolist()

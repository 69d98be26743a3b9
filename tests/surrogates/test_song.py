"""Dynamic kriging, against its definition."""

import numpy as np
import pytest
from paper_samples import WAVES, A, B, X, data
from scipy.integrate import quad
from scipy.optimize import approx_fprime

from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.published import dynamic_kriging
from surropt.surrogates.published.dynamic_kriging import DynamicKriging, is_flat, penalty_of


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


@pytest.mark.parametrize("correlation", ["gaussian", "exponential", "general_exponential"])
@pytest.mark.parametrize(("kind", "of_theta"), [("l1", lambda t: 0.4 * t), ("l2", lambda t: 0.2 * t**2)])
def test_the_penalty_acts_on_the_papers_theta(correlation, kind, of_theta):
    method = DynamicKriging(penalty=kind)
    likelihood = method.likelihood_of(data(WAVES), correlation, Trend())
    at, penalty = likelihood.start(0.2, 1e-9), method._penalty(likelihood, 0.4)
    # Each of these correlations is exp(-θ) at a distance of one standard deviation.
    theta = -np.log(likelihood.kernel.between(at[:-1], np.zeros((1, 2)), np.diag(X.std(axis=0)))[0])
    assert penalty(at)[0] == pytest.approx(len(X) * of_theta(theta).sum())
    assert penalty(at)[1] == pytest.approx(approx_fprime(at, lambda p: penalty(p)[0], 1e-7), abs=1e-4)


def left_out_error(model, y):
    return np.linalg.norm(model.leave_one_out()[0] - y)


def test_the_penalty_lowers_the_leave_one_out_error_and_is_used_only_on_a_flat_likelihood(monkeypatch):
    x = X[:8]
    y = np.sin(7 * x[:, 0]) + np.cos(6 * x[:, 1])

    def fitted(penalise):
        method = DynamicKriging(correlations=["gaussian"], degrees=[0], penalise=penalise, search="gradient")
        return method.fit(data(y, x))

    plain, penalised = fitted("never"), fitted("always")
    assert (penalised.theta > plain.theta + 1).all()  # the log length scales
    assert left_out_error(penalised, y) < 0.9 * left_out_error(plain, y)
    assert np.array_equal(fitted("auto").theta, plain.theta)
    monkeypatch.setattr(dynamic_kriging, "is_flat", lambda *_: True)
    assert np.array_equal(fitted("auto").theta, penalised.theta)


@pytest.mark.parametrize(
    ("y", "terms"), [(np.sin(4 * A), 1), (9 * A - 7 * B + WAVES, 3), (9 * A**2 - 7 * A * B + WAVES, 6)]
)
def test_the_trend_with_the_least_leave_one_out_error_is_kept(y, terms):
    def fitted(degrees):
        method = DynamicKriging(correlations=["gaussian"], degrees=degrees, penalise="never", search="gradient")
        return method.fit(data(y))

    best = min((fitted([degree]) for degree in (0, 1, 2)), key=lambda model: left_out_error(model, y))
    assert len(fitted([0, 1, 2]).trend) == len(best.trend) == terms


@pytest.mark.parametrize("correlations", [["gaussian", "exponential"], ["exponential", "gaussian"]])
def test_the_correlation_that_generated_the_data_is_chosen(correlations):
    x, noise = np.linspace(0, 1, 40)[:, None], np.random.default_rng(2).standard_normal(40)
    method = DynamicKriging(correlations=correlations, degrees=[0], penalise="never", search="gradient")
    for name, power in (("exponential", 1), ("gaussian", 2)):
        covariance = np.exp(-((np.abs(x - x.T) / 0.2) ** power)) + 1e-12 * np.eye(40)
        assert method.fit(data(np.linalg.cholesky(covariance) @ noise, x)).kernel.profile == name

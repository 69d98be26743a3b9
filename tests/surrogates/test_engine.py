import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from surropt.surrogates.engine.algebra import factorise
from surropt.surrogates.engine.estimation import SparsePrior, length_prior
from surropt.surrogates.engine.kernels import Radial, Rotated
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.trend import Trend, polynomial_trend

PLAIN = (0, 0, 0)
KERNELS = [
    Radial(profile, categories) for profile in ("gaussian", "matern52", "matern32") for categories in (PLAIN, (0, 3, 0))
]
KERNELS.append(Rotated(KERNELS[2], np.linalg.qr(np.vander([1.0, 2, 4]))[0]))
TRENDS = [Trend(()), Trend(), polynomial_trend(2, PLAIN)]
rng = np.random.default_rng(0)
X, NEW = rng.random((25, 3)), rng.random((7, 3))
Y = 40 + 9 * np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2]


def parameters(kernel):
    theta = kernel.start(0.7)
    return np.append(theta + np.linspace(-0.3, -0.1, len(theta)), np.log(1e-3))


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: type(kernel).__name__)
@pytest.mark.parametrize("options", [{}, {"restricted": False}, {"noise": 0.3}], ids=str)
def test_the_gradient_matches_finite_differences(kernel, options):
    for trend in TRENDS:
        likelihood = Likelihood(X, Y, kernel, trend, **options)
        cost, gradient = likelihood.cost_and_gradient(parameters(kernel))
        assert cost == pytest.approx(likelihood.cost(parameters(kernel)))
        assert gradient == pytest.approx(approx_fprime(parameters(kernel), likelihood.cost, 1e-7), rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("prior", [length_prior(3, 1.2, 1.0), SparsePrior(0.1)], ids=["lengths", "sparse"])
def test_the_priors_gradient_matches_finite_differences(prior):
    at = np.array([-1.0, 0.5, 4.0, -7.0])
    assert prior(at)[1] == pytest.approx(approx_fprime(at, lambda p: prior(p)[0], 1e-7), abs=1e-5)


@pytest.mark.parametrize(("profile", "nu"), [("gaussian", np.inf), ("matern52", 2.5), ("matern32", 1.5)])
def test_simple_kriging_agrees_with_scikit_learn(profile, nu):
    kernel = Radial(profile, PLAIN)
    likelihood = Likelihood(X, Y, kernel, Trend(()))
    model = likelihood.model(parameters(kernel))
    variance = model.variance * model.scale**2
    theirs = GaussianProcessRegressor(
        variance * kernels.Matern(np.exp(model.theta), nu=nu), alpha=model.noise**2, optimizer=None
    ).fit(X, Y - Y.mean())
    mean, std = theirs.predict(NEW, return_std=True)
    assert model.predict(NEW)[0] == pytest.approx(mean + Y.mean())
    assert model.predict(NEW)[1] == pytest.approx(std)
    assert likelihood.cost(parameters(kernel)) == pytest.approx(-theirs.log_marginal_likelihood_value_)


def test_universal_kriging_solves_the_lagrange_system():
    kernel, trend = KERNELS[2], TRENDS[2]
    likelihood = Likelihood(X, Y, kernel, trend, restricted=False)
    model = likelihood.model(parameters(kernel))
    r, f = kernel.between(model.theta, X, X) + model.nugget * np.eye(len(X)), trend.basis(X)
    right = np.vstack([kernel.between(model.theta, X, NEW), trend.basis(NEW).T])
    weights = np.linalg.solve(np.block([[r, f], [f.T, np.zeros((len(trend),) * 2)]]), right)
    variance = model.scale**2 * model.variance
    assert model.predict(NEW)[0] == pytest.approx(weights[: len(X)].T @ Y)
    assert model.mean(NEW) == pytest.approx(weights[: len(X)].T @ Y)
    assert model.predict(NEW)[1] ** 2 == pytest.approx(variance * (1 - (weights * right).sum(axis=0)))
    centre = model.offset + model.scale * f @ model.solution.coefficients
    assert likelihood.cost(parameters(kernel)) == pytest.approx(-multivariate_normal(centre, variance * r).logpdf(Y))


@pytest.mark.parametrize("trend", TRENDS, ids=len)
def test_leave_one_out_matches_really_leaving_each_out(trend):
    import dataclasses

    model = Likelihood(X, Y, KERNELS[3], trend).model(parameters(KERNELS[3]))
    means, stds = model.leave_one_out()
    for i in range(len(X)):
        without = dataclasses.replace(model, x=np.delete(X, i, axis=0), y=np.delete(model.y, i))
        mean, std = without.predict(X[[i]])
        assert (means[i], stds[i]) == pytest.approx((mean[0], np.hypot(std[0], model.noise)))


def test_believing_a_prediction_keeps_the_mean_and_removes_the_doubt():
    model = Likelihood(X, Y, KERNELS[2], Trend()).model(np.log([0.5, 0.5, 0.5, 1e-10]))
    believer = model.condition(NEW[:1], model.predict(NEW[:1])[0])
    assert believer.predict(NEW)[0] == pytest.approx(model.predict(NEW)[0])
    assert believer.predict(NEW[:1])[1] < 1e-3 * model.predict(NEW[:1])[1]


def test_a_matrix_that_is_not_positive_definite_gets_a_larger_nugget():
    matrix = np.array([[1.0, 1.001], [1.001, 1.0]])
    factor, nugget = factorise(matrix, 1e-12)
    assert 1e-3 <= nugget <= 1.01e-2
    assert factor @ factor.T == pytest.approx(matrix + nugget * np.eye(2))


def test_terms_that_the_data_cannot_tell_apart_are_dropped():
    two_levels = np.array([[a, b] for a in (0.0, 1.0) for b in np.linspace(0, 1, 6)])
    assert polynomial_trend(2, (0, 0)).supported_by(two_levels).terms == ((), (0,), (1,), (1, 1), (0, 1))

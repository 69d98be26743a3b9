"""Kriging of many outputs on one kernel, against finite differences, brute force and scikit-learn."""

import dataclasses

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.polynomial_kernel import WithQuadratic
from surropt.surrogates.engine.shared import SharedKriging, SharedLikelihood
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.input_maps import InputMap, LogInputs
from surropt.surrogates.selection.forms import WIDE, Form

rng = np.random.default_rng(0)
X, NEW = rng.random((18, 3)), rng.random((5, 3))
Y = np.column_stack([np.sin(4 * X).sum(axis=1), X[:, 0] * X[:, 1] + 3])
FORMS = [Form("matern52"), Form("matern32", "sparse"), Form("gaussian", "anova")]
CATEGORIES = np.array([0, 3, 0])


def central_differences(function, at, step=1e-6):
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))]).T


def parameters_of(form):
    start = form.start(CATEGORIES, 1e-3)
    return start + np.linspace(-0.5, 0.5, len(start))


def model_of(form):
    return SharedKriging(X, Y, form.kernel(CATEGORIES), parameters_of(form)[:-1], 1e-3, np.array([0.7, 2.0]))


@pytest.mark.parametrize("form", [*FORMS, Form("gaussian", "additive", quadratic=False)], ids=lambda form: form.name)
def test_the_likelihood_and_the_prior_have_true_gradients(form):
    kernel, at, prior = form.kernel(CATEGORIES), parameters_of(form), form.prior(3, WIDE)
    likelihood = SharedLikelihood(X, Y, kernel, np.array([0.4, 1.5]))
    cost, gradient = likelihood.cost_and_gradient(at)
    assert cost == pytest.approx(likelihood.cost(at))
    assert gradient == pytest.approx(central_differences(likelihood.cost, at), abs=1e-4)
    assert prior(at)[1] == pytest.approx(central_differences(lambda p: prior(p)[0], at), abs=1e-6)
    assert kernel.differentiable(X)(at[:-1])[0] == pytest.approx(kernel.between(at[:-1], X, X))


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.name)
def test_slopes_of_the_mean_and_deviation_match_finite_differences(form):
    model = model_of(form)
    found = model.slopes(NEW[0])
    assert np.array(found[:2]) == pytest.approx(np.array(model.predict(NEW[:1]))[:, 0])
    for part, slopes in enumerate((found.mean_slopes, found.std_slopes)):
        expected = central_differences(lambda point, part=part: model.predict(point[None])[part][0], NEW[0])
        assert slopes == pytest.approx(expected, abs=1e-5)


def test_an_input_map_pulls_slopes_back():
    axes = np.linalg.qr(np.vander([1.0, 2, 4]))[0]
    inputs = InputMap.fitted(X, np.zeros(3, int), LogInputs((0, 2), (-0.1, -2.0)), axes)
    expected = central_differences(lambda point: inputs(point[None])[0], NEW[0])
    assert inputs.pull_back(NEW[0], np.eye(3)) == pytest.approx(expected, abs=1e-6)


def test_predictions_match_scikit_learn():
    theta, variances = np.log([1, 1, 1, 0.5, 0.2, 1e-30]), np.array([0.7, 2.0])
    model = SharedKriging(X, Y, WithQuadratic(Radial("matern52", (0, 0, 0))), theta, 1e-3, variances)
    inner = kernels.DotProduct(0.0, "fixed")
    kernel = kernels.Matern(nu=2.5) + 0.5 * inner + 0.2 * inner**2 + 1e6  # a vague constant stands for the mean
    mean, std = GaussianProcessRegressor(kernel, alpha=1e-3, optimizer=None).fit(X, Y).predict(NEW, return_std=True)
    assert model.predict(NEW)[0] == pytest.approx(mean, abs=1e-4)
    assert model.predict(NEW)[1] == pytest.approx(std * np.sqrt(variances), rel=1e-3)


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.name)
def test_each_output_matches_the_one_output_engine(form):
    model = model_of(form)
    alone = KrigingModel(X, Y[:, 1], model.kernel, model.theta, model.nugget, Trend(), 2.0)
    assert np.array(model.predict(NEW))[:, :, 1] == pytest.approx(np.array(alone.predict(NEW)))
    _, variance, covariance = alone.against(NEW)(NEW)
    assert 2.0 * model.covariance(NEW, NEW) == pytest.approx(covariance)
    assert variance == pytest.approx(covariance.diagonal())


def test_leave_one_out_matches_brute_force():
    model = model_of(FORMS[0])
    means, stds = model.leave_one_out()
    for row in range(len(X)):
        others = dataclasses.replace(model, x=np.delete(X, row, axis=0), y=np.delete(Y, row, axis=0))
        (mean,), (std,) = others.predict(X[[row]])
        assert means[row] == pytest.approx(mean)
        assert stds[row] == pytest.approx(np.hypot(std, model.noise))

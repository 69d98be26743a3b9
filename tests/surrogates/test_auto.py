import numpy as np
import pytest
from scipy.optimize import approx_fprime

from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.likelihood import Likelihood
from surropt.surrogates.engine.structured import Additive, Anova
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.warps import Warp

rng = np.random.default_rng(0)
X, NEW = rng.random((40, 4)), rng.random((400, 4))


def error(surrogate, function, **fields):
    mean, std = surrogate.fit(TrainingData(X, function(X), np.zeros(4, int), **fields)).predict(NEW)
    return np.sqrt(np.mean((mean - function(NEW)) ** 2)), np.mean(np.abs(mean - function(NEW)) < 1.96 * std)


@pytest.mark.parametrize("kind", [Additive, Anova])
@pytest.mark.parametrize("profile", ["gaussian", "matern52"])
def test_structured_kernels_have_true_gradients_and_agree_with_themselves(kind, profile):
    kernel = kind(profile, (0, 3, 0, 0))
    likelihood = Likelihood(X, np.sin(3 * X).sum(axis=1), kernel, Trend())
    at = likelihood.start(0.5, 1e-3)
    at = at + np.linspace(-0.5, 0.5, len(at))
    assert likelihood.cost_and_gradient(at)[1] == pytest.approx(approx_fprime(at, likelihood.cost, 1e-7), abs=1e-3)
    assert kernel.differentiable(X)(at[:-1])[0] == pytest.approx(kernel.between(at[:-1], X, X))


@pytest.mark.parametrize(
    "warp", [Warp("log", 1, 2), Warp("log", 9, -2), Warp("asinh", 3, 0.5), Warp("cube root", 9, -3)]
)
def test_warps_rise_invert_and_know_their_slope(warp):
    y = np.linspace(2, 8, 7)
    assert warp.backward(warp.forward(y)) == pytest.approx(y)
    assert np.exp(warp.log_slope(y)) == pytest.approx((warp.forward(y + 1e-7) - warp.forward(y)) / 1e-7, rel=1e-5)


def test_a_sum_of_one_variable_effects_is_recognised():
    def additive(x):
        return np.sin(6 * x).sum(axis=1)

    assert error(AutoSurrogate(), additive)[0] < 0.1 * error(Kriging(), additive)[0]


def test_a_power_law_is_recognised():
    def power_law(x):
        return np.prod((x + 0.3) ** [1, -2, 0.5, 3], axis=1)

    assert error(AutoSurrogate(), power_law, zeros=np.full(4, -0.3))[0] < 0.01 * error(Kriging(), power_law)[0]


def test_intervals_hold_about_what_they_claim():
    directions = rng.standard_normal((4, 4))
    inside = [
        error(AutoSurrogate(), lambda x, w=w: np.tanh(2 * (x - 0.5) @ w) + x[:, 0] * x[:, 1])[1] for w in directions
    ]
    assert 0.9 <= np.mean(inside) <= 0.99


def test_noise_is_measured_on_more_points_than_forms_are_compared_on():
    x = rng.random((260, 2))
    model = AutoSurrogate().fit(
        TrainingData(x, np.sin(4 * x[:, 0]) * x[:, 1] + 0.1 * rng.standard_normal(260), np.zeros(2, int))
    )
    assert model.noise == pytest.approx(0.1, rel=0.2)
    assert len(model.leave_one_out()[0]) == 260


def test_hundreds_of_close_points_do_not_break_the_factorisation():
    x = rng.random((815, 2))
    model = AutoSurrogate().fit(TrainingData(x, np.sin(3 * x).sum(axis=1), np.zeros(2, int), "objective"))
    assert model.predict(NEW[:, :2])[0] == pytest.approx(np.sin(3 * NEW[:, :2]).sum(axis=1), abs=1e-2)


@pytest.mark.parametrize("seed", range(10))
def test_a_transform_never_runs_away_on_few_points(seed):
    def valley(x):
        return 0.4 + 300 * (x[:, 1] - x[:, 0] ** 2) ** 2

    x = np.random.default_rng(seed).random((10, 2))
    mean, std = AutoSurrogate().fit(TrainingData(x, valley(x), np.zeros(2, int))).predict(NEW[:, :2])
    assert np.abs(mean).max() < 1000 and std.max() < 3000

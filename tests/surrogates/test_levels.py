"""Co-kriging and variable-fidelity kriging."""

import dataclasses
import json

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

from surropt.surrogates import codec
from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.base import TrainingData
from surropt.surrogates.cokriging import CoKriging
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.linked import Linked, LinkLikelihood
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.published.vf_kriging import VariableFidelityKriging, overlap

rng = np.random.default_rng(0)
LOW, TOP, NEW = rng.random((40, 2)), rng.random((8, 2)), rng.random((200, 2))
KERNEL = Radial("matern52", (0, 0))


def truth(x):
    return np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1]) + x[:, 1]


def data(*cheap, **fields):
    levels = tuple(TrainingData(LOW, function(LOW), np.zeros(2, int)) for function in cheap)
    return TrainingData(TOP, truth(TOP), np.zeros(2, int), cheaper=levels, **fields)


def error(model):
    return np.sqrt(np.mean((model.predict(NEW)[0] - truth(NEW)) ** 2))


def below():
    return KrigingModel(LOW[:12], truth(LOW[:12]), KERNEL, np.log([0.4, 0.6]), 1e-6, Trend(), 1.3)


def test_the_recursion_equals_one_joint_gaussian_process():
    low, shift, theta = below(), np.array([0.02, -0.03]), np.log([0.9, 0.7])
    model = Linked(low, TOP, truth(TOP) + 2, KERNEL, theta, 0.05, 1e-4, 0.8, shift, 0.0, 1.0)
    top = np.vstack([TOP, NEW[:5]])
    at, factors = np.vstack([low.x, top + shift]), np.repeat([1.0, 0.8], [12, 13])
    covariance = np.outer(factors, factors) * (1.3 * KERNEL.between(low.theta, at, at) + 1e6)  # vague constants
    covariance[12:, 12:] += 0.05 * KERNEL.between(theta, top, top) + 1e6
    gain = np.linalg.solve(covariance[:20, :20] + np.diag(np.repeat([1.3e-6, 1e-4], [12, 8])), covariance[:20, 20:]).T
    mean, std = model.predict(NEW[:5])
    assert mean == pytest.approx(gain @ np.append(low.y, model.y), abs=1e-4)
    assert std**2 == pytest.approx(np.diag(covariance[20:, 20:] - gain @ covariance[:20, 20:]), abs=1e-5)


def test_the_links_gradient_matches_finite_differences():
    likelihood = LinkLikelihood(below(), TOP, 2 * truth(TOP + 0.02), KERNEL, np.array([True, True]))
    at = np.array([-0.3, 0.2, -2.0, 0.9, 0.4, -0.7, -5.0])
    expected = approx_fprime(at, lambda p: likelihood.cost_and_gradient(p)[0], 1e-7)
    assert likelihood.cost_and_gradient(at)[1] == pytest.approx(expected, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("surrogate", [CoKriging(), AutoSurrogate(), VariableFidelityKriging(overlap=0)], ids=type)
def test_a_related_level_helps_and_the_model_can_be_saved(surrogate):
    model = surrogate.fit(data(lambda x: 700 * truth(x) + 300))
    assert error(model) < 0.3 * error(Kriging().fit(data()))
    loaded = codec.decode(json.loads(json.dumps(codec.encode(model))))
    assert loaded.predict(NEW)[0] == pytest.approx(model.predict(NEW)[0])


def test_a_shift_is_found_and_a_useless_level_is_passed_over():
    model = CoKriging().fit(data(lambda x: truth(x + np.array([0.04, -0.03])), lambda x: np.sin(40 * x.sum(axis=1))))
    assert model.latent.sources == (0,)
    assert model.latent.top.shift == pytest.approx([-0.04, 0.03], abs=0.005)


def test_a_level_without_points_does_no_harm():
    empty = dataclasses.replace(data(), x=TOP[:0], y=np.empty(0))
    for surrogate in (CoKriging(), VariableFidelityKriging()):
        assert error(surrogate.fit(dataclasses.replace(data(), cheaper=(empty,)))) < 1


def test_overlap_matches_integration():
    grid = np.linspace(-40, 40, 400_001)
    for m1, s1, m2, s2 in [(0, 1, 0, 1), (0, 1, 1.5, 1), (0, 0.2, 0, 3), (2, 3, -1, 0.5), (0, 1, 30, 1)]:
        area = np.minimum(norm.pdf(grid, m1, s1), norm.pdf(grid, m2, s2)).sum() * 2e-4
        assert overlap(np.array([[m1], [s1]], float), np.array([[m2], [s2]], float))[0] == pytest.approx(area, abs=1e-4)


def test_calibration_finds_the_ratios_and_the_filter_follows_its_threshold():
    levels = data(lambda x: 6 * truth(x), lambda x: 2 * truth(x))
    kept = [VariableFidelityKriging(overlap=least).fit(levels).cheaper for least in (0, 0.5, 1)]
    assert [level.ratio for level in kept[0]] == pytest.approx([3, 2], rel=0.02)
    assert 40 == kept[0][0].kept > kept[1][0].kept >= kept[2][0].kept == 0

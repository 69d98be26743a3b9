import itertools

import moocore
import numpy as np
import pytest
from scipy import integrate, stats

from surropt.infill.criteria.hypervolume import exact_gain, sampled_gain, undominated_boxes
from surropt.infill.criteria.normal import log_improvement, log_within


def one(value):
    return np.array([float(value)])


@pytest.mark.parametrize("z", [6, 0.5, -0.999, -1.001, -5, -30])
def test_log_improvement_matches_quadrature(z):
    # With the density's value at the threshold taken out, the integrand is of order one for every z.
    integral = integrate.quad(lambda t: t * np.exp(z * t - t * t / 2), 0, np.inf, epsabs=0)[0]
    expected = np.log(2 * integral) + stats.norm.logpdf(z)
    assert log_improvement(3 + 2 * z, one(3), one(2))[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("z", [-40, -1e3, -9999, -10001, -1e8])
def test_log_improvement_follows_its_asymptotic_series(z):
    expected = stats.norm.logpdf(z) + np.log(z**-2.0 - 3 * z**-4.0 + 15 * z**-6.0)
    assert log_improvement(z, one(0), one(1))[0] == pytest.approx(expected, rel=1e-10)


def test_interval_probabilities_keep_their_digits_in_both_tails():
    assert log_within(-1, 2, one(0), one(1))[0] == pytest.approx(np.log(stats.norm.cdf(2) - stats.norm.cdf(-1)))
    assert log_within(-np.inf, 1, one(3), one(2))[0] == pytest.approx(stats.norm.logcdf(-1))
    assert log_within(50, 51, one(0), one(1))[0] == pytest.approx(stats.norm.logsf(50))
    assert log_within(-51, -50, one(0), one(1))[0] == pytest.approx(stats.norm.logsf(50))


def front_of(objectives, seed, size=8):
    points = np.abs(np.random.default_rng(seed).standard_normal((size, objectives)))
    return (points / np.linalg.norm(points, axis=1, keepdims=True)).round(1)  # rounding makes ties


@pytest.mark.parametrize(("objectives", "seed"), list(itertools.product([2, 3], range(6))))
def test_the_boxes_fill_exactly_what_is_not_dominated(objectives, seed):
    front, reference = front_of(objectives, seed, 4 * seed), np.full(objectives, 0.95)
    lower, upper = undominated_boxes(front, reference)
    probes = np.random.default_rng(seed).uniform(-0.2, 1.1, (3000, objectives))
    holding = ((lower <= probes[:, None]) & (probes[:, None] < upper)).all(axis=2).sum(axis=1)
    free = (probes < reference).all(axis=1) & ~(front <= probes[:, None]).all(axis=2).any(axis=1)
    assert (holding == free).all()


def monte_carlo_gain(front, reference, mean, std):
    draws = mean + std * stats.norm.ppf(stats.qmc.Sobol(len(mean), seed=0).random(2048))
    volumes = [moocore.hypervolume(np.vstack([front, draw]), ref=reference) for draw in draws]
    return np.mean(volumes) - moocore.hypervolume(front, ref=reference)


@pytest.mark.parametrize("objectives", [2, 3])
def test_expected_hypervolume_improvement_matches_monte_carlo(objectives):
    front, reference = front_of(objectives, 1), np.full(objectives, 1.2)
    mean, std = np.linspace(0.5, 0.7, objectives), np.linspace(0.3, 0.1, objectives)
    gain = exact_gain(front, reference)([(one(m), one(s)) for m, s in zip(mean, std, strict=True)])
    assert np.exp(gain[0]) == pytest.approx(monte_carlo_gain(front, reference, mean, std), rel=0.02)


def test_the_rule_for_many_objectives_ranks_like_the_true_gain():
    front, reference, rng = front_of(5, 2, 20), np.full(5, 1.2), np.random.default_rng(0)
    means, std = rng.uniform(0.05, 0.8, (12, 5)), np.full(12, 0.1)
    cheap = sampled_gain(front, reference, rng)([(column, std) for column in means.T])
    true = [monte_carlo_gain(front, reference, mean, 0.1) for mean in means]
    assert stats.spearmanr(cheap, true).statistic > 0.85

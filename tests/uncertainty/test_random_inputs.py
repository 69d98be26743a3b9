"""Distributions, correlations and sampling, against scipy and closed forms; and mistakes in the study file."""

import numpy as np
import pytest
from product import Project
from scipy import stats

from surropt.core.distributions import Distribution, Randomness
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.statistics import Statistic
from surropt.uncertainty.measures import measure
from surropt.uncertainty.sampling import Mixture, towards

CHANCE = Statistic("", "probability", Expression("g < 0"))


def test_values_have_the_stated_moments_and_correlations():
    uncertain = {
        "a": Distribution("normal", 500, 100),
        "b": Distribution("lognormal", 5, 4),
        "c": Distribution("uniform", 1, 4),
    }
    randomness = Randomness(uncertain=uncertain, correlations=[("a", "b", 0.6), ("b", "c", -0.4)])
    draws = np.array(list(randomness.draws(Mixture.plain(3).sample(2**17, np.random.default_rng(0)).scores).values()))
    assert draws.mean(axis=1) == pytest.approx([500, 5, 2.5], rel=2e-3)
    assert draws.std(axis=1) == pytest.approx([100, 4, stats.uniform(1, 3).std()], rel=1e-2)
    assert np.corrcoef(draws)[[0, 1, 0], [1, 2, 2]] == pytest.approx([0.6, -0.4, 0], abs=5e-3)


@pytest.mark.parametrize("dimension", [1, 2, 10])
def test_a_chance_of_one_in_a_million_is_sampled_on_both_sides(dimension):
    def margin(scores):
        return stats.norm.isf(0.5e-6) - np.abs(scores.sum(axis=1)) / np.sqrt(dimension)

    rng = np.random.default_rng(dimension)
    samples = towards(margin, dimension, 512, rng).sample(2**15, rng)
    assert measure(CHANCE, margin(samples.scores), samples) == pytest.approx(1e-6, rel=0.1)


@pytest.mark.parametrize("share", [1e-4, 0.9999])
def test_a_far_quantile_is_sampled_in_its_tail(share):
    rng, side = np.random.default_rng(0), np.sign(0.5 - share)
    samples = towards(lambda scores: side * scores[:, 0], 3, 512, rng, 1e-4).sample(2**13, rng)
    found = measure(Statistic("", "quantile", Expression("g"), share), samples.scores[:, 0], samples)
    assert found == pytest.approx(stats.norm.ppf(share), abs=0.02)


NORMAL = {"normal": [0, 1]}
THREE = {"uncertain": dict.fromkeys("abc", NORMAL)}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"uncertain": {"a": {"normal": [1, 0]}}}, "deviation must be above 0"),
        ({"uncertain": {"a": {"lognormal": [-1, 1]}}}, "its mean cannot be -1"),
        ({"uncertain": {"a": {"uniform": [2, 1]}}}, "must be below the greatest"),
        ({"uncertain": {"a": {"normall": [2, 1]}}}, "did you mean 'normal'"),
        ({"uncertain": {"a": {"normal": 2}}}, "expected two numbers"),
        ({"uncertain": {"x": NORMAL}}, "already the name of a variable"),
        ({"variables": {"x": {"bounds": [0, 1], "scatter": 0.1}, "y": {"bounds": [0, 1]}}}, "name the distribution"),
        ({"variables": {"x": {"bounds": [0, 1], "scatter": {"normal": "-2%"}}}}, "a number above 0"),
        ({"variables": {"x": {"choices": ["a", "b"], "scatter": {"normal": 1}}}}, "counts and choices are exact"),
        (THREE | {"correlations": [["a", "b", 0.9], ["b", "c", 0.9]]}, "cannot all hold at once"),
        (THREE | {"correlations": [["a", "x", 0.5]]}, "neither an uncertain value nor"),
        (THREE | {"correlations": [["a", "b", 1.5]]}, "between -1 and 1"),
        (THREE | {"correlations": [["a", "b", 0.5], ["b", "a", 0.2]]}, "given twice"),
        (
            {"uncertain": {name: {"lognormal": [1, 2]} for name in "ab"}, "correlations": [["a", "b", -0.5]]},
            "distributions allow only -0.2 to 1",
        ),
        (THREE | {"derived": {"m": "expected(deviation(f))"}}, "cannot be nested"),
        (THREE | {"derived": {"m": "expected(f)", "p": "probability(f > m)"}}, "cannot be nested"),
        (THREE | {"derived": {"m": "probability(f)"}}, "needs a comparison"),
        (THREE | {"derived": {"m": "quantile(f, 95)"}}, "between 0 and 1"),
        (THREE | {"evaluation": {"valid": "expected(f) < 1"}}, "judges one run"),
        (THREE | {"command": "echo {{expected(a)}}"}, "cannot be an input"),
        (THREE | {"derived": {"m": "expected(f)"}, "infill": "ei"}, "has its own infill"),
        ({"derived": {"m": "expected(f)"}}, "nothing is random"),
    ],
)
def test_mistakes_are_named(tmp_path, sections, message):
    said = Project(tmp_path, **sections)("check", code=2).stderr
    assert message in said and "study.yaml:" in said

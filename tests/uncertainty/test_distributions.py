"""Each spelling of a distribution, against OpenTURNS and closed forms; and the mistakes that one can make in it."""

import math

import numpy as np
import openturns as ot
import pytest
import yaml

from surropt.config.problem import ProblemBuilder
from surropt.config.yaml_file import parse_yaml
from surropt.core.errors import InputError
from surropt.uncertainty.propagation import built, frame
from surropt.uncertainty.sampling import Mixture, towards

SCORES = np.array([-5.5, -3, -0.4, 0, 1, 3, 5.5])
WIND = [3.0, 4.0, 4.0, 7.5, 12.0]


def problem_of(folder, text):
    (folder / "wind.csv").write_text("speed\n" + "\n".join(map(str, WIND)))
    data = {"variables": {"t": {"bounds": [2, 4]}}, "objectives": {"f": "minimize"}} | yaml.safe_load(text)
    document = parse_yaml(yaml.safe_dump(data, sort_keys=False), folder / "study.yaml")
    problem, _ = ProblemBuilder(document).build()
    document.raise_complaints()
    return problem


def quantiles(oracle):
    return [oracle.computeQuantile(math.erfc(abs(z) / 2**0.5) / 2, bool(z > 0))[0] for z in SCORES]


def cut(oracle, low, high):
    return ot.TruncatedDistribution(oracle, ot.Interval(float(low), float(high)))


ORACLES = {
    "weibull: {shape: 12, scale: 380}": ot.WeibullMin(380, 12),
    "weibull: {mean: 350, deviation: 40}": ot.WeibullMinMuSigma(350, 40, 0).getDistribution(),
    "gumbel: {mean: 1500, deviation: 350}": ot.GumbelMuSigma(1500, 350).getDistribution(),
    "gumbel: {location: 10, scale: 2}": ot.Gumbel(2, 10),
    "triangular: [0, 1, 4]": ot.Triangular(0, 1, 4),
    "triangular: [0, 0, 4]": ot.Triangular(0, 0, 4),
    "scipy: beta, a: 2, b: 5": ot.Beta(2, 5, 0, 1),
    "scipy: gamma, a: 3, loc: 1, scale: 2": ot.Gamma(3, 0.5, 1),
    "normal: [0.2, 0.05], between: [0.1, 0.35]": ot.TruncatedNormal(0.2, 0.05, 0.1, 0.35),
    "normal: [0, 1], between: [4, null]": ot.TruncatedNormal(0, 1, 4, 40),
    "lognormal: [5, 2], between: [3, 9]": cut(ot.LogNormalMuSigma(5, 2, 0).getDistribution(), 3, 9),
    "uniform: [0, 10], between: [-1, 4]": ot.Uniform(0, 4),
    "weibull: {shape: 2, scale: 8}, between: [3, 25]": cut(ot.WeibullMin(8, 2), 3, 25),
    "scipy: cauchy, between: [-2, 30]": cut(ot.Student(1), -2, 30),
}


@pytest.mark.parametrize("text", ORACLES)
def test_quantiles_and_moments_are_those_of_openturns(tmp_path, text):
    found, oracle = problem_of(tmp_path, f"uncertain: {{a: {{{text}}}}}").randomness.uncertain["a"], ORACLES[text]
    deviation = oracle.getStandardDeviation()[0]
    assert found.at(SCORES) == pytest.approx(quantiles(oracle), abs=1e-4 * deviation)
    assert (found.mean, found.deviation) == pytest.approx((oracle.getMean()[0], deviation), rel=1e-5)


def test_a_stated_mean_is_kept_to_the_digit(tmp_path):
    text = "uncertain: {a: {weibull: {mean: 350, deviation: 40}}, b: {normal: [0.2, 0.05], between: [0.1, 0.3]}}"
    assert problem_of(tmp_path, text).randomness.means == {"a": 350, "b": 0.2}


def test_a_quantile_function_that_scipy_iterates_for_is_interpolated(tmp_path):
    from scipy import stats

    found = problem_of(tmp_path, "uncertain: {a: {scipy: exponnorm, K: 1.5}}").randomness.uncertain["a"]
    assert stats.norm.ppf(stats.exponnorm.cdf(found.at(SCORES + 0.03), 1.5)) == pytest.approx(SCORES + 0.03, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "oracle"),
    [
        ("triangular: 0.2", ot.Triangular(3.8, 4, 4.2)),
        ("triangular: [-5%, 0, 10%]", ot.Triangular(3.8, 4, 4.4)),
        ("uniform: [-0.1, 0.3]", ot.Uniform(3.9, 4.3)),
        ("normal: 2%, between: [-3%, 5%]", ot.TruncatedNormal(4, 0.08, 3.88, 4.2)),
        ("lognormal: 10%", ot.LogNormalMuSigma(4, 0.4, 0).getDistribution()),
        ("weibull: 10%", ot.WeibullMinMuSigma(4, 0.4, 0).getDistribution()),
        ("weibull: {shape: 12}", ot.WeibullMin(4 / math.gamma(1 + 1 / 12), 12)),
        ("gumbel: {deviation: 0.1}", ot.GumbelMuSigma(4, 0.1).getDistribution()),
        ("scipy: beta, a: 2, b: 5, loc: -5%, scale: 20%", ot.Beta(2, 5, 3.8, 4.6)),
    ],
)
def test_scatter_lies_about_the_nominal_value(tmp_path, text, oracle):
    scatter = problem_of(tmp_path, f"variables: {{t: {{bounds: [2, 4], scatter: {{{text}}}}}}}").randomness.scatter["t"]
    assert scatter.added_to(4.0, scatter.error.at(SCORES)) == pytest.approx(quantiles(oracle), abs=1e-5)


def test_discrete_values_have_their_chances_and_all_kinds_their_correlations(tmp_path):
    text = """
    uncertain:
      a: {gumbel: {mean: 1500, deviation: 350}}
      b: {triangular: [0, 1, 4]}
      c: {choices: {8: 0.2, 2: 0.5, 3: 0.3}}
      d: {data: {file: wind.csv, column: speed}}
      e: {choices: {north: 0.3, south: 0.7}}
    correlations: [[a, b, 0.6], [b, c, -0.3], [c, d, 0.5]]
    """
    randomness = problem_of(tmp_path, text).randomness
    draws = randomness.draws(Mixture.plain(5).sample(2**16, np.random.default_rng(0)).scores)
    shares = [
        np.mean(draws[name] == value) for name, value in [("c", 8), ("c", 2), ("d", 4), ("d", 12), ("e", "north")]
    ]
    assert shares == pytest.approx([0.2, 0.5, 0.4, 0.2, 0.3], abs=3e-3)
    found = np.corrcoef([draws[name] for name in "abcd"])
    assert found[[0, 1, 2, 0], [1, 2, 3, 3]] == pytest.approx([0.6, -0.3, 0.5, 0], abs=5e-3)
    assert [randomness.means[name] for name in "cde"] == [2, pytest.approx(np.mean(WIND)), "south"]


@pytest.mark.parametrize(
    ("text", "margin", "truth"),
    [
        ("gumbel: {location: 0, scale: 1}", lambda a: 16 - a, -math.expm1(-math.exp(-16))),
        ("weibull: {shape: 12, scale: 380}", lambda a: a - 100, -math.expm1(-((100 / 380) ** 12))),
        ("triangular: [0, 1, 4]", lambda a: 3.998 - a, 0.002**2 / 12),
        ("scipy: expon, between: [1, 15]", lambda a: 14 - a, math.expm1(1) / math.expm1(14)),
        ("choices: {1: 0.99999, 2: 0.00001}", lambda a: 1.5 - a, 1e-5),
    ],
)
def test_a_small_chance_is_sampled_in_any_tail(tmp_path, text, margin, truth):
    randomness = problem_of(tmp_path, f"uncertain: {{a: {{{text}}}, b: {{normal: [0, 1]}}}}").randomness
    rng = np.random.default_rng(0)
    samples = towards(lambda scores: margin(randomness.draws(scores)["a"]), 2, 512, rng).sample(2**14, rng)
    assert samples.weights @ (margin(randomness.draws(samples.scores)["a"]) < 0) == pytest.approx(truth, rel=0.1)


def test_parameters_follow_the_nominal_design_of_each_build(tmp_path):
    (tmp_path / "metals.csv").write_text("name,strength\nsteel,400\nalloy,250\n")
    text = """
    variables:
      metal: {table: metals.csv}
      t: {bounds: [2, 4], scatter: {uniform: 0.1 * t}}
    constants: {share: 0.1}
    uncertain:
      a: {weibull: {mean: metal.strength, deviation: spread}}
      b: {uniform: [0, 2 * t]}
      c: {normal: [1, share]}
    derived: {spread: share * metal.strength}
    correlations: [[a, b, 0.5]]
    """
    problem, count = problem_of(tmp_path, text), 2**13
    designs = problem.space.encode([{"metal": "steel", "t": 2}, {"metal": "alloy", "t": 4}])
    scores = Mixture.plain(4).sample(count, np.random.default_rng(0)).scores.repeat(2, axis=0)
    builds = built(problem, frame(problem), designs, np.tile([0, 1], count), scores)
    t, a, b = (builds.inputs[name].reshape(count, 2).T for name in "tab")
    assert [*a.mean(axis=1), *a.std(axis=1)] == pytest.approx([400, 250, 40, 25], rel=3e-3)
    assert [*t.max(axis=1), *b.max(axis=1)] == pytest.approx([2.2, 4.4, 4, 8], rel=2e-3)
    assert np.corrcoef(a[1], b[1])[0, 1] == pytest.approx(0.5, abs=5e-3)
    assert np.mean(np.abs(builds.x - 0.5) > 0.5, axis=0).max() < 0.004  # the frame holds the builds of both
    columns = problem.space.columns(designs)
    assert [*columns["a"], *columns["b"]] == [400, 250, 2, 4]
    assert repr(problem.randomness) != repr(problem_of(tmp_path, text.replace("0.1 * t", "0.2 * t")).randomness)


def test_the_first_three_keep_the_text_that_a_tolerance_is_known_by(tmp_path):
    text = "{variables: {t: {bounds: [2, 4], scatter: {uniform: 2%}}}, uncertain: {a: {lognormal: [5, 1]}}}"
    assert repr(problem_of(tmp_path, text).randomness) == (
        "Randomness(scatter={'t': Scatter(error=Distribution(kind='uniform', first=-0.02, second=0.02), "
        "relative=True)}, uncertain={'a': Distribution(kind='lognormal', first=5.0, second=1.0)}, correlations=())"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weibull: {shape: 0, scale: 1}", "the shape must be above 0"),
        ("weibull: {shape: 2, mean: 1}", "weibull takes shape and scale, or mean and deviation"),
        ("weibull: {mean: -1, deviation: 1}", "its mean cannot be -1"),
        ("gumbel: {location: 0, scale: -1}", "the scale must be above 0"),
        ("triangular: [0, 5, 4]", "likeliest value 5 must lie between"),
        ("normal: [0, 1], between: [2, 1]", "2 must be below 1"),
        ("uniform: [0, 1], between: [2, 3]", "leaves nothing"),
        ("normal: [5, 2%]", "no nominal value"),
        ("between: [0, 1]", "give exactly one of"),
        ("scipy: betta", "did you mean 'beta'"),
        ("scipy: beta, a: 2", "needs b"),
        ("scipy: beta, a: 2, b: -1", "does not allow a = 2, b = -1"),
        ("scipy: norm, sigma: 2", "unknown key 'sigma'"),
        ("scipy: poisson, mu: 2", "is discrete"),
        ("scipy: cauchy", "cut them off"),
        ("scipy: cauchy, between: [0, null]", "cut them off"),
        ("choices: {a: 0.5, b: 0.4}", "add up to 1, not 0.9"),
        ("choices: {a: 1.5, b: -0.5}", "from 0 to 1"),
        ("choices: {a: 1, b: 0}", "at least two"),
        ("choices: {a: 0.5, b: 0.5}, between: [0, 1]", "words cannot be cut off"),
        ("data: {file: wind.csv, column: sped}", "sped"),
        ("data: {file: wind.csv, column: speed}, between: [10, 20]", "at least two"),
    ],
)
def test_an_impossible_distribution_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"(?s)study.yaml:\d+.*{message}"):
        problem_of(tmp_path, f"uncertain: {{a: {{{text}}}}}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("variables: {t: {bounds: [2, 4], scatter: {lognormal: 0.1}}}", "give a percentage"),
        ("variables: {t: {bounds: [2, 4], scatter: {normal: 2%, between: [-1, 1]}}}", "all sizes as percentages"),
        ("variables: {t: {bounds: [2, 4], scatter: {choices: {a: 0.5, b: 0.5}}}}", "scatter are numbers"),
        (
            "{uncertain: {a: {choices: {x: 0.5, z: 0.5}}, b: {normal: [0, 1]}}, correlations: [[a, b, 0.5]]}",
            "words has no correlation",
        ),
        (  # a fair coin and a normal value can reach sqrt(2 / pi)
            "{uncertain: {a: {choices: {0: 0.5, 1: 0.5}}, b: {normal: [0, 1]}}, correlations: [[a, b, 0.9]]}",
            "allow only -0.798 to 0.798",
        ),
        ("uncertain: {a: {normal: [5, t - 3]}}", "where t = 3, the deviation must be above 0"),
        ("uncertain: {a: {normal: [f, 1]}}", "only the nominal design and constants, and not 'f'"),
        ("{uncertain: {a: {normal: [0, 1]}, b: {normal: [k, 1]}}, derived: {k: 2 * a}}", "and not 'a'"),
        ("{uncertain: {a: {normal: [k, 1]}}, constants: {k: [1, 2]}}", "its mean must be one number"),
        (
            "{uncertain: {a: {normal: [k, 1]}}, constants: {k: 1}, evaluation: {cases: [{constants: {k: 2}}]}}",
            "same in every load case",
        ),
        (
            "{uncertain: {a: {lognormal: [1, t - 1.9]}, b: {normal: [0, 1]}}, correlations: [[a, b, 0.5]]}",
            "no one copula",
        ),
        ("{uncertain: {a: {choices: {north: 0.5, south: 0.5}}}, derived: {k: a == 'nort'}}", "did you mean 'north'"),
    ],
)
def test_a_pair_that_cannot_work_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        problem_of(tmp_path, text)

"""Intervals on functions that mislead a smooth model, against Monte Carlo and closed forms."""

import re

import numpy as np
import pytest
from scipy import stats

from benchmarks.harness.simulated import simulate, simulate_tolerance
from benchmarks.problems.yields import YieldProblem
from benchmarks.tolerances.yields import PROBLEMS
from surropt.study.reporting import results
from surropt.uncertainty.intervals import Estimate
from surropt.uncertainty.rivals import crash_shares


def findings(problem, most):
    return simulate_tolerance(problem.study(0), problem.solve, most).findings()


def holds(found, truth):
    return found["yield_interval"][0] <= truth <= found["yield_interval"][1]


@pytest.mark.slow
def test_the_interval_holds_on_a_bowl_with_as_many_inputs_as_runs():
    found = findings(PROBLEMS["sphere 20"], 20)
    assert holds(found, stats.chi2.cdf(PROBLEMS["sphere 20"].limit, 20))


def test_runs_that_all_tie_bound_the_yield_by_their_count():
    found = findings(YieldProblem("rare alarm", 2, lambda u: 1.0 * (u[:, 0] > 6), 0.5), 12)
    assert found["runs"] == 12 and "the same in every run" in found["warnings"][0]
    assert found["yield_interval"][0] == pytest.approx(stats.beta.ppf(0.025, 12, 1), abs=0.01)


@pytest.mark.parametrize(("runs", "widest"), [(12, 0.5), (80, 0.15)])
def test_the_share_of_crashes_is_bracketed(runs, widest):
    rng = np.random.default_rng(1)
    x, builds = 1.3 * rng.standard_normal((runs, 2)), rng.standard_normal((4000, 2))
    crashed = x[:, 1] > 0.7
    shares = crash_shares(x[~crashed], x[crashed], builds, np.full(4000, 1 / 4000), 160, rng)
    low, high = np.quantile(shares, [0.025, 0.975])
    assert low < stats.norm.sf(0.7) < high < low + widest


@pytest.mark.slow
def test_a_plane_is_known_exactly_after_three_checks():
    found = findings(PROBLEMS["plane 5"], 20)
    assert found["runs"] == 10 and found["warnings"] == []
    assert found["yield_interval"] == pytest.approx([0.5, 0.5], abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two regions", "crash on one side"])
def test_a_second_way_to_fail_keeps_the_runs_going(name):
    found = findings(PROBLEMS[name], 13)
    assert found["runs"] == 13 and holds(found, PROBLEMS[name].truth)


@pytest.mark.slow
def test_a_jump_leaves_the_interval_of_a_mean_among_the_results():
    study = {
        "uncertain": {name: {"normal": [0, 1]} for name in "ab"},
        "derived": {"m": "expected(y)", "p": "probability(y > 500)"},
        "convergence": {"max_evaluations": 30},
    }
    outcome = simulate(study, lambda run: {"y": 10 + run["a"] + run["b"] + 1000 * (run["a"] > 1.5)})
    status = results.status(outcome.spec, outcome.ledger, None)
    low, high = status["estimates"]["E1"]["m"]["interval"]
    assert 0 < low < 10 + 1000 * stats.norm.sf(1.5) < high < 1000
    assert any("expected(y)" in sentence and "more runs" in sentence for sentence in status["warnings"])


@pytest.mark.parametrize("value", [0.0, 0.02, 0.3, 0.7, 0.99, 1.0])
def test_a_share_beside_all_its_draws_has_room_on_both_sides_within_0_and_1(value):
    found = Estimate.of(np.append(value, np.linspace(0.4, 0.6, 160)))
    assert 0 <= found.low <= 0.41 and 0.59 <= found.high <= 1
    assert found.low < value < found.high or value in (0, 1)


def test_fewer_runs_than_inputs_claim_no_more_than_their_count():
    found = findings(YieldProblem("far limit", 8, lambda u: u.sum(axis=1) + 99 * (u[:, 0] > 3.3), 0.9999), 6)
    assert found["yield"] == 1 and found["yield_interval"][0] <= stats.beta.ppf(0.025, 6, 1) + 1e-9
    assert any(int(runs) > 2 * 8 for runs in re.findall(r"--runs (\d+)", " ".join(found["warnings"])))


@pytest.mark.slow
def test_a_limit_beyond_all_results_is_not_put_out_of_reach_by_a_transform():
    problem = PROBLEMS["both must fail"]
    assert holds(simulate_tolerance(problem.study(100), problem.solve, 10).findings(), problem.truth)

"""The default search on noise, many variables and many workers, without processes."""

import numpy as np
import pytest
from product import Project, read_csv
from scipy.spatial.distance import pdist

from benchmarks.harness.simulated import simulate
from surropt.study.reporting import results
from surropt.study.reporting.estimates import widened
from surropt.surrogates.base import TrainingData
from surropt.surrogates.subset import informative_rows


def study(count, budget, **sections):
    variables = {f"x{i}": {"bounds": [0, 1]} for i in range(count)}
    return {
        "variables": variables,
        "objectives": {"f": "minimize"},
        "convergence": {"max_evaluations": budget},
    } | sections


def bowl(design):
    return (design["x0"] - 0.3) ** 2 + (design["x1"] - 0.6) ** 2


def status_of(outcome):
    return results.status(outcome.spec, outcome.ledger, None)


@pytest.mark.slow
def test_under_noise_the_luckiest_draw_does_not_win():
    rng = np.random.default_rng(0)
    outcome = simulate(study(2, 50, objectives={"f": "maximize"}), lambda d: {"f": rng.normal(0, 0.02) - bowl(d)})
    status, luckiest = status_of(outcome), outcome.ledger.front()[0]
    best = status["best"]
    assert status["noise"]["f"] == pytest.approx(0.02, rel=0.4)
    assert abs(best["f_estimate"] + bowl(best)) < 3 * best["f_std"] < luckiest.outputs["f"] + bowl(luckiest.design)
    assert bowl(best) < 0.005


def test_ripples_are_not_reported_as_noise():
    outcome = simulate(study(2, 40), lambda d: {"f": bowl(d) + 0.02 * np.sin(310 * d["x0"]) * np.sin(270 * d["x1"])})
    status = status_of(outcome)
    assert status["noise"] == {}
    assert status["best"]["f"] == min(run.outputs["f"] for run in outcome.ledger.history.finished)


def test_stated_noise_shows_in_the_summary_and_the_export(tmp_path):
    project = Project(tmp_path, surrogate={"method": "kriging", "noise": 0.05})
    assert "There is noise on f (about 0.05)" in project("run").stderr
    assert list(read_csv(project("export").stdout)[0]) == ["id", "x", "y", "f", "f_estimate", "f_std", "feasible"]


@pytest.mark.slow
def test_two_variables_are_found_among_twenty():
    assert status_of(simulate(study(20, 45), lambda d: {"f": bowl(d)}))["best"]["f"] < 1e-3


@pytest.mark.slow
def test_an_equality_constraint_is_met_at_the_optimum():
    equal = {"constraints": [{"expression": "g == 0.5", "tolerance": 1e-3}]}
    outcome = simulate(study(2, 20, **equal), lambda d: {"f": -d["x0"] - d["x1"], "g": d["x0"] ** 2 + d["x1"] ** 2})
    assert status_of(outcome)["best"]["f"] == pytest.approx(-1, abs=2e-3)


@pytest.mark.slow
def test_many_workers_get_distinct_and_useful_designs():
    outcome = simulate(study(2, 120), lambda d: {"f": bowl(d)}, workers=40)
    assert outcome.times[-1] == 3
    assert pdist(outcome.ledger.known()).min() > 1e-6
    assert status_of(outcome)["best"]["f"] < 1e-6


def test_a_subset_keeps_the_best_the_latest_and_the_far_off():
    rng = np.random.default_rng(0)
    x, y = 0.01 * rng.random((1000, 3)), rng.random(1000)
    x[17] = 1.0
    rows = informative_rows(x, y, 40)
    assert len(set(rows)) == 40 and {17, *np.argsort(y)[:10], *range(990, 1000)} <= set(rows)


@pytest.mark.slow
def test_once_noise_is_known_runs_gather_round_the_optimum():
    """A descent that judges each step by its noisy result gives up, and strays to far parts of the box."""
    regrets = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        outcome = simulate(study(2, 40, seed=seed), lambda d, rng=rng: {"f": bowl(d) + rng.normal(0, 0.02)})
        regrets += [bowl(run.design) for run in outcome.ledger.history.finished[-16:]]
    assert list(status_of(outcome)["noise"]) == ["f"]
    assert np.mean(regrets) < 0.01


def test_an_estimate_that_follows_a_lucky_run_gets_an_interval_that_holds_the_truth():
    rng = np.random.default_rng(0)
    x = rng.random((40, 1))
    truth = (x[:, 0] - 0.5) ** 2
    y = truth + rng.normal(0, 0.02, len(x))
    std = widened(TrainingData(x, y, np.zeros(1, int)), x, y, np.full(len(x), 1e-3))
    assert np.mean(np.abs(y - truth) < 1.96 * std) > 0.92 and np.median(std) < 0.03

"""Studies with statistics, against closed forms and Monte Carlo on the true function."""

import json

import numpy as np
import pytest
from product import Project, awk, read_csv
from scipy import stats

from benchmarks.harness.simulated import simulate
from benchmarks.problems.uncertain import PROBLEMS
from surropt.core.formulas.vectors import Vector
from surropt.study.reporting import results

SCATTERED = {"x": {"bounds": [0, 1], "scatter": {"normal": 0.05}}, "y": {"bounds": [0, 1]}}
THREE = {name: {"normal": [0, 1]} for name in "abc"}


def answer(study, solver, budget, **how):
    def plain(design):
        outputs = solver(design)
        return outputs and {name: v if isinstance(v, Vector) else float(v) for name, v in outputs.items()}

    outcome = simulate(study | {"convergence": {"max_evaluations": budget}}, plain, **how)
    return results.status(outcome.spec, outcome.ledger, None), outcome


def covers(status, name, truth):
    low, high = status["estimates"]["E1"][name]["interval"]
    return low <= truth <= high


@pytest.mark.slow
def test_a_broad_peak_beats_a_higher_narrow_one():
    problem = PROBLEMS["ripple"]
    best = answer(problem.study, problem.solver, 20)[0]["best"]
    assert (best["x"], best["mean_f"]) == pytest.approx((0.311, 1.0421), abs=2e-3)


@pytest.mark.slow
def test_the_short_column_is_just_reliable_enough():
    problem = PROBLEMS["short column"]
    status = answer(problem.study, problem.solver, 45, workers=3)[0]
    truth = problem.truth(status["best"])["p"]
    assert truth == pytest.approx(0.00621, rel=0.15) and covers(status, "p", truth)
    assert status["best"]["area"] == pytest.approx(216.1, rel=0.01)


@pytest.mark.slow
def test_all_four_ways_to_fail_are_found():
    problem = PROBLEMS["four branches"]
    status = answer(problem.study, problem.solver, 60)[0]
    assert status["best"]["p"] == pytest.approx(problem.truth({})["p"], rel=0.05)
    assert covers(status, "p", problem.truth({})["p"])


def test_few_runs_give_a_wide_interval_that_holds():
    study = {"uncertain": THREE, "derived": {"m": "expected(f)"}}
    status = answer(study, lambda v: {"f": np.exp(0.4 * (v["a"] + v["b"])) + np.cos(v["c"])}, 9)[0]
    assert status["best"]["m_std"] > 0.02 and covers(status, "m", np.exp(0.16) + np.exp(-0.5))


@pytest.mark.slow
def test_sobol_indices_of_correlated_inputs_match_the_closed_form():
    """For f = a + b + 2c with a correlation of 0.5 between a and b, the variance is 7."""
    study = {
        "uncertain": THREE,
        "correlations": [["a", "b", 0.5]],
        "derived": {"s": "deviation(f)", "rare": "probability(f > 12)", "usual": "probability(f < 8)"},
    }
    status = answer(study, lambda v: {"f": v["a"] + v["b"] + 2 * v["c"]}, 14)[0]
    found = [[status["sobol"]["f"][name][kind]["value"] for name in "abc"] for kind in ("first", "total")]
    assert found == pytest.approx(np.array([[2.25, 2.25, 4], [0.75, 0.75, 4]]) / 7, abs=0.01)
    assert status["best"]["s"] == pytest.approx(np.sqrt(7), rel=2e-3)
    assert status["best"]["rare"] == pytest.approx(stats.norm.sf(12 / np.sqrt(7)), rel=0.1)
    assert 1 - status["best"]["usual"] == pytest.approx(stats.norm.sf(8 / np.sqrt(7)), rel=0.1)


@pytest.mark.slow
def test_each_element_of_a_vector_gets_its_quantile():
    study = {
        "variables": {"area": {"bounds": [1, 6], "size": 2, "scatter": {"uniform": "10%"}}},
        "derived": {"mass": "sum(area)"},
        "objectives": {"mass": "minimize"},
        "constraints": ["quantile(stress, 0.95) <= 1"],
    }
    best = answer(study, lambda v: {"stress": Vector(np.array([2 / v["area[0]"], 4 / v["area[1]"]]))}, 18)[0]["best"]
    assert [best["area[0]"], best["area[1]"]] == pytest.approx([2 / 0.91, 4 / 0.91], rel=5e-3)


@pytest.mark.slow
def test_a_choice_and_a_stepped_variable_are_optimised_too():
    study = {
        "variables": {
            "x": {"bounds": [0, 1], "step": 0.1, "scatter": {"normal": 0.1}},
            "kind": {"choices": ["a", "b"]},
        },
        "derived": {"m": "expected(f)"},
        "objectives": {"m": "minimize"},
    }

    def solver(v):
        return {"f": 30 * (v["x"] - 0.3) ** 2 if v["kind"] == "a" else 0.1 + (v["x"] - 0.72) ** 2}

    best = answer(study, solver, 22)[0]["best"]
    assert (best["x"], best["kind"]) == (0.7, "b")


@pytest.mark.slow
def test_a_front_trades_the_mean_against_the_spread():
    study = {
        "variables": {"x": {"bounds": [0, 1]}},
        "uncertain": {"u": {"normal": [0, 1]}},
        "derived": {"m": "expected(f)", "s": "deviation(f)"},
        "objectives": {"m": "minimize", "s": "minimize"},
    }
    front = answer(study, lambda v: {"f": (v["x"] - 0.2) ** 2 + (1.2 - v["x"]) * v["u"]}, 18)[0]["front"]
    x = np.array([design["x"] for design in front])
    assert len(x) >= 8 and (x.min(), x.max()) == pytest.approx((0.2, 1), abs=0.08)
    assert [design["s"] for design in front] == pytest.approx(1.2 - x, abs=0.01)


@pytest.mark.slow
def test_the_design_keeps_away_from_crashes():
    study = {"variables": SCATTERED, "derived": {"m": "expected(f)"}, "objectives": {"m": "minimize"}}
    status, outcome = answer(study, lambda v: None if v["x"] > 0.7 else {"f": (v["y"] - 0.4) ** 2 - v["x"]}, 26)
    assert 0.55 < status["best"]["x"] < 0.72 and outcome.ledger.history.counts["failed"] < 13
    assert "where runs have failed" in status["warnings"][0]


@pytest.mark.slow
def test_a_study_without_variables_exports_one_row_of_estimates(tmp_path):
    project = Project(tmp_path, "echo f = {{2 * load}}", 8, uncertain={"load": {"normal": [10, 1]}})
    del project.data["variables"], project.data["objectives"]
    project.edit(derived={"m": "expected(f)"})("check", "--run")
    assert "Sobol indices of f" in project("run").stderr
    (row,) = project.rows("--pareto")
    assert float(row["m"]) == pytest.approx(20, abs=0.01) and float(row["m_std"]) < 0.05 and row["status"] == "estimate"
    assert [float(run["f"]) for run in project.rows()] == [2 * float(run["load"]) for run in project.rows()]
    assert "Distributions" in project("report", "-o", "-").stdout


@pytest.mark.slow
def test_statistics_are_added_to_a_finished_study_with_load_cases(tmp_path):
    cases = [{"name": "light", "constants": {"share": 0.5}}, {"name": "heavy", "constants": {"share": 1}}]
    project = Project(
        tmp_path,
        "echo stress = {{share * load / x}}",
        5,
        variables={"x": {"bounds": [1, 4]}},
        uncertain={"load": {"normal": [2, 0.1]}},
        evaluation={"cases": cases, "workers": 2},
        objectives={"x": "minimize"},
        constraints=["stress <= 1"],
    )
    project("run")
    project.edit(budget=16, constraints=["probability(stress > 1) <= 0.01"])("run")
    (best,) = read_csv(project("export").stdout)
    assert float(best["x"]) == pytest.approx(2 + 0.1 * stats.norm.isf(0.01), rel=5e-3)
    assert float(best["probability(stress > 1)[heavy]"]) <= 0.01
    assert [row["load"] for row in project.rows()[:5]] == ["2.0"] * 5
    assert json.loads(project("tolerance", "--json", "--runs", 3).stdout)["yield"] == pytest.approx(0.99, abs=0.003)
    assert read_csv(project("export").stdout) == [best]


@pytest.mark.slow
def test_a_resumed_study_makes_the_same_runs(tmp_path):
    sections = {"variables": SCATTERED, "derived": {"m": "expected(f)"}, "objectives": {"m": "minimize"}}
    whole = Project(tmp_path / "whole", awk(f="(x - 0.3)^2 + sin(3 * y)"), 9, **sections)
    whole("run")
    lines = whole.journal.read_text().splitlines(keepends=True)
    cut = Project(tmp_path / "cut", awk(f="(x - 0.3)^2 + sin(3 * y)"), 9, **sections)
    cut.state.mkdir()
    ends = [number for number, line in enumerate(lines) if '"event":"finished"' in line]
    cut.journal.write_text("".join(lines[: ends[6] + 1]))
    cut("run")
    assert cut.calls() == [8, 9]
    assert [(row["x"], row["y"]) for row in cut.rows()] == [(row["x"], row["y"]) for row in whole.rows()]

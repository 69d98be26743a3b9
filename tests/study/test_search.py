"""The default search, through the command line, on problems with known answers."""

import numpy as np
import pytest
from product import BOWL, Project, awk, points
from scipy.spatial.distance import pdist

from benchmarks.harness.simulated import simulate


def test_a_minimum_is_found_and_the_budget_is_exact(tmp_path):
    project = Project(tmp_path, budget=20)
    result = project("run")
    assert project.calls() == list(range(1, 21))
    assert project.status()["best"]["f"] < 1e-4
    assert result.stdout == ""
    assert sum(line.startswith("run ") for line in result.stderr.splitlines()) == 20
    assert "max_evaluations" in result.stderr and str(project.state) in result.stderr


def test_maximising_keeps_the_users_sign_and_names_the_bound(tmp_path):
    project = Project(tmp_path, awk(f="3 + x - (y - 0.5)^2"), 16, objectives={"f": "maximize"})
    assert "x is at its upper bound 1" in project("run").stderr
    assert float(project.rows("--pareto")[0]["f"]) == pytest.approx(4, abs=1e-3)


@pytest.mark.slow
def test_an_active_constraint_is_met_from_the_inside(tmp_path):
    project = Project(tmp_path, budget=22, constraints=["g >= 1.3"])
    project("run")
    best = project.status()["best"]
    assert best["g"] >= 1.3 and best["f"] == pytest.approx(0.08, abs=2e-3)


def test_a_run_that_misses_a_corner_by_a_hair_does_not_hide_it(tmp_path):
    designs = [*np.random.default_rng(0).random((14, 2)), (0.5 + 1e-7, 0.6 + 1e-7), (0.499, 0.599)]
    rows = [f"{x},{y},{-x - y},{x * x + y / 4},{y * y + x / 2}" for x, y in designs]
    (tmp_path / "earlier.csv").write_text("\n".join(["x,y,f,g,h", *rows]))
    command = awk(f="-x - y", g="x * x + y / 4", h="y * y + x / 2")
    project = Project(tmp_path, command, 2, constraints=["g <= 0.4", "h <= 0.61"], sampling={"data": "earlier.csv"})
    project("run")
    assert project.status()["best"]["f"] == pytest.approx(-1.1, abs=3e-5)


@pytest.mark.slow
def test_input_constraints_hold_for_every_run(tmp_path):
    project = Project(tmp_path, budget=16, constants={"limit": 0.2}, constraints=["x + y <= limit"])
    project("run")
    assert all(x + y <= 0.2 for x, y in points(project.rows()))
    assert project.status()["best"]["f"] == pytest.approx(0.25, abs=2e-3)


def test_a_crashing_command_does_not_keep_the_search_from_the_optimum(tmp_path):
    project = Project(tmp_path, f"awk 'BEGIN {{ exit {{{{x}}}} > 0.5 }}' && {BOWL}", 18)
    project("run")
    assert all((row["status"] == "failed") == (float(row["x"]) > 0.5) for row in project.rows())
    assert project.status()["best"]["f"] < 1e-3


@pytest.mark.slow
def test_crashes_are_recorded_and_avoided():
    """The objective falls towards the half that crashes. With no model of crashes, nearly all later runs go there."""
    study = {
        "variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}},
        "objectives": {"f": "minimize"},
        "convergence": {"max_evaluations": 24},
    }

    def solver(design):
        x, y = design.values()
        return None if x > 0.5 else {"f": float(np.sin(8 * x + 2.5) * np.cos(7 * y) - x)}

    ledgers = [simulate(study | {"seed": seed}, solver).ledger for seed in range(3)]
    later = [run for ledger in ledgers for run in ledger.history.finished[8:]]
    assert all((run.status == "failed") == (run.design["x"] > 0.5) for run in later)
    assert np.mean([run.status == "failed" for run in later]) < 0.72


@pytest.mark.slow
def test_a_finite_space_is_used_up_without_a_repeat(tmp_path):
    variables = {"x": {"type": "integer", "bounds": [0, 3]}, "y": {"values": [0.5, 1, 2]}, "z": {"choices": ["a", "b"]}}
    project = Project(tmp_path, budget=100, variables=variables, constraints=["x + y < 4.5"])
    assert "used up" in project("run").stderr
    designs = [(row["x"], row["y"], row["z"]) for row in project.rows()]
    assert len(designs) == len(set(designs)) == 22


def test_a_format_can_make_a_space_finite(tmp_path):
    project = Project(tmp_path, "echo f = {{x:.1f}}", 100, variables={"x": {"bounds": [0.04, 1]}})
    assert "used up" in project("run").stderr
    assert sorted(float(row["x"]) for row in project.rows()) == [round(0.1 * k, 1) for k in range(1, 11)]


@pytest.mark.parametrize("formula", ["7", "(x > 0.5)", "1e-19 * x", "1e250 * x"])
def test_awkward_outputs_never_end_a_study(tmp_path, formula):
    project = Project(tmp_path, awk(f=formula, g="0"), 12, constraints=["g <= 1"])
    assert "warning" not in project("run").stderr
    assert len(set(points(project.rows()))) == 12


def test_running_points_keep_new_ones_away(tmp_path):
    command = awk(f="sin(9 * x) * cos(7 * y)")
    project = Project(tmp_path, command, 8, evaluation={"workers": 4})
    project("run")
    # No run ends until all four have been proposed.
    barrier = "until [ $(wc -l < {{study_dir}}/calls) -ge 12 ]; do sleep 0.01; done"
    project.edit(f"{barrier}; {command}", 12)("run")
    assert pdist(points(project.rows()[8:])).min() > 0.01


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.slow
def test_the_front_is_feasible_undominated_and_near_the_true_one(tmp_path, count):
    corners = [(0.5 + 0.2 * np.cos(a), 0.5 + 0.2 * np.sin(a)) for a in 2 * np.pi * np.arange(count) / count]
    formulas = {f"f{k}": f"(x - {a:.3f})^2 + (y - {b:.3f})^2" for k, (a, b) in enumerate(corners)}
    objectives = dict.fromkeys(formulas, "minimize")
    project = Project(tmp_path, awk(**formulas, g="x"), 20, objectives=objectives, constraints=["g <= 0.65"])
    project("run")
    feasible = [row for row in project.rows() if float(row["g"]) <= 0.65]
    y = np.array([[float(row[name]) for name in formulas] for row in feasible])
    undominated = [
        row["id"] for row, own in zip(feasible, y, strict=True) if not ((y <= own).all(1) & (y < own).any(1)).any()
    ]
    front = project.rows("--pareto")
    assert sorted(row["id"] for row in front) == sorted(undominated)
    assert [float(row["f0"]) for row in front] == sorted(float(row["f0"]) for row in front)
    assert sum(np.hypot(x - 0.5, y - 0.5) < 0.23 for x, y in points(front)) >= 9


def test_an_objective_from_inputs_alone_needs_no_output(tmp_path):
    project = Project(
        tmp_path, budget=16, derived={"area": "x + 2 * y"}, objectives={"area": "minimize"}, constraints=["f <= 0.05"]
    )
    project("run")
    assert project.status()["best"]["area"] == pytest.approx(1.0, abs=0.01)


def test_with_nothing_feasible_the_least_violating_is_shown(tmp_path):
    project = Project(tmp_path, constraints=["g <= -1"])
    project("run")
    least = min(project.rows(), key=lambda row: float(row["g"]))
    exported = project("export")
    assert exported.stdout == "id,x,y,f,g,feasible\n"
    assert f"least violating is run {least['id']}" in exported.stderr


def test_the_baseline_runs_first(tmp_path):
    variables = {"x": {"bounds": [0, 1], "baseline": 0.1}, "y": {"bounds": [0, 1], "baseline": 1}}
    project = Project(tmp_path, budget=3, variables=variables)
    project("run")
    assert [project.rows()[0][key] for key in ("x", "y", "origin")] == ["0.1", "1.0", "baseline"]


@pytest.mark.parametrize(
    "rule", [{"target": 0.01}, {"stall": {"evaluations": 4, "tolerance": 0.01}}, {"max_time": "1ms"}], ids=str
)
def test_the_rule_that_ends_a_study_is_named(tmp_path, rule):
    project = Project(tmp_path, convergence={"max_evaluations": 60, **rule})
    project("run")
    status = project.status()
    assert status["reason"].startswith(*rule) and status["evaluations"] < 60
    project("run")
    assert len(project.calls()) == status["evaluations"]

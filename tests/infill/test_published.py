"""The papers' infills, and the search of a model."""

import numpy as np
import pytest
from product import BOWL, Project, awk, points, read_csv
from scipy.spatial.distance import pdist

from benchmarks.harness.simulated import simulate
from surropt.core.results.pareto import is_nondominated
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.published import model_front
from surropt.infill.published.mpmo import balanced
from surropt.study.planning.search_state import search_state

INFILLS = [
    "ei",
    *({"method": "qei", "liar": liar} for liar in ("believer", "min", "mean", "max")),
    "mpmo",
    {"method": "mpmo", "strategy": "switching"},
    {"method": "pareto_set"},
]
TWO = {"objectives": {"f": "minimize", "g": "maximize"}, "surrogate": "kriging", "sampling": {"points": 14}}
TRADE_OFF = awk(f="(x - 0.2)^2 + (y - 0.5)^2", g="-(x - 0.8)^2 - (y - 0.5)^2", h="x")


@pytest.mark.parametrize("infill", INFILLS, ids=str)
def test_each_copes_with_workers_constraints_crashes_and_resuming(tmp_path, infill):
    command = f"awk 'BEGIN {{ exit {{{{x}}}} > 0.85 }}' && {BOWL}"
    sections = {"constraints": ["g >= 1.1", "y <= 0.95"], "sampling": {"points": 8}, "surrogate": "kriging"}
    project = Project(tmp_path, command, 13, infill=infill, evaluation={"workers": 2}, **sections)
    project("run")
    assert "warning: no model" not in project.edit(budget=26)("resume").stderr
    assert sorted(project.calls()) == list(range(1, 27))
    assert pdist(points(project.rows())).min() > 1e-7
    assert project.status()["best"]["f"] == pytest.approx(0.02, abs=0.01)


def test_the_third_point_divides_the_front_as_the_coefficients_of_variation():
    along = np.linspace(0, 1, 101)
    assert balanced(1 + along, 1 + along) == [0, 50, 100]
    # The uncertainty varies three times as much, so the point is three times as near its end.
    assert balanced(4 + along, 1 + along) == [0, 75, 100]


def test_a_single_objective_infill_refuses_several(tmp_path):
    assert "follows one objective" in Project(tmp_path, infill="mpmo", **TWO)("check", code=2).stderr


@pytest.mark.parametrize("rule", ["prediction_error", "relative_change"])
@pytest.mark.parametrize("infill", ["auto", "mpmo"])
def test_verified_rules_end_a_study_at_the_optimum(tmp_path, rule, infill):
    convergence = {rule: {"tolerance": 1e-4, "times": 2}, "max_evaluations": 50}
    command, objectives = awk(f="5 - (x - 0.3)^2 - (y - 0.6)^2"), {"f": "maximize"}
    project = Project(tmp_path, command, convergence=convergence, infill=infill, objectives=objectives)
    project("run")
    status = project.status()
    assert status["reason"].startswith(rule) and status["best"]["f"] == pytest.approx(5, abs=1e-3)
    assert status["verification"]["f"]["runs"][-1]["predicted"] == pytest.approx(5, abs=1e-2)


def test_the_predicted_front_is_labelled_feasible_and_cannot_be_told(tmp_path):
    project = Project(tmp_path, TRADE_OFF, 14, constraints=["h <= 0.7"], **TWO)
    project("run")
    exported = project("export", "--predicted")
    rows = read_csv(exported.stdout)
    assert list(rows[0]) == ["x", "y", "f", "f_std", "g", "g_std", "h", "h_std", "status"]
    assert "predictions, not results" in exported.stderr and {row["status"] for row in rows} == {"predicted"}
    x, y = np.array(points(rows)).T
    assert (x.min(), x.max()) == pytest.approx((0.2, 0.7), abs=0.02) and np.abs(y - 0.5).max() < 0.06
    assert [float(row["g"]) for row in rows] == pytest.approx(-((x - 0.8) ** 2) - (y - 0.5) ** 2, abs=2e-3)
    assert "20,000 of 20,000 model points" in project("export", "--predicted", "--points", 20_000).stderr
    (tmp_path / "front.csv").write_text(exported.stdout)
    assert "0 new" in project("tell", tmp_path / "front.csv").stderr


def test_pareto_set_reports_predicted_against_actual(tmp_path):
    project = Project(tmp_path, TRADE_OFF, 19, infill={"method": "pareto_set", "runs": 5}, **TWO)
    assert "g, predicted against actual" in project("run").stderr
    checked = project.status()["verification"]["g"]
    assert [run["actual"] for run in checked["runs"]] == [float(row["g"]) for row in project.rows()[14:]]
    errors = [run["actual"] - run["predicted"] for run in checked["runs"]]
    assert checked["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors)))) and checked["rmse"] < 0.01
    assert np.ptp([x for x, _ in points(project.rows()[14:])]) > 0.5


def test_screening_loses_no_point_of_the_front(monkeypatch):
    study = {"variables": {name: {"bounds": [0, 1]} for name in "xyz"}, "convergence": {"max_evaluations": 14}, **TWO}
    done = simulate(study, lambda d: {"f": np.sin(5 * d["x"]) + d["y"] * d["z"], "g": d["x"] - np.cos(4 * d["y"])})
    study_models, drawn = StudyModels.of(search_state(done.spec, done.ledger), for_prediction=True), []

    def draw(space, count, rng):
        drawn.append(rng.random((count, 3)))
        return drawn[-1]

    monkeypatch.setattr(model_front, "allowed_points", draw)
    found, every = model_front.model_front(study_models, 60_000), np.vstack(drawn)
    assert set(map(tuple, found)) == set(map(tuple, every[is_nondominated(model_front.predicted(study_models, every))]))


@pytest.mark.parametrize(
    "surrogate", ["auto", *(pytest.param(s, marks=pytest.mark.slow) for s in ("rc_mrk", "fec_mrk"))]
)
def test_a_kinked_objective_is_solved_through_its_smooth_outputs(tmp_path, surrogate):
    sections = {"derived": {"f": "abs(a - 0.9) + abs(b - 0.18)"}, "constraints": ["a - b >= 0"], "surrogate": surrogate}
    project = Project(tmp_path, awk(a="x + y", b="x * y"), 16, sampling={"points": 7}, **sections)
    project("run", "--workers", 2)
    assert project.status()["best"]["f"] < 1e-3

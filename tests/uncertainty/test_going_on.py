"""Statistics that are added to a study which has searched at nominal values."""

import json

import numpy as np
import pytest
from product import Project
from scipy import stats

from benchmarks.harness.simulated import simulate, status_of
from benchmarks.tolerances import materials
from surropt.study.reporting.margins import estimated_margins

ROD = {
    "variables": {"x": {"bounds": [1, 9]}},
    "uncertain": {"load": {"normal": [2, 0.1]}},
    "objectives": {"x": "minimize"},
}
KEY = "probability(stress > 1)"


def rod(limit, budget, **how):
    study = ROD | {"evaluation": {"command": "true {{x}} {{load}}"}, "constraints": [limit]}
    study["convergence"] = {"max_evaluations": budget}
    return simulate(study, lambda design: {"stress": design.get("load", 2) / design["x"]}, **how)


def test_the_first_builds_are_of_the_nominal_optimum():
    before = rod("stress <= 1", 8)
    best = status_of(before.spec, before.ledger)["best"]
    runs = list(rod(f"{KEY} <= 0.01", 11, after=before).ledger.history.runs.values())[8:]
    assert [run.origin for run in runs] == ["initial", "initial", "infill"]
    assert [run.design["x"] for run in runs[:2]] == pytest.approx([best["x"]] * 2)
    assert runs[0].design["load"] != runs[1].design["load"]


@pytest.mark.parametrize(("usual", "active"), [(4e-8, False), (0.006, True)])
def test_a_probability_far_below_its_limit_is_not_active(usual, active):
    outcome = rod(f"{KEY} <= 0.01", 2)
    draws = np.array([usual] * 158 + [0.5] * 3)
    (margin,) = estimated_margins(outcome.ledger, {"x": 3.0}, {KEY: draws})
    assert margin["active"] is active


@pytest.mark.slow
def test_the_answer_is_shown_beside_the_nominal_optimum_and_a_setback_is_explained(tmp_path):
    project = Project(tmp_path, "echo stress = {{load / x}}", 8, constraints=["stress <= 1"], **ROD)
    project("run")
    best = json.loads(project("status", "--json").stdout)["best"]
    project.edit(budget=15, constraints=[f"{KEY} <= 0.1"])("run")
    status = json.loads(project("status", "--json").stdout)
    assert status["best"]["x"] == pytest.approx(2 + 0.1 * stats.norm.isf(0.1), rel=0.01) and not status["warnings"]
    assert status["nominal_optimum"] == {"id": best["id"], "design": {"x": best["x"]}, "objectives": {"x": best["x"]}}
    assert f"nominal optimum (run {best['id']})" in project("status").stdout
    project("report", "-o", tmp_path / "page.html")
    assert f"Nominal optimum (run {best['id']})" in (tmp_path / "page.html").read_text()

    project.edit(constraints=["probability(stress > 0.4) <= 0.1"])
    warnings = " ".join(json.loads(project("status", "--json").stdout)["warnings"])
    assert "an earlier recommendation had 2.1" in warnings
    assert "breaks `probability(stress > 0.4) <= 0.1` is 100%" in warnings
    assert "fewer than 2 runs lie near design E1" in warnings


@pytest.mark.slow
def test_a_rough_solver_does_not_lead_to_the_wrong_metal():
    before = simulate(materials.NOMINAL | {"seed": 1000}, materials.solver)
    outcome = simulate(materials.RELIABLE | {"seed": 1000}, materials.solver, after=before)
    best = status_of(outcome.spec, outcome.ledger)["best"]
    assert best["mass"] == pytest.approx(materials.least_mass(), rel=0.03) and materials.true_risk(best) < 0.012

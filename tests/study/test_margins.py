"""Margins and multipliers, against closed forms."""

import json

import numpy as np
import pytest
from product import Project, awk

import surropt


def sampled(folder, centre, constraints, formulas, **sections):
    """A study whose runs are the centre and 11 designs round it, with no search."""
    rng = np.random.default_rng(0)
    around = np.clip(centre + 0.1 * rng.uniform(-1, 1, (11, 2)), 0.001, 0.999)
    (folder / "designs.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in [centre, *around]))
    sampling = {"designs": "designs.csv", "points": 0}
    project = Project(folder, awk(**formulas), 12, constraints=constraints, sampling=sampling, **sections)
    result = project("run", "--json")
    status = json.loads(result.stdout)
    assert status == project.status()
    return status, result.stderr


BOWL = {"f": "x^2 + y^2", "g": "x + y"}


@pytest.mark.parametrize("constraint", ["g >= 1", "1 <= g <= 1.5", {"expression": "g == 1.001", "tolerance": 0.001}])
def test_the_gain_is_the_slope_of_the_optimum(tmp_path, constraint):
    """The least x² + y² with x + y >= b is b²/2, whose slope at 1 is 1."""
    status, text = sampled(tmp_path, (0.5, 0.5), ["x <= 0.9", constraint], BOWL)
    slack, active = status["constraints"]
    assert (slack["value"], slack["upper"], slack["margin"]) == (0.5, 0.9, pytest.approx(0.4))
    assert (slack["active"], slack["gain"]) == (False, None)
    assert active["active"] and active["gain"] == pytest.approx(1, rel=0.01)
    assert "Constraints: 1 active, 1 with room" in text and "x  0 to 1" in text


def test_a_bound_takes_its_share_of_a_maximised_objective(tmp_path):
    """With x at its bound 1, the most 5x + 3y with x + 2y <= b is 5 + 1.5 (b - 1)."""
    formulas = {"f": "5 * x + 3 * y", "g": "x + 2 * y"}
    status, _ = sampled(tmp_path, (1, 0.5), ["g <= 2"], formulas, objectives={"f": "maximize"})
    assert status["constraints"][0]["gain"] == pytest.approx(1.5, rel=0.01)


def test_the_active_elements_of_a_vector_add_up(tmp_path):
    """With both at least b, the optimum is 2b², whose slope at 0.5 is 2."""
    status, _ = sampled(
        tmp_path, (0.5, 0.5), ["g - a * x - b * y >= 0.5"], BOWL, constants={"a": [0, -1, 1], "b": [1, -1, 0]}
    )
    assert status["constraints"][0]["gain"] == pytest.approx(2, rel=0.01)


def test_no_gain_is_given_away_from_the_optimum(tmp_path):
    status, text = sampled(tmp_path, (0.8, 0.2), ["g >= 1", "x >= 0.8 or g > 5"], BOWL)
    assert status["best"]["id"] == 1
    line, rule = status["constraints"]
    assert line["active"] and line["gain"] is None and "has not converged" in text
    assert (rule["holds"], rule["active"], rule["margin"]) == (True, False, None)


@pytest.mark.parametrize("twin", ["2 * g >= 2", "2 * g + 0.0001 * (x - y) >= 2"])
def test_no_gain_is_given_for_two_limits_that_are_one(tmp_path, twin):
    status, _ = sampled(tmp_path, (0.5, 0.5), ["g >= 1", twin], BOWL)
    assert all("same direction" in one["gain_withheld"] for one in status["constraints"])


def test_an_infeasible_run_names_the_constraint_and_its_worst_element(tmp_path):
    status, text = sampled(tmp_path, (0.5, 0.5), ["g < 9", "g + a < 0"], BOWL, constants={"a": [0, 1]})
    assert "(infeasible): breaks g + a < 0 with (g + a)[1] = 2\n" in text
    assert "BROKEN  g + a < 0, at [1]" in text
    broken = status["constraints"][1]
    assert broken["upper"] == 0 and broken["margin"] == pytest.approx(-1 - status["least_violating"]["g"])
    assert "It breaks g < 0 with g = " in Project(tmp_path / "trial", constraints=["g < 0"])("check", "--run").output


def test_a_front_counts_the_designs_in_which_each_constraint_is_active(tmp_path):
    objectives = {"f": "minimize", "g": "maximize"}
    status, text = sampled(tmp_path, (0.5, 0.5), ["g >= 1", "g <= 5"], BOWL, objectives=objectives)
    assert [one["designs"] for one in status["active_on_front"]] == [1, 0]
    assert f"g >= 1  active in 1 of {len(status['front'])} designs" in text


@pytest.mark.slow
def test_a_limit_on_a_probability_is_active_by_its_estimate(tmp_path):
    project = Project(
        tmp_path,
        'echo "stress = {{load / (pi * diameter**2 / 4)}}"',
        variables={"diameter": {"bounds": [5, 20], "scatter": {"normal": 0.1}}},
        uncertain={"load": {"normal": [20000, 1000]}},
        objectives={"diameter": "minimize"},
        constraints=["probability(stress <= 250) >= 0.99", "expected(stress) <= 400"],
    )
    chance, mean = json.loads(project("run", "--json").stdout)["constraints"]
    assert chance["active"] and chance["value"] == pytest.approx(0.99, abs=0.002)
    assert not mean["active"] and mean["margin"] == pytest.approx(400 - 222, abs=2)


def searched(function, variables, runs, **sections):
    status = surropt.minimize(function, variables, max_evaluations=runs, objectives="f", **sections).status
    return status["constraints"][0]


def test_runs_that_crowd_round_the_optimum_do_not_make_an_active_constraint_look_slack():
    far = [(0.9, 0.8), (0.2, 0.3), (0.9, 0.3), (0.1, 0.7)]
    crowd = [(0.5005 + 1e-5 * k, 0.5005) for k in range(16)]
    sampling = {"designs": [{"x": x, "y": y} for x, y in far + crowd], "points": 0}
    bowl, box = (lambda x, y: {"f": x**2 + y**2, "g": x + y}), {"x": (0.0, 1.0), "y": (0.0, 1.0)}
    found = searched(bowl, box, 20, constraints="g >= 1", sampling=sampling)
    assert found["margin"] == pytest.approx(0.001) and found["active"]


@pytest.mark.slow
def test_the_gain_is_that_of_the_best_value_of_a_discrete_variable():
    """The least k (x² + y²) with x + y >= b is k b²/2, and the other term makes k = 2 the best."""

    def bowls(x, y, k):
        return {"f": k * (x**2 + y**2) + 3 * (k - 2) ** 2, "g": x + y}

    variables = {"x": (0.0, 1.0), "y": (0.0, 1.0), "k": {"bounds": [1, 4], "type": "integer"}}
    assert searched(bowls, variables, 25, constraints="g >= 1")["gain"] == pytest.approx(2, rel=0.01)


def test_the_gain_of_a_limit_on_several_load_cases(tmp_path):
    """Only the heavy case binds: 2 - 2 (x + y) <= b. The least x² + y² is (1 - b/2)²/2, whose slope at 0 is -1/2."""
    cases = [{"name": "light", "constants": {"load": 1}}, {"name": "heavy", "constants": {"load": 2}}]
    study = {
        "variables": {"x": {"bounds": [0, 1.2]}, "y": {"bounds": [0, 1.3]}},
        "evaluation": {"command": "echo g = {{load - 2 * (x + y)}}", "cases": cases},
        "derived": {"f": "x**2 + y**2"},
        "objectives": {"f": "minimize"},
        "constraints": ["g <= 0"],
        "convergence": {"max_evaluations": 14},
    }
    study = surropt.Study.from_dict(study, tmp_path)
    study.run()
    (found,) = study.status()["constraints"]
    assert found["quantity"].endswith("[heavy]") and found["gain"] == pytest.approx(0.5, rel=0.01)


def test_no_gain_is_given_where_roughness_hides_its_size():
    """In one variable the slopes always balance, so only the gain's own deviation can withhold it."""
    xs = [0.5, *(0.5 + 0.001 * np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5]))]
    errors = iter([-1e-3, *(2e-2 * np.abs(np.random.default_rng(0).standard_normal(10)))])
    sampling = {"designs": [{"x": float(x)} for x in xs], "points": 0}
    found = searched(
        lambda x: {"f": x + next(errors), "g": x}, {"x": (0.0, 1.0)}, 11, constraints="g >= 0.5", sampling=sampling
    )
    assert found["active"] and found["gain"] is None and "slopes well enough" in found["gain_withheld"]

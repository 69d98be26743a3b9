"""Ties, stand-ins, pass-or-fail outputs and repeats must not stall the search, whichever infill makes it."""

import math
import sys

import numpy as np
import pytest
from product import Project, awk, read_csv
from scipy.spatial.distance import cdist, pdist

from benchmarks.harness.simulated import simulate
from surropt.study.planning.search_state import search_state
from surropt.study.reporting.answer import Answer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LARGEST = sys.float_info.max
TWO = {"f": "minimize", "g": "minimize"}


def search(solver, budget, workers=1, **sections):
    study = {
        "variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}},
        "objectives": {"f": "minimize"},
        "convergence": {"max_evaluations": budget} | sections.pop("stop", {}),
    }
    return simulate(study | sections, lambda design: solver(design["x"], design["y"]), workers)


def status(outcome):
    answer = Answer.of(outcome.spec, outcome.ledger)
    return {"best": answer.front[0], "front": answer.front, "noise": answer.under_noise.noise}


def charge(x, y):
    return max(0, 1 - ((x - 0.78) ** 2 + (y - 0.22) ** 2) / 0.18**2)


def drag(x, y):
    return 1 + 10 * (x - 0.62) ** 2 + 6 * (y - 0.45) ** 2 + 3 * (x - 0.62) * (y - 0.45)


# Each makes a solver from a level, and has the sections of its study.
UNINFORMATIVE = {
    "ties": (lambda c: lambda x, y: {"f": c}, {}),
    "round-off": (lambda c: lambda x, y: {"f": c * (1 + 3e-15 * math.sin(99 * x + y))}, {}),
    "round-off at zero": (lambda c: lambda x, y: {"f": (x + 0.1 + y) - x - y - 0.1}, {}),
    "ties and crashes": (lambda c: lambda x, y: None if x > 0.85 else {"f": c}, {}),
    "ties and stand-ins": (lambda c: lambda x, y: {"f": -LARGEST if x > 0.85 else c}, {}),
    "only stand-ins": (lambda c: lambda x, y: {"f": LARGEST}, {}),
    "flat constraint": (lambda c: lambda x, y: {"f": x + y, "g": -abs(c)}, {"constraints": ["g >= 0.3"]}),
    "nothing passes": (lambda c: lambda x, y: {"f": x + y, "g": 0.0}, {"constraints": ["g >= 1"]}),
    "missing output": (lambda c: lambda x, y: {"f": x + y}, {"objectives": TWO}),
    "two flat objectives": (lambda c: lambda x, y: {"f": c, "g": 0.0}, {"objectives": TWO}),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", UNINFORMATIVE)
def test_while_nothing_is_learned_runs_spread_over_the_box(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    make, sections = UNINFORMATIVE[kind]
    infill = "auto" if "objectives" in sections else ["auto", "ei", "qei", "mpmo"][rng.integers(4)]
    level = float(rng.choice([-1, 1]) * 10 ** rng.uniform(-9, 9))
    outcome = search(make(level), 16, int(rng.integers(1, 4)), seed=seed, infill=infill, **sections)
    x = outcome.ledger.known()
    assert len(x) == 16 and pdist(x).min() > 0.08
    assert cdist(rng.random((500, 2)), x).min(axis=1).max() < 0.33


@pytest.mark.slow
def test_one_flat_objective_among_several_is_explored():
    outcome = search(lambda x, y: {"f": x + y, "g": -charge(x, y)}, 26, objectives=TWO)
    assert min(run["g"] for run in status(outcome)["front"]) < -0.8


@pytest.mark.parametrize("rule", [{"prediction_error": 1e-3}, {"relative_change": 1e-3}, {"stall": 5}])
@pytest.mark.slow
def test_no_rule_declares_success_before_the_peak_beyond_a_plateau(rule):
    best = status(search(lambda x, y: {"f": charge(x, y)}, 35, objectives={"f": "maximize"}, stop=rule))["best"]
    assert (best["x"], best["y"], best["f"]) == pytest.approx((0.78, 0.22, 1), abs=0.02)


@pytest.mark.slow
def test_a_flat_constraint_is_met_at_the_optimum():
    outcome = search(lambda x, y: {"f": x + y, "g": charge(x, y)}, 35, constraints=["g >= 0.3"])
    assert status(outcome)["best"]["f"] == pytest.approx(1 - 0.18 * math.sqrt(1.4), abs=0.01)


def best_real_drag(outcome):
    return min(drag(**run.design) for run in outcome.ledger.history.finished if sum(run.design.values()) <= 1.2)


@pytest.mark.parametrize(
    "stand_in", [-LARGEST, *(pytest.param(value, marks=pytest.mark.slow) for value in (1e30, LARGEST, -9999, -1))]
)
@pytest.mark.slow
def test_a_stand_in_neither_spoils_nor_captures_the_search(stand_in):
    outcome = search(lambda x, y: {"f": stand_in if x + y > 1.2 else drag(x, y)}, 30, seed=1, stop={"stall": 25})
    assert stand_in in [run.outputs["f"] for run in outcome.ledger.history.finished]
    assert best_real_drag(outcome) == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("stand_in", [1e30, LARGEST, -LARGEST])
def test_a_stand_in_in_a_constraint_does_no_harm(stand_in):
    def solver(x, y):
        return {"f": drag(x, y), "g": stand_in if x + y > 1.2 else x - y}

    assert status(search(solver, 24, seed=1, constraints=["g <= 0.5"]))["best"]["f"] == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_a_region_that_diverges_does_not_capture_the_search():
    outcome = search(lambda x, y: {"f": -300 * (1.3 + math.sin(999 * x)) if x + y > 1.2 else drag(x, y)}, 30)
    assert best_real_drag(outcome) == pytest.approx(1, abs=1e-2)


@pytest.mark.slow
def test_a_deep_narrow_optimum_is_followed():
    def solver(x, y):
        return {"f": 1 + 0.2 * x + 0.1 * y - 100 * math.exp(-((x - 0.53) ** 2 + (y - 0.48) ** 2) / 0.05**2)}

    assert status(search(solver, 40))["best"]["f"] < -98


def test_a_response_over_many_decades_reaches_the_models_whole():
    outcome = search(lambda x, y: {"f": 10 ** (24 * x - 12 + y)}, 20, sampling={"points": 20})
    seen = search_state(outcome.spec, outcome.ledger, sceptical=True).objectives[0].values
    assert seen.tolist() == [run.outputs["f"] for run in outcome.ledger.history.finished]


@pytest.mark.parametrize(
    "rule", ["g >= 1", *(pytest.param(rule, marks=pytest.mark.slow) for rule in ("g >= 0.5", "g > 0", "1 - g <= 0"))]
)
@pytest.mark.slow
def test_the_optimum_is_found_at_the_edge_of_the_region_that_passes(rule):
    def solver(x, y):
        return {"f": (x - 0.8) ** 2 + (y - 0.7) ** 2, "g": float(x + y < 1.1)}

    assert status(search(solver, 28, constraints=[rule]))["best"]["f"] == pytest.approx(0.08, abs=0.004)


GRID = {name: {"values": [0, 0.2, 0.4, 0.6, 0.8, 1]} for name in "xy"}


@pytest.mark.slow
def test_noise_is_found_when_all_variables_are_discrete():
    rng = np.random.default_rng(0)
    found = status(search(lambda x, y: {"f": drag(x, y) + rng.normal(0, 0.2)}, 36, variables=GRID))
    assert found["noise"]["f"] == pytest.approx(0.2, rel=0.5)
    assert (found["best"]["x"], found["best"]["y"]) == (0.6, 0.4)


def test_a_smooth_discrete_study_repeats_nothing():
    assert pdist(search(lambda x, y: {"f": drag(x, y)}, 20, variables=GRID).ledger.known()).min() > 0


def test_formulas_use_the_constants_of_each_fidelity(tmp_path):
    levels = [{"name": "lo", "cost": 1, "points": 3}, {"name": "hi", "cost": 2, "constants": {"k": 0.8}}]
    project = Project(
        tmp_path,
        awk(f="x"),
        10,
        evaluation={"fidelities": levels},
        constants={"k": 0.1},
        derived={"g": "(x - k)**2 + (y - 0.5)**2"},
        objectives={"g": "minimize"},
        constraints=["f <= 5"],
    )
    project("run")
    assert project.status()["best"]["x"] == pytest.approx(0.8, abs=0.01)
    assert float(read_csv(project("export", "--predicted").stdout)[0]["x"]) == pytest.approx(0.8, abs=0.01)

"""Formulas of modelled outputs, against arithmetic on the models of those outputs."""

import numpy as np
import pytest

from benchmarks.harness.simulated import simulate
from surropt.core.formulas.vectors import Vector
from surropt.core.results.pareto import is_nondominated
from surropt.infill.default.front import FrontGoal
from surropt.modelling.responses import Models
from surropt.study.planning.search_state import search_state
from surropt.surrogates.rbf import Rbf

BOX = {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}}
PLACES = np.random.default_rng(0).random((5, 2))


def sampled(solver, formula, runs=9, **sections):
    study = {"variables": BOX, "derived": {"f": formula}, "objectives": {"f": "minimize"}}
    study |= {"sampling": {"points": runs}, "convergence": {"max_evaluations": runs}}
    outcome = simulate(study | sections, solver)
    return search_state(outcome.spec, outcome.ledger)


def waves(v, count):
    k = np.arange(count)
    return np.sin((3 + k % 5) * v["x"] + k) * np.cos((2 + k % 3) * v["y"])


def numbers(count):
    return lambda v: {f"o{k}": float(value) for k, value in enumerate(waves(v, count))}


def drawn(responses, name):
    """An output's elements, shape (draws, p, k), from draws of its columns."""
    mean, std = responses.emulator.predict(PLACES)
    draws = mean + std * np.random.default_rng(0).standard_normal((20_000, *mean.shape))
    return responses.emulator.parts[responses.models.outputs[name]].elements(draws)


@pytest.mark.parametrize("count", [9, 17])
@pytest.mark.parametrize("sign", "+-")
def test_the_errors_of_two_among_many_outputs_add_in_squares(count, sign):
    last = f"o{count - 1}"
    others = [f"2 * o{k} <= 1" for k in range(1, count - 1)]
    state = sampled(numbers(count), "2 * o0", constraints=[*others, f"o0 {sign} {last} <= 1"], surrogate="kriging")
    responses = Models(state).whole()
    expected = np.hypot(*(drawn(responses, name)[..., 0].std(axis=0) for name in ("o0", last)))
    assert responses.predict(PLACES)[1][:, -1] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_errors_of_two_elements_of_a_vector_add_likewise(sign):
    state = sampled(lambda v: {"s": Vector(waves(v, 9))}, f"s[0] + {sign} * s[8]", 14, surrogate="kriging")
    responses = Models(state).whole()
    draws = drawn(responses, "s")
    expected = (draws[..., 0] + sign * draws[..., 8]).std(axis=0)
    assert responses.predict(PLACES)[1][:, 0] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_formula_carries_the_covariance_of_a_joint_surrogate(sign):
    def alike(v):
        first, second = waves(v, 2)
        return {"a": float(first), "b": float(first + 0.2 * second)}

    responses = Models(sampled(alike, f"a + {sign} * b", surrogate="rc_mrk")).whole()
    ((_, joint),) = responses.emulator.joints
    root = joint.predict_jointly(PLACES)[1]
    expected = np.linalg.norm(root[:, 0] + sign * root[:, 1], axis=1)
    assert expected != pytest.approx(np.linalg.norm(root, axis=(1, 2)), rel=0.2)
    assert responses.predict(PLACES)[1][:, 0] == pytest.approx(expected, rel=0.01)


def test_an_output_keeps_its_own_surrogate_behind_a_derived_objective():
    def solver(v):
        return {"a": float(waves(v, 1)[0]), "b": v["x"] - v["y"]}

    state = sampled(solver, "a + 0.1 * b + abs(x - 0.5)", surrogate={"outputs": {"a": "rbf"}})
    (own,) = (output for output in state.outputs if output.name == "a")
    x, y = PLACES.T
    expected = Rbf().fit(state.training(own)).predict(PLACES)[0] + 0.1 * (x - y) + abs(x - 0.5)
    assert Models(state).whole().predict(PLACES)[0][:, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("formula", "is_fit"),
    [("sum(s)", False), ("max(s)", False), ("-sum(s**2)", False), ("sum((s - 1)**2)", True), ("rms(s - 1)", True)],
)
def test_only_a_sum_of_squares_is_a_curve_fit(formula, is_fit):
    assert sampled(lambda v: {"s": Vector(waves(v, 12))}, formula, 3).fits_a_curve == is_fit


def test_a_cheap_step_on_a_front_is_credited_with_its_gain():
    def solver(v):
        rough = 0.1 * np.sin(5 * v["x"] + 4 * v["y"]) + 0.1 * (v["fidelity"] == "coarse")
        return {"f": v["x"] + v["y"] + float(rough), "g": 1 - v["x"] + v["y"] + float(rough)}

    def has_opened(spec, ledger):
        return len(ledger.history.finished) == 26

    levels = [{"name": "coarse", "cost": 0.1, "points": 20}, {"name": "fine", "cost": 1, "points": 6}]
    study = {"variables": BOX, "objectives": {"f": "minimize", "g": "minimize"}, "evaluation": {"fidelities": levels}}
    outcome = simulate(study | {"convergence": {"max_cost": 30}}, solver, until=has_opened)
    state = search_state(outcome.spec, outcome.ledger)
    models = Models(state)
    values = np.column_stack([objective.values for objective in models.state.objectives])
    best = min(np.flatnonzero(is_nondominated(values)), key=lambda row: (row < len(state.x), np.ptp(values[row])))
    assert best >= len(state.x), "only the cheap level has run it"
    state.memory["front"] = {"under_way": [("local", models.state.x[best].tolist())]}
    goal = FrontGoal(models)
    goal.step()
    assert state.memory["front"]["gains"]["local"] > 0.001

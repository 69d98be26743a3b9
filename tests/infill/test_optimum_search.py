"""The search for one optimum. Each rule has a test that fails without it."""

import dataclasses

import numpy as np
import pytest

from benchmarks.harness.simulated import simulate
from surropt.infill.criteria.maximise import Maximiser
from surropt.infill.default.acquisition import global_step
from surropt.infill.default.auto import AutoInfill
from surropt.infill.default.descent import Descent, geometry_step, local_step
from surropt.infill.default.optimum import Optimum, Sharing
from surropt.modelling.responses import Models
from surropt.study.planning.search_state import search_state


def searched(function, dimension, budget, constraints=0, bounds=(0, 1), enough=-np.inf, **sections):
    """`function` gives the objective, then the constraints, which hold at or below 0."""
    study = {
        "variables": {f"x{i}": {"bounds": list(bounds)} for i in range(dimension)},
        "objectives": {"f": "minimize"},
        "constraints": [f"g{k} <= 0" for k in range(constraints)],
        "convergence": {"max_evaluations": budget},
    } | sections
    names = ["f", *(f"g{k}" for k in range(constraints))]

    def solver(design):
        return dict(zip(names, np.atleast_1d(function(np.array(list(design.values())))).tolist(), strict=True))

    return simulate(study, solver, until=lambda spec, ledger: least(ledger) <= enough)


def least(ledger):
    return min((run.outputs["f"] for run in ledger.front()), default=np.inf)


def sampled(function, dimension, count, **more):
    outcome = searched(function, dimension, count, sampling={"points": count}, **more)
    return search_state(outcome.spec, outcome.ledger)


def next_design(state):
    return AutoInfill().propose(state)[0].x


def maximiser_of(state):
    return Maximiser(state.space, state.known, state.rng)


def test_a_skew_valley_with_a_condition_of_ten_thousand_is_solved_in_few_runs():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    outcome = searched(lambda x: [1, 100, 1e4] @ (turn @ (x - 0.3)) ** 2, 3, 20, enough=1e-5)
    assert least(outcome.ledger) <= 1e-5


def test_a_kink_is_followed():
    assert least(searched(lambda x: 5 * abs(x[0] + x[1] - 0.9) + (x[0] - 0.7) ** 2, 2, 45, enough=5e-3).ledger) <= 5e-3


@pytest.mark.slow
def test_twenty_constraints_of_which_ten_are_active():
    need = np.linspace(0.3, 6, 10)

    def sizing(x):
        return np.r_[x.sum() / need.sum(), need / x - 1, need / (x + np.roll(x, 1)) - 1]

    assert least(searched(sizing, 10, 32, 20, bounds=(0.1, 30), enough=1.002).ledger) <= 1.002


def test_a_dead_end_of_the_violation_is_left():
    def two_pits(x):
        return x[1], min(0.02 + ((x - 0.45) ** 2).sum(), 4 * ((x - [0.9, 0.1]) ** 2).sum() - 0.05)

    assert searched(two_pits, 2, 35, 1, enough=1).ledger.front()


@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.slow
def test_a_deeper_basin_is_found_after_the_first_is_solved(seed):
    def two_pits(x):
        return -np.exp(-20 * ((x - 0.45) ** 2).sum()) - 1.3 * np.exp(-30 * ((x - [0.1, 0.85]) ** 2).sum())

    assert least(searched(two_pits, 2, 45, enough=-1.29, seed=seed).ledger) <= -1.29


def test_a_descent_does_not_end_while_a_direction_is_untried():
    state = sampled(lambda x: x.sum(), 2, 4)
    on_a_face = np.array([[1.0, 0.5], [1.0, 0.52], [1.0, 0.47]])
    descent, state = Descent([1.0, 0.5]), dataclasses.replace(state, known=on_a_face)
    point = geometry_step(descent, state, maximiser_of(state))
    assert point == pytest.approx([0.95, 0.5])
    state = dataclasses.replace(state, known=np.vstack([on_a_face, point]))
    assert geometry_step(descent, state, maximiser_of(state)) is None


def test_the_region_shrinks_more_after_a_step_that_came_out_far_off():
    state = sampled(lambda x: ((x - 0.4) ** 2).sum(), 12, 20)
    responses, order = Models(state).fit(np.arange(20), "models"), np.argsort(state.objectives[0].values)
    near_miss, far_off = (Descent(state.x[order[0]].tolist(), radius=0.2) for _ in range(2))
    near_miss.review(responses, [state.x[order[1]].tolist()], order)
    far_off.review(responses, [state.x[order[-1]].tolist()], order)
    assert far_off.radius < 0.15 < 0.18 < near_miss.radius < 0.2


def test_the_region_is_narrow_where_a_positive_variable_is_small():
    box = Descent([0.05, 0.6], radius=0.1).trust_region(sampled(lambda x: x.sum(), 2, 3, bounds=(0.1, 30)))
    assert box.high[0] - box.low[0] < 0.07 and box.high[1] - box.low[1] == pytest.approx(0.2)


def test_infeasible_steps_raise_the_margin_and_the_price_of_a_violation():
    state = sampled(lambda x: [x[0], 0.6 - x[0]], 2, 8, constraints=1)
    responses, broken = Models(state).fit(np.arange(8), "models"), state.x[~state.feasible].tolist()
    descent = Descent(broken[0])
    descent.review(responses, broken[1:3], np.arange(8))
    assert descent.margin > 2 * Descent([]).margin and descent.price > 2 * Descent([]).price


def test_among_many_variables_a_global_step_moves_a_few():
    state = sampled(lambda x: np.sin(9 * x).sum(), 18, 25)
    responses, values = Models(state).fit(np.arange(25), "models"), state.objectives[0].values
    leader = state.x[values.argmin()]
    steps = [global_step(responses, maximiser_of(state), leader, values.min())[0] for _ in range(3)]
    assert np.median([(step != leader).sum() for step in steps]) <= 8


def test_the_budget_goes_to_the_kind_of_step_that_gains():
    def turns(local_gain, global_gain):
        sharing, kinds = Sharing(), ""
        for _ in range(60):
            if sharing.global_is_due(1.0, in_best_basin=True):
                sharing.took_global_step(0.05)
                sharing.global_result(global_gain, 1.0)
                kinds += "g"
            else:
                sharing.took_local_step()
                sharing.local_result(local_gain)
                kinds += "l"
        return kinds

    assert "g" not in turns(0.01, 0)
    assert turns(0, 0.1).count("g") > 50
    fruitless = turns(1e-4, 0)
    assert "g" in fruitless[:10] and "g" not in fruitless[-20:]


def test_a_solved_descent_is_taken_up_again_when_a_limit_is_relaxed():
    outcome = searched(lambda x: [x.sum(), 0.8 - x.sum()], 2, 16, 1)
    state = search_state(outcome.spec, outcome.ledger)
    assert state.memory["optimum"]["spent"]
    state = dataclasses.replace(state, constraints=(dataclasses.replace(state.constraints[0], upper=0.1),))
    assert next_design(state).sum() == pytest.approx(0.7, abs=1e-3)
    assert state.memory["optimum"]["under_way"][-1][0] == "local"


def state_of(function, designs, constraints=0, **more):
    """The search state after runs of exactly these designs."""
    given = [{f"x{i}": value for i, value in enumerate(design)} for design in designs]
    sampling = {"designs": given, "points": 0}
    outcome = searched(function, len(designs[0]), len(designs), constraints, sampling=sampling, **more)
    return dataclasses.replace(search_state(outcome.spec, outcome.ledger), budget=100)


def test_a_wild_objective_far_outside_the_constraints_does_not_end_the_descent():
    def wild(x):
        return (x[0] - 0.3) ** 2 - (10 ** (40 * (x[0] - 0.7)) if x[0] > 0.7 else 0), x[0] - 0.65

    designs = [[x] for x in (0.05, 0.15, 0.4, 0.5, 0.6, 0.55, 0.1, 0.45, 0.72, 0.76, 0.8, 0.85, 0.9, 0.95)]
    search = Optimum(Models(state_of(wild, designs, 1)))
    assert search._least_gain < 1e-6


def test_halving_a_cost_is_worth_a_run_however_large_the_first_costs_were():
    state = state_of(lambda x: 1 + 1e9 * (x[0] - 0.3) ** 2, [[x] for x in (0.9, 0.7, 0.5, 0.1, 0.4, 0.30003)])
    assert Optimum(Models(state))._least_gain < 0.5


def test_the_centre_does_not_jump_to_an_infeasible_run_that_was_no_step_of_the_descent():
    state = state_of(lambda x: [x[0], 0.5 - x[0]], [[0.9], [0.7], [0.8], [0.49]], 1)
    responses, rows = Models(state).fit(np.arange(4), "models"), np.arange(4)
    bystander, stepper = Descent([0.7]), Descent([0.7])
    bystander.review(responses, [], rows)
    stepper.review(responses, [[0.49]], rows)
    assert (bystander.centre, stepper.centre) == ([0.7], [0.49])


def test_a_small_gain_elsewhere_does_not_restart_a_descent_that_is_ahead():
    state = state_of(lambda x: [x[0], 0.5 - x[0]], [[0.9], [0.8], [0.49], [0.79]], 1)
    next_design(state)
    ahead = dataclasses.asdict(Descent([0.49]))
    state.memory["optimum"] |= {"descent": ahead, "best": 0.8, "under_way": [("global", [0.79])]}
    next_design(state)
    assert state.memory["optimum"]["descent"]["centre"] == [0.49]


def test_a_step_follows_the_slopes_and_does_not_go_to_a_corner_of_the_region():
    slopes = np.array([1, 1, 0.1, 0.1, 0.1, 0.1])
    state = state_of(lambda x: slopes @ x, [[0.5] * 6, *np.random.default_rng(0).random((15, 6)).tolist()])
    responses, descent = Models(state).fit(np.arange(16), "models"), Descent([0.5] * 6, radius=0.2)
    move = 0.5 - local_step(descent, responses, maximiser_of(state), 1.2, 0.0)
    assert (move[:2] > 0.15).all() and (np.abs(move[2:]) < 0.1).all()


def test_a_step_that_its_margins_keep_short_gives_way_to_a_bold_one_but_not_in_the_last_runs():
    def along_a_wall(x):
        return x[0] + 0.02 * x[1], 0.5 - x[0] + 0.01 * np.sin(9 * x[0])

    designs = [[0.9, 0.5], [0.7, 0.55], [0.6, 0.48], [0.3, 0.52], [0.4905, 0.5]]
    state = state_of(along_a_wall, designs, 1)

    def length(state):
        responses, descent = Models(state).fit(np.arange(5), "models"), Descent(designs[-1], margin=2.0)
        point = local_step(descent, responses, maximiser_of(state), along_a_wall(designs[-1])[0], 0.0)
        return abs(point[1] - 0.5)

    assert length(state) > 0.2 and length(dataclasses.replace(state, budget=6)) < 0.1


def test_global_steps_look_inside_the_box_before_its_corners():
    def on_faces(seed):
        designs = 0.5 + 0.1 * np.random.default_rng(seed).uniform(-1, 1, (8, 3))
        state = state_of(lambda x: np.sin(25 * x).sum(), designs.tolist())
        responses, values = Models(state).fit(np.arange(8), "models"), state.objectives[0].values
        point = global_step(responses, maximiser_of(state), state.x[values.argmin()], values.min())[0]
        return (np.abs(point - 0.5) > 0.49).sum()

    assert sum(on_faces(seed) for seed in range(6)) <= 3


@pytest.mark.parametrize("role", ["constraint", "objective of a front"])
def test_zeros_with_round_off_do_not_mislead_the_choice_of_a_transform(role):
    def lift(x):
        return np.cos(np.pi / 2 * x[0]) * (1 + x[1])  # 6e-17 on a face

    inner = np.random.default_rng(0).random((12, 2))
    designs = np.vstack([inner[:8], [[1, 0.1], [1, 0.5], [1, 0.9], [1, 0.7]]]).tolist()
    given = {"designs": [dict(zip(("x0", "x1"), design, strict=True)) for design in designs], "points": 0}
    if role == "constraint":
        sections = {"constraints": ["g0 <= 1"]}
    else:
        sections = {"constraints": [], "objectives": {"f": "minimize", "g0": "minimize"}}
    study = {"variables": {name: {"bounds": [0, 1]} for name in ("x0", "x1")}, "objectives": {"f": "minimize"}}
    study |= {"sampling": given, "convergence": {"max_evaluations": 12}} | sections
    outcome = simulate(study, lambda design: {"f": design["x0"], "g0": float(lift(list(design.values())))})
    responses = Models(search_state(outcome.spec, outcome.ledger)).fit(np.arange(12), "models")
    predicted = responses.warps[1].backward(responses.predict(inner[8:])[0][:, 1])
    assert predicted == pytest.approx(lift(inner[8:].T), abs=0.1)


def test_a_front_does_not_stretch_an_objective_near_zero():
    state = state_of(lambda x: 10 ** (-7 * x[0]), np.linspace(0, 1, 8)[:, None].tolist())
    state = dataclasses.replace(state, objectives=state.objectives * 2)
    responses = Models(state).fit(np.arange(8), "models")
    low, middle, high = responses.warps[0].forward(np.array([1e-7, 1e-3, 1.0]))
    assert middle - low < 0.2 * (high - low)

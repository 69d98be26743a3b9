"""The search for a front: its parts one by one, and whole searches on a simulated clock."""

from types import SimpleNamespace

import moocore
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.harness.simulated import simulate
from surropt.infill.criteria.hypervolume import exact_gain
from surropt.infill.default.front import FrontSharing
from surropt.infill.default.front_steps import Front, reference_beyond
from surropt.surrogates.warps import Warp


def search(solver, budget, dimension=2, objectives=2, workers=1, seed=0, **keys):
    """The designs and outputs of the runs that worked. `solver` gives the objectives, and then g if there is one."""
    names = [f"f{k}" for k in range(objectives)]
    study = {
        "variables": {f"x{i}": {"bounds": [0, 1]} for i in range(dimension)},
        "objectives": dict.fromkeys(names, "minimize"),
        "convergence": {"max_evaluations": budget},
        "seed": seed,
    }
    designs, outputs = [], []

    def run(design):
        if (y := solver(list(design.values()))) is None:
            return None
        designs.append(list(design.values()))
        outputs.append(y)
        return dict(zip([*names, "g"], map(float, y), strict=False))

    history = simulate(study | keys, run, workers).ledger.history
    assert history.memory["front"]["under_way"], "the planner fell back on another method"
    return designs, np.array(outputs)


def distances(targets):
    return lambda x: ((np.array(x) - targets) ** 2).sum(axis=1)


def share_of_volume(y, true):
    reference = true.max(axis=0) + 0.1 * np.ptp(true, axis=0)
    return moocore.hypervolume(y, ref=reference) / moocore.hypervolume(true, ref=reference)


TARGETS = np.array([[0.2, 0.9], [0.9, 0.6]])
TRUE_FRONT = np.array([distances(TARGETS)(x) for x in np.linspace(*TARGETS, 200)])


@pytest.mark.parametrize("objectives", [2, 3])
def test_no_volume_below_the_floor_counts(objectives):
    rng = np.random.default_rng(objectives)
    front, reference, floor = rng.uniform(0.2, 1, (8, objectives)), np.ones(objectives), np.full(objectives, 0.15)
    mean, std = np.linspace(0.1, 0.6, objectives), 0.2
    draws = np.maximum(rng.normal(mean, std, (4000, objectives)), floor)
    volumes = [moocore.hypervolume(np.vstack([front, draw]), ref=reference) for draw in draws]
    gain = exact_gain(front, reference, floor)([(np.array([m]), np.array([std])) for m in mean])
    assert np.exp(gain[0]) == pytest.approx(np.mean(volumes) - moocore.hypervolume(front, ref=reference), rel=0.04)


def test_a_best_value_that_several_designs_share_is_a_limit():
    def gain_below_zero(y):
        responses = SimpleNamespace(state=SimpleNamespace(objectives=range(3)), warps=[Warp()] * 3)
        front = Front(responses, y, y, np.full(3, 2.0), reach=0.3)
        return np.exp(front.log_gain(np.array([[-0.2, 1.5, 1.5]]), np.full((1, 3), 1e-6))[0])

    assert gain_below_zero(np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]])) < 1e-9
    assert gain_below_zero(np.array([[0.0, 1.0, 0.0], [0.1, 0.0, 1.0], [1.0, 0.0, 0.0]])) == pytest.approx(0.2 * 0.5**2)


def test_an_outlier_does_not_move_the_reference_point():
    y = np.array([[0.0, 1.0], [0.5, 0.4], [1.0, 0.0], [-1e-4, 3.0]])
    assert reference_beyond(y, np.array([np.nan, np.nan])) == pytest.approx([1.1, 1.1])


def test_the_kind_of_step_that_gains_more_gets_more_steps_and_the_other_keeps_some():
    def global_steps(local_gain, global_gain):
        sharing = FrontSharing()
        sharing.credit("local", local_gain)
        sharing.credit("global", global_gain)
        return [sharing.next_kind() for _ in range(100)].count("global")

    assert 0 < global_steps(0.1, 0.0) < global_steps(0.1, 0.05) < global_steps(0.0, 0.1) < 100


def test_a_front_along_a_constraint_is_followed_closely():
    def outside_a_ball(x):
        return [x[0] + (x[2] - 0.8) ** 2, x[1] + (x[3] - 0.3) ** 2, 0.64 - x[0] ** 2 - x[1] ** 2]

    y = search(outside_a_ball, 26, dimension=4, constraints=["g <= 0"])[1][-10:]
    beyond = np.hypot(y[:, 0], y[:, 1]) - 0.8
    assert ((y[:, 2] <= 0) & (beyond < 1e-3)).sum() >= 3


def test_worst_keeps_the_search_in_the_useful_part():
    objectives = {"f0": {"goal": "minimize", "worst": 0.1}, "f1": "minimize"}
    designs = []

    def solver(design):
        designs.append(distances(TARGETS)(list(design.values())))
        return dict(zip(objectives, designs[-1].tolist(), strict=True))

    variables = {name: {"bounds": [0, 1]} for name in "uv"}
    simulate(
        {"variables": variables, "objectives": objectives, "convergence": {"max_evaluations": 16}, "seed": 0}, solver
    )
    assert (np.array(designs)[-6:, 0] < 0.1).sum() >= 5


@pytest.mark.parametrize(("workers", "budget"), [(6, 24), (40, 80)])
def test_workers_get_designs_that_spread_along_the_front(workers, budget):
    x, y = search(distances(TARGETS), budget, workers=workers)
    assert pdist(x[-workers:]).min() > 0.005
    assert share_of_volume(y[-2 * workers :], TRUE_FRONT) > 0.93


@pytest.mark.slow
def test_few_runs_go_where_the_solver_crashes():
    x, y = search(lambda x: None if x[0] > 0.7 else distances(TARGETS)(x), 22)
    assert len(x) >= 15
    assert share_of_volume(y, TRUE_FRONT[:143]) > 0.9


@pytest.mark.slow
def test_the_best_choice_and_integer_are_found():
    def mixed(x):
        return np.array([x[0], (1 - x[0]) ** 2]) + (x[1] - 7) ** 2 / 50 + {"a": 0.4, "b": 0.6, "c": 0.0}[x[2]]

    variables = {"u": {"bounds": [0, 1]}, "n": {"type": "integer", "bounds": [0, 10]}, "k": {"choices": list("abc")}}
    x = search(mixed, 24, variables=variables)[0]
    assert sum(design[1:] == [7, "c"] for design in x) >= 6


def test_a_tiny_feasible_region_is_found():
    def solver(x):
        return [*distances(TARGETS)(x), (x[0] - 0.15) ** 2 + (x[1] - 0.2) ** 2 - 0.002]

    assert (search(solver, 16, constraints=["g <= 0"])[1][:, 2] <= 0).sum() >= 3


@pytest.mark.slow
def test_noise_does_not_lead_the_search_astray():
    rng = np.random.default_rng(0)
    x = search(lambda x: distances(TARGETS)(x) + rng.normal(0, 0.02, 2), 36)[0]
    assert share_of_volume(np.array([distances(TARGETS)(design) for design in x]), TRUE_FRONT) > 0.93


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [5, 8])
def test_many_objectives_beat_random_designs(objectives):
    rng = np.random.default_rng(objectives)
    targets = rng.uniform(0.1, 0.9, (objectives, 5))
    solver = distances(targets)
    true = np.array([solver(x) for x in rng.dirichlet(np.ones(objectives), 30) @ targets])
    y = search(solver, 30, dimension=5, objectives=objectives)[1]
    assert share_of_volume(y, true) > 0.75 > share_of_volume([solver(x) for x in rng.random((30, 5))], true)

import numpy as np
import pytest
from pydantic import ValidationError

from surropt.convergence.base import Progress
from surropt.convergence.max_evaluations import MaxEvaluations
from surropt.convergence.max_time import MaxTime
from surropt.convergence.stall import Stall
from surropt.convergence.target import Target
from surropt.core.problem import Objective, Problem
from surropt.core.space import Space
from surropt.core.variables import Real

pytestmark = pytest.mark.filterwarnings("error")

MASS, LIFT = Objective("mass"), Objective("lift", maximize=True)
DESIGN = [1, 2, 3, 4, 5]  # its median absolute deviation is 1
FRONT = [[1, 5], [2, 4], [3, 3], [4, 2], [5, 1]]


def problem(*objectives):
    return Problem(Space((Real("a", 0, 1),)), objectives, tuple(objective.name for objective in objectives))


def progress(design, searched=(), goals=None, feasible=None, seconds=0):
    rows = [*design, *searched]
    y = np.array(rows, float).reshape(len(rows), -1) if rows else np.empty((0, 1))
    feasible = np.isfinite(y).all(axis=1) if feasible is None else np.array(feasible, bool)
    goals = goals or (MASS, LIFT)[: y.shape[1]]
    return Progress(problem(*goals), y, feasible, np.arange(len(y)) >= len(design), len(y), seconds)


def test_budgets():
    assert MaxEvaluations(count=6).reason(progress(DESIGN)) is None
    assert MaxEvaluations(count=5).reason(progress(DESIGN)) == "max_evaluations: 5 runs are done"
    assert MaxTime(duration="12h").reason(progress(DESIGN, seconds=43199)) is None
    assert MaxTime(duration="12h").reason(progress(DESIGN, seconds=43200)).startswith("max_time: ")


@pytest.mark.parametrize(
    "stopper", [MaxEvaluations(count=1), MaxTime(duration=1), Target(value=1), Stall(evaluations=1)]
)
def test_nothing_stops_an_empty_study(stopper):
    assert stopper.reason(progress([])) is None


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *[(MaxEvaluations, {"count": count}) for count in (0, 2.5, True, "3")],
        *[(Target, {"value": value}) for value in (True, "low", np.nan, {}, {"mass": None})],
        (Target, {}),
        (MaxTime, {"duration": "soon"}),
        (Stall, {"evaluations": 0}),
        (Stall, {"evaluations": 3, "tolerance": -1}),
    ],
)
def test_bad_options_get_one_complaint(method, options):
    with pytest.raises(ValidationError) as caught:
        method.model_validate(options)
    assert caught.value.error_count() == 1


def test_a_target_is_in_the_users_sign_and_needs_a_feasible_run():
    assert Target(value=1).reason(progress(DESIGN)) == "target: a feasible run reached mass = 1"
    assert Target(value=1).reason(progress(DESIGN, feasible=[0, 1, 1, 1, 1])) is None
    assert Target(value=3).reason(progress([-2, np.nan], goals=[LIFT])) is None
    assert Target(value=3).reason(progress([-2, -4], goals=[LIFT])).endswith("lift = 4")


def test_one_run_must_meet_all_targets():
    target = Target.model_validate({"mass": 2, "lift": 5})
    assert target == Target(value={"mass": 2, "lift": 5})
    assert target.reason(progress([[1, -4], [3, -6]])) is None
    assert target.reason(progress([[1, -4], [2, -6]])).endswith("mass = 2, lift = 6")
    assert Target.model_validate({"lift": 5}).reason(progress([[9, -6]]))


def test_a_target_must_fit_the_problem():
    Target(value=1).check(problem(MASS))
    with pytest.raises(ValueError, match="several objectives"):
        Target(value=1).check(problem(MASS, LIFT))
    with pytest.raises(ValueError, match="did you mean 'mass'"):
        Target(value={"mas": 1}).check(problem(MASS, LIFT))


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-15, 0), (1e9, 0), (1, 1e9), (1, -1)])
@pytest.mark.parametrize(
    ("design", "searched", "stalled"),
    [
        (DESIGN, [2, 2], False),
        (DESIGN, [2, np.nan, 2], True),
        (DESIGN, [0.991, 2, 2], True),
        (DESIGN, [0.989, 2, 2], False),
        (DESIGN, [0.5, 2, 2, 2], True),
        (DESIGN, [0.996, 0.992, 0.988], False),
        (DESIGN, [*np.linspace(0.001, 0, 50)], True),
        ([*DESIGN, 1e30], [0.9, 2, 2], False),
        ([1, 2, *[1e30] * 9], [0.9, 2, 2], False),
        ([1, 1], [1, 1, 1], False),
        ([1, 1, 2], [1, 1, 1], False),
        ([2, 2, 2], [1, 1, 1, 1, 1], True),
        ([1, 1], [1] * 200, True),
        ([1, 1], [1, 1, 0.999], False),
        ([1] * 20, [], False),
        ([np.nan], [np.nan] * 9, False),
        ([np.nan], [np.nan, 1, 1, 1], False),
        (FRONT, [[3, 3], [4, 4], [np.nan, np.nan]], True),
        (FRONT, [[4, 4], [2.999, 2.999], [4, 4]], True),
        (FRONT, [[4, 4], [2.5, 3.5], [4, 4]], False),
        (FRONT, [[4, 4], [0.5, 9], [4, 4]], False),
        ([*FRONT, [0.9, 1e30]], [[4, 4], [2.5, 3.5], [4, 4]], False),
        ([*FRONT, [-1e30, 6]], [[4, 4], [2.5, 3.5], [4, 4]], False),
        ([*FRONT, [0.9, 1e30]], [[4, 4], [2.999, 2.999], [4, 4]], True),
    ],
)
def test_stall_in_any_units(design, searched, stalled, factor, offset):
    scaled = (np.array(rows) * factor + offset for rows in (design, searched))
    reason = Stall(evaluations=3, tolerance=0.01).reason(progress(*scaled))
    assert reason.startswith("stall: ") if stalled else reason is None


def test_infeasible_runs_are_no_gain():
    assert Stall(evaluations=1).reason(progress(DESIGN, [0], feasible=[1] * 5 + [0]))
    assert Stall(evaluations=1).reason(progress(DESIGN, [6], feasible=[0] * 6)) is None


def test_points_beyond_the_worst_useful_value_are_no_gain():
    goals = (MASS, Objective("lift", maximize=True, worst=-6))
    assert Stall(evaluations=1).reason(progress(FRONT, [[0.5, 9]], goals))
    assert Stall(evaluations=1).reason(progress(FRONT, [[0.5, 5.5]], goals)) is None

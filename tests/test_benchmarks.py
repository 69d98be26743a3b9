"""The arithmetic and bookkeeping behind the published calls ratios."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.harness.overrides import override
from benchmarks.problems import pairs
from benchmarks.search import compare as search
from benchmarks.search import scores, suites
from benchmarks.search.pairs import BUDGET, ratio


def test_calls_ratio_counts_calls_to_the_worse_final_gap():
    quick, slow = np.array([0, -1, -2, -3, -4, -4.0]), np.array([0, 0, -1, -1, -2, -2.0])
    assert scores.calls_ratio(quick, slow, 1e-5) == 3 / 6
    assert scores.calls_ratio(slow, quick, 1e-5) == 6 / 3


def test_two_solved_runs_are_compared_where_they_reach_the_floor():
    early, late = np.array([0, -3, -3, -3, -3, -3.0]), np.array([0, -1, -2, -3, -3, -3.0])
    assert scores.calls_ratio(early, late, 1e-3) == 2 / 4


def test_the_released_search_is_never_the_best_peer():
    curves = {"released": np.array([-5.0]), "cobyqa": np.array([-2.0]), "slsqp": np.array([-1.0])}
    assert scores.best_peer(curves) == "cobyqa"


def test_kept_runs_come_back_only_under_the_same_settings(tmp_path):
    file = tmp_path / "runs.json"
    search.Kept(file, search.Settings()).add("branin", 7, {"cpu": 1.0})
    assert search.Kept(file, search.Settings()).get("branin", 7) == {"cpu": 1.0}
    with pytest.raises(SystemExit, match="other settings"):
        search.Kept(file, search.Settings(constants=["a.B=1"]))


def test_an_override_reaches_modules_that_imported_the_constant(tmp_path, monkeypatch):
    import sys

    import surropt

    (tmp_path / "tuned.py").write_text("RADIUS = 1\n")
    (tmp_path / "borrower.py").write_text("from surropt.tuned import RADIUS\n")
    (tmp_path / "namesake.py").write_text("RADIUS = 1\n")
    monkeypatch.setattr(surropt, "__path__", [*surropt.__path__, str(tmp_path)])
    from surropt import borrower, namesake, tuned

    try:
        override("tuned.RADIUS=0.25")
        assert (tuned.RADIUS, borrower.RADIUS, namesake.RADIUS) == (0.25, 0.25, 1)
        with pytest.raises(SystemExit, match="does not define RADUIS"):
            override("tuned.RADUIS=2")
    finally:
        for module in (tuned, borrower, namesake):
            del sys.modules[module.__name__]


def test_a_fit_that_reaches_the_certified_parameters_is_solved():
    from benchmarks.problems.calibration import CERTIFIED

    for name, parameters in CERTIFIED.items():
        problem = suites.load("calibration")[name]
        gaps = problem.gaps([np.mean(problem.bounds, axis=1), parameters])
        assert gaps[0] > 10 * problem.floor
        assert gaps[-1] == problem.floor


@pytest.mark.parametrize("family", [pairs.Optimum, pairs.WorstCase, pairs.Reliable])
@pytest.mark.parametrize("seed", range(4))
def test_no_feasible_design_of_a_drawn_problem_beats_its_centre(family, seed):
    instance, rng = family(seed), np.random.default_rng(0)
    points = instance.centre + 10 ** rng.uniform(-3, -0.6, (500, 1)) * rng.uniform(-1, 1, (500, instance.count))
    values, at_centre = np.array([instance.outputs(u) for u in points]), instance.outputs(instance.centre)
    if family is pairs.WorstCase:
        objective = values.max(axis=1)
    else:
        objective = values[values[:, 1] <= (at_centre[1] if instance.sections["constraints"] else np.inf), 0]
    assert objective.min() > at_centre[0]
    assert instance.regret(instance.centre) == pytest.approx(0, abs=1e-12)
    assert min(map(instance.regret, points)) > 0


@pytest.mark.parametrize("seed", range(2))
def test_the_centre_of_a_drawn_reliable_design_just_meets_its_limit(seed):
    instance = pairs.Reliable(seed)
    limit = float(instance.sections["derived"]["overload"].split()[-1].rstrip(")"))
    chance = float(instance.sections["constraints"][0].split()[-1])
    scatter = instance.variables["x0"].get("scatter", {"normal": 0})["normal"] / instance.width[0]
    offsets = np.outer(scatter * stats.norm.ppf((np.arange(2000) + 0.5) / 2000), np.eye(instance.count)[0])
    unit_stress = np.array([instance.outputs(instance.centre + offset)[1] for offset in offsets])
    load = stats.lognorm(np.sqrt(np.log(1.01)), scale=1.01**-0.5)
    assert (load.mean(), load.std()) == pytest.approx(instance.sections["uncertain"]["load"]["lognormal"])
    assert load.sf(limit / unit_stress).mean() == pytest.approx(chance, rel=0.005)


def test_costs_are_compared_by_seed_and_a_miss_counts_as_the_budget():
    alone = np.array([10, 20, BUDGET / 2])
    assert ratio(np.array([20, 40, np.inf]), alone) == pytest.approx((2, 2, 2))
    assert ratio(np.array([5, 20, BUDGET]), alone) == pytest.approx((1, 0.5, 2))

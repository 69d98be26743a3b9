"""The arithmetic and bookkeeping behind the published calls ratios."""

import numpy as np
import pytest

from benchmarks.harness.overrides import override
from benchmarks.search import compare as search
from benchmarks.search import scores, suites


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

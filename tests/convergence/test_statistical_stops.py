"""Stopping rules in a study with statistics: on made-up series of answers, and on studies with closed forms."""

import re

import numpy as np
import pytest
from product import Project, awk, read_csv

from benchmarks.harness.simulated import simulate
from surropt.store.records import Plan
from surropt.study.planning.planner import Planner
from surropt.study.running.driver import stop_reason
from surropt.study.statistical import progress

STUDY = {
    "variables": {"x": {"bounds": [0, 1], "scatter": {"normal": 0.1}}, "y": {"bounds": [0.5, 0.5]}},
    "derived": {"m": "expected(f)"},
    "objectives": {"m": "minimize"},
    "sampling": {"points": 6},
}
FRONT = {"objectives": {"m": "minimize", "x": "maximize"}}
COMMAND = awk(f="1 + (x - 0.3)^2")


def bowl(design):
    return {"f": 1 + (design["x"] - 0.3) ** 2}


def true_mean(x):
    return 1 + (x - 0.3) ** 2 + 0.1**2


def design(value, width=0.0, feasible=True, x=0.3):
    estimate = {"value": value, "interval": [value - width, value + width]}
    return {"exact": {"x": x}, "estimates": {"m": estimate}, "feasible": feasible}


def any_run(planner, *_):
    return [Plan({"x": 0.01 * planner._ledger.history.next_id, "y": 0.5}, "infill", {})], {}


@pytest.fixture
def stops(monkeypatch):
    """Plays one answer after the first design and each further run. Gives the place of the last, and the reason."""

    def play(rule, answers, solver=bowl, **sections):
        def scripted(spec, ledger):
            found = answers[ledger.history.evaluations - 6]
            return {"designs": found if isinstance(found, list) else [found]}

        monkeypatch.setattr(progress, "answer", scripted)
        monkeypatch.setattr(Planner, "_plan_infill", any_run)
        outcome = simulate(STUDY | sections | {"convergence": rule | {"max_evaluations": 5 + len(answers)}}, solver)
        reason = stop_reason(outcome.spec, outcome.ledger)
        return None if reason.startswith("max_") else (outcome.ledger.history.evaluations - 6, reason)

    return play


def test_a_target_needs_the_whole_interval_of_a_feasible_design(stops):
    assert stops({"target": 1.1}, [design(1.0, 0.2)] * 8) is None
    assert stops({"target": 1.1}, [design(1.0, feasible=False)] * 8) is None
    place, reason = stops({"target": 1.1}, [design(1.0, 0.2)] * 2 + [design(1.0, 0.05)] * 8)
    assert place == 6 and "estimated at m = 1," in reason


def test_the_worse_end_of_a_maximum_is_the_lower(stops):
    greatest = {"objectives": {"m": "maximize"}}
    assert stops({"target": 0.9}, [design(1.0, 0.2)] * 6, **greatest) is None
    assert stops({"target": 0.9}, [design(1.0, 0.05)] * 6, **greatest)[0] == 4


def test_an_overconfident_estimate_neither_ends_the_study_nor_blocks_a_stall(stops):
    answers = [design(0.5)] * 3 + [design(1.2)] * 8
    assert stops({"target": 1.1}, answers) is None
    place, reason = stops({"stall": 4}, answers)
    assert place == 7 and "cautious estimate" in reason


def test_failed_runs_confirm_nothing(stops):
    calls = iter(range(99))
    assert stops({"target": 1.1, "stall": 3}, [design(1.0)] * 8, lambda d: bowl(d) if next(calls) < 6 else None) is None


def test_runs_that_all_tie_confirm_nothing(stops):
    assert stops({"target": 1.1, "stall": 3}, [design(1.0)] * 8, lambda d: {"f": 1.0}) is None


def test_a_narrowing_interval_is_a_gain(stops):
    assert stops({"stall": 3}, [design(1.0, 0.1 / (k + 1)) for k in range(9)]) is None


def test_a_stall_is_measured_against_the_spread_over_the_box(stops):
    answers = [design(1.0 - 1e-4 * k) for k in range(6)]
    assert stops({"stall": 3}, answers) is None
    assert stops({"stall": 3}, answers, lambda d: {"f": 1000 * bowl(d)["f"]})[0] == 3


def test_a_front_stalls_and_meets_a_target_by_one_design(stops):
    ends = [design(1.0, x=0.3), design(1.5, x=1.0)]
    answers = [ends] * 2 + [[*ends, design(1.1, x=0.7)]] * 6
    assert stops({"stall": 3}, answers, **FRONT)[0] == 5
    assert stops({"target": {"m": 1.2, "x": 0.6}}, answers, **FRONT)[0] == 6


def test_a_prediction_needs_a_narrow_interval_and_a_change_does_not(stops):
    vague = [design(1.0, 0.1)] * 10
    assert stops({"prediction_error": 0.01}, vague) is None
    assert stops({"relative_change": 0.01}, vague)[0] == 8
    place, reason = stops({"prediction_error": 0.01}, [design(1.1)] * 2 + [design(1.0, 0.005)] * 8)
    assert place == 6 and "estimated as 1 " in reason


def test_a_plugin_sees_no_estimate_that_a_later_one_has_overturned(stops, monkeypatch):
    seen, real = [], progress.with_estimates
    monkeypatch.setattr(progress, "with_estimates", lambda *given: seen.append(real(*given)) or seen[-1])
    stops({"stall": 9}, [design(0.5), design(1.4), design(1.2, 0.1)])
    assert seen[-1].objectives[seen[-1].feasible, 0] == pytest.approx([1.4, 1.3])
    assert np.isnan(seen[-1].objectives[:5]).all() and len(seen[-1].searched) == 8


@pytest.mark.slow
def test_a_run_that_was_under_way_can_overturn_a_stop(tmp_path, monkeypatch):
    def scripted(spec, ledger):
        if ledger.history.evaluations >= 10:  # the target has held for four runs
            (tmp_path / "go").touch()
        is_back = any(run.id == 7 for run in ledger.history.finished)
        return {"designs": [design(2.0 if is_back else 1.0)]}

    monkeypatch.setattr(progress, "answer", scripted)
    monkeypatch.setattr(Planner, "_plan_infill", any_run)
    rules = {"target": 1.1, "max_evaluations": 14}
    hold = "while test {{run_id}} = 7 -a ! -e {{study_dir}}/go; do sleep 0.05; done"
    project = Project(
        tmp_path, f"{hold}; {COMMAND}", evaluation={"workers": 2, "timeout": 60}, convergence=rules, **STUDY
    )
    project("run")
    assert len(project.calls()) == 14


@pytest.mark.parametrize("rule", ["stall", "target", "prediction_error", "relative_change"])
def test_a_study_that_only_estimates_refuses_rules_that_follow_an_objective(tmp_path, rule):
    project = Project(tmp_path, COMMAND, convergence={rule: 3}, **STUDY)
    project("check")
    del project.data["objectives"]
    assert "only estimates has none" in project.edit()("check", code=2).stderr


@pytest.mark.slow
def test_the_reason_agrees_with_the_answer_and_survives_a_resume(tmp_path):
    project = Project(tmp_path, COMMAND, convergence={"target": 1.02, "max_evaluations": 8}, **STUDY)
    project("run")
    project.edit(convergence={"target": 1.02, "max_evaluations": 20})("run")
    status = project.status()
    assert len(project.calls()) == 10 and true_mean(status["best"]["x"]) <= 1.02
    assert float(re.search(r"m = ([\d.]+)", status["reason"])[1]) == pytest.approx(status["best"]["m"], rel=1e-5)
    project("run")
    assert len(project.calls()) == 10


@pytest.mark.slow
def test_another_objective_does_not_inherit_the_estimates(tmp_path):
    project = Project(tmp_path, COMMAND, convergence={"target": 1.02, "max_evaluations": 20}, **STUDY)
    project("run")
    project.edit(derived={"m": "expected(f) - 0.5"})("run")
    assert 14 <= len(project.calls()) < 20


@pytest.mark.slow
def test_ask_and_tell_stop_at_a_target(tmp_path):
    project = Project(tmp_path, convergence={"target": 1.02, "max_evaluations": 20}, **STUDY)
    project.data["evaluation"] = {"method": "manual"}
    project.edit()
    while rows := read_csv(project("ask").stdout):
        told = tmp_path / "told.csv"
        told.write_text("id,f\n" + "".join(f"{row['id']},{bowl({'x': float(row['x'])})['f']}\n" for row in rows))
        project("tell", told)
    assert project.status()["reason"].startswith("target") and len(project.rows()) == 10


@pytest.mark.slow
@pytest.mark.parametrize("rule", [{"stall": 3}, {"prediction_error": 0.01}, {"relative_change": 0.01}])
def test_a_rule_stops_at_the_optimum_and_changes_no_proposal(rule):
    ruled = simulate(STUDY | {"convergence": rule | {"max_evaluations": 24}}, bowl)
    count = ruled.ledger.history.evaluations
    plain = simulate(
        STUDY | {"convergence": {"max_evaluations": 24}}, bowl, until=lambda _, own: own.history.evaluations == count
    )
    assert count < 24 and not plain.ledger.history.estimates
    assert [r.design for r in ruled.ledger.history.finished] == [r.design for r in plain.ledger.history.finished]
    best = progress.answer(ruled.spec, ruled.ledger)["designs"][0]
    assert true_mean(best["exact"]["x"]) == pytest.approx(1.01, abs=1e-3)


@pytest.mark.slow
def test_a_true_front_stalls():
    outcome = simulate(STUDY | FRONT | {"convergence": {"stall": 3, "max_evaluations": 24}}, bowl)
    assert "estimate of the front" in stop_reason(outcome.spec, outcome.ledger)
    designs = progress.answer(outcome.spec, outcome.ledger)["designs"]
    for one in designs:
        assert one["estimates"]["m"]["value"] == pytest.approx(true_mean(one["exact"]["x"]), abs=2e-3)
    assert np.ptp([one["exact"]["x"] for one in designs]) > 0.6


def test_a_plugin_rule_may_end_a_study_that_only_estimates():
    rule = (
        "class Enough:\n    def reason(self, progress):\n        return 'six' if progress.evaluations > 5 else None\n"
    )
    study = {key: part for key, part in STUDY.items() if key != "objectives"}
    outcome = simulate(study | {"convergence": {"method": "rule.py:Enough"}}, bowl, files={"rule.py": rule})
    assert stop_reason(outcome.spec, outcome.ledger) == "six"

import pytest
from product import BOWL, Project, points

UNIT = {"bounds": [0, 1]}


@pytest.fixture
def project(tmp_path):
    project = Project(
        tmp_path, f"echo h = {{{{load}}}}; {BOWL}", 8, constants={"load": 5, "limit": 2}, constraints=["f <= limit"]
    )
    project("run")
    return project


def test_a_larger_budget_goes_on_and_says_what_changed(project):
    before = project.rows()
    assert "convergence.max_evaluations: 8 -> 11" in project.edit(budget=11)("resume").stderr
    assert project.rows()[:8] == before and project.calls() == list(range(1, 12))


@pytest.mark.parametrize("bounds", [[0.7, 0.9], [0.8, 0.8]])
def test_new_bounds_hold_for_new_runs_and_old_runs_stay(project, bounds):
    project.edit(budget=12, variables={"x": {"bounds": bounds}, "y": UNIT})("run")
    rows = project.rows()
    assert len(rows) == 12 and all(bounds[0] <= x <= bounds[1] for x, _ in points(rows[8:]))
    assert project.status()["best"]["f"] == pytest.approx((bounds[0] - 0.3) ** 2, abs=0.01)


def test_another_unit_is_warned_of(project):
    project.edit(variables={"x": UNIT | {"unit": "mm"}, "y": UNIT})("run")
    said = project.edit(variables={"x": UNIT | {"unit": "m"}, "y": UNIT})("check").stderr
    assert "the unit of x was mm and is now m" in said


def test_a_planned_design_follows_new_bounds(tmp_path):
    project = Project(tmp_path, budget=3, sampling={"points": 8})
    project("run")
    project.edit(budget=8, variables={"x": {"bounds": [2, 3]}, "y": UNIT})("run")
    assert [(row["origin"], float(row["x"]) >= 2) for row in project.rows()[3:]] == [("initial", True)] * 5


def test_newly_named_outputs_are_read_from_kept_folders(project):
    project.edit(objectives={"f": "minimize", "g": "maximize"})
    for _ in ("before resuming", "after"):
        assert all(float(row["g"]) == float(row["x"]) + float(row["y"]) for row in project.rows())
        project("run")
    assert len(project.calls()) == 8


def test_runs_that_lack_a_new_output_still_train_the_other_models(tmp_path):
    project = Project(tmp_path, budget=7, evaluation={"keep": "failed"})
    project("run")
    assert "could not be read from 7" in project.edit(budget=12, constraints=["g >= 0.2"])("run").stderr
    assert [row["g"] == "" for row in project.rows()] == [True] * 7 + [False] * 5
    assert project.status()["best"]["id"] > 7


def test_a_changed_command_gives_one_warning(project):
    assert "warning: the command changed" in project.edit(f"true; {BOWL}")("run").stderr
    assert "warning" not in project("run").stderr


def test_a_limit_may_change(project):
    project.edit(constants={"load": 5, "limit": 0.1})("run")
    assert all((row["feasible"] == "true") == (float(row["f"]) <= 0.1) for row in project.rows())


def test_a_constant_may_become_a_variable(project):
    project.edit(budget=10, constants={"limit": 2}, variables={"x": UNIT, "y": UNIT, "load": {"bounds": [1, 9]}})("run")
    assert [float(row["load"]) for row in project.rows()[:8]] == [5] * 8


@pytest.mark.parametrize(
    ("edit", "advice"),
    [
        ({"constants": {"load": 6, "limit": 2}}, "make it a variable"),
        ({"variables": {"x": UNIT, "y": UNIT, "z": UNIT}}, "as its baseline"),
        ({"variables": {"x": UNIT}, "constants": {"load": 5, "limit": 2, "y": 0.5}}, "equal bounds"),
    ],
)
def test_an_edit_that_would_make_results_wrong_is_refused(project, edit, advice):
    before = project.rows()
    message = project.edit(**edit)("run", code=2).stderr
    assert advice in message and "--fresh" in message
    assert project.rows() == before


def test_fresh_moves_results_aside(project):
    journal = project.journal.read_bytes()
    for _ in range(2):
        project("run", "--fresh")
    assert (project.folder / "study.surropt.1" / "journal.jsonl").read_bytes() == journal
    assert (project.folder / "study.surropt.2" / "runs" / "0008").is_dir()
    assert len(project.rows()) == 8


def test_retry_repeats_just_those_runs(project):
    before = points(project.rows())
    project("retry", 2, 5)
    assert project.status()["state"] == "stopped"
    project("run")
    assert project.calls()[8:] == [2, 5] and points(project.rows()) == before
    assert "has no run 99" in project("retry", 1, 99, code=2).stderr
    assert project.status()["counts"]["ok"] == 8


def test_an_excluded_run_leaves_the_results_and_is_not_proposed_again(project):
    best = project.status()["best"]["id"]
    project("exclude", best)
    assert project.status()["best"]["id"] != best
    project.edit(budget=10)("run")
    rows = project.rows()
    assert rows[best - 1]["status"] == "excluded" and len(set(points(rows))) == len(rows) == 10

import pytest
from product import BOWL, Project


def on_run(number, action):
    return f"if [ {{{{run_id}}}} = {number} ]; then {action}; fi; {BOWL}"


@pytest.mark.parametrize(
    ("action", "status", "reason", "calls"),
    [
        ("exit 3", "failed", "exit code 3", 1),
        ("kill -SEGV $$", "failed", "SIGSEGV", 1),
        ("echo f = 1; echo 'f = *****'; exit", "failed", "*****", 1),
        ("sleep 60", "timeout", "timed out", 1),
        ("kill -KILL $$", "failed", "SIGKILL", 2),
    ],
)
def test_a_designs_fault_is_recorded_and_counted(tmp_path, action, status, reason, calls):
    project = Project(tmp_path, on_run(2, action), 4, evaluation={"timeout": "1.5s"})
    project("run")
    rows = project.rows()
    assert [row["status"] for row in rows] == ["ok", status, "ok", "ok"]
    assert reason in rows[1]["reason"] and (rows[1]["f"], rows[1]["feasible"]) == ("", "false")
    assert project.calls().count(2) == calls


def test_retries_are_bounded_and_start_from_an_empty_folder(tmp_path):
    flaky = "[ -e stale ] && exit 9; touch stale; [ {{run_id}} = 2 ] && exit 1; mkdir ../../../seen{{run_id}} && exit 1"
    project = Project(tmp_path, f"{flaky}; {BOWL}", 2, evaluation={"retries": 2})
    project("run")
    assert project.calls() == [1, 1, 2, 2, 2]
    assert [(row["status"], row["reason"]) for row in project.rows()] == [("ok", ""), ("failed", "exit code 1")]


@pytest.mark.parametrize(("broken", "calls"), [("no-such-solver", 1), ("echo licence expired >&2; exit 1", 5)])
@pytest.mark.slow
def test_a_broken_command_stops_the_study_and_once_mended_poisons_nothing(tmp_path, broken, calls):
    project, unbroken = Project(tmp_path / "a", broken), Project(tmp_path / "b")
    message = project("run", code=1).stderr
    assert "stderr.log" in message and ("not found" in message or "licence expired" in message)
    assert len(project.calls()) == calls
    project.edit(BOWL)("run")
    unbroken("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 10
    assert [row["f"] for row in project.rows()[:3]] == [row["f"] for row in unbroken.rows()[:3]]
    assert project.status()["best"]["f"] < 1e-3


def test_a_mended_output_rule_needs_no_run_again(tmp_path):
    project = Project(tmp_path, "echo result is {{x}}", 6)
    project("run", code=1)
    project.edit(evaluation={"outputs": {"f": {"regex": r"result is (\S+)"}}})("run")
    assert project.calls() == [1, 2, 3, 4, 5, 6]
    assert all(row["f"] == row["x"] for row in project.rows())


def test_a_solver_that_breaks_part_way_halts_the_study(tmp_path):
    command = f"[ {{{{run_id}}}} -le 6 ] || [ -e {{{{study_dir}}}}/licence ] || exit 1; {BOWL}"
    project = Project(tmp_path, command, 12, evaluation={"max_failures_in_a_row": 3})
    assert "the last 3 runs failed" in project("run", code=1).stderr
    (tmp_path / "licence").touch()
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 12


def test_a_formula_that_is_undefined_is_never_best(tmp_path):
    project = Project(tmp_path, derived={"root": "sqrt(g - 1)"}, objectives={"root": "minimize"})
    project("run")
    assert all((row["root"] == "") == (row["feasible"] == "false") == (float(row["g"]) < 1) for row in project.rows())


@pytest.mark.parametrize("keep", ["all", "failed", "best"])
def test_keep_decides_whose_folders_stay(tmp_path, keep):
    project = Project(tmp_path, on_run(2, "exit 1"), 5, evaluation={"keep": keep})
    project("run")
    expected = {"all": {1, 2, 3, 4, 5}, "failed": {2}, "best": {2, project.status()["best"]["id"]}}
    assert {int(path.name) for path in (project.state / "runs").iterdir()} == expected[keep]


def test_a_trial_run_says_why_an_output_was_not_found(tmp_path):
    project = Project(tmp_path, "echo drag = 1; echo lift = 2", objectives={"drag": "minimize", "lifts": "maximize"})
    shown = project("check", "--run", code=1).stdout
    assert "stdout.log line 1: drag = 1" in shown
    assert "lifts  NOT FOUND" in shown and "lift'" in shown
    assert not project.journal.exists()

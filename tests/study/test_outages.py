"""A solver that stops working is told from designs that crash."""

import pytest
from product import BOWL, Project, awk, points

from surropt.study.running.reasons import with_telling_line

LICENCE = "echo 'FlexNet Licensing error -15: cannot connect to license server' >&2; exit 1"


def down_from(call, trouble, until=10_000):
    """The solver is in trouble from its `call`th start on, whatever the design, unless the file `up` exists."""
    count = "$(wc -l < {{study_dir}}/calls)"
    return f"if [ {count} -ge {call} -a {count} -lt {until} -a ! -e {{{{study_dir}}}}/up ]; then {trouble}; fi; {BOWL}"


@pytest.mark.parametrize(
    ("trouble", "line", "workers"),
    [
        (LICENCE, "cannot connect to license server", 1),
        (LICENCE, "cannot connect to license server", 3),
        ("echo 'scratch is read-only' >&2; exit 2", "scratch is read-only", 1),
        ("exit 1", "exit code 1", 1),
        ("echo 'ERROR: no token is free'; exit 0", "no token is free", 1),
    ],
)
@pytest.mark.slow
def test_an_outage_stops_the_study_and_its_runs_are_repeated(tmp_path, trouble, line, workers):
    project = Project(tmp_path, down_from(7, trouble), 14, evaluation={"workers": workers})
    assert line in project("run", code=1).stderr
    status = project.status()
    assert status["state"] == "stopped" and status["counts"]["failed"] == 0 and status["evaluations"] <= 6
    assert len(project.calls()) <= 6 + 5 * workers
    project("run", code=1)
    (tmp_path / "up").touch()
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 14


def test_a_licence_failure_in_the_very_last_run_is_not_called_finished(tmp_path):
    project = Project(tmp_path, down_from(5, LICENCE), 5)
    project("run", code=1)
    assert project.status()["counts"]["ok"] == 4


@pytest.mark.parametrize("crash", ["exit 1", "echo 'mesh failed at cell {{run_id}}' >&2; exit 1"])
@pytest.mark.slow
def test_a_wide_region_of_crashes_is_no_outage(tmp_path, crash):
    # The first design works, and the next six lie in the four fifths of the box that crash.
    first = [{"x": 0.05, "y": 0.1}, *({"x": 0.3 + 0.1 * k, "y": 0.13 * k} for k in range(6))]
    command = "[ {{ int(x > 0.2) }} = 0 ] || { " + crash + "; }; " + awk(f="(x - 0.1)^2 + (y - 0.6)^2")
    project = Project(tmp_path, command, 30, sampling={"designs": first})
    assert "The solver still works" in project("run").stderr
    assert project.status()["best"]["f"] < 1e-3 and len(project.calls()) <= 33
    assert len(set(points(project.rows()))) == 30


@pytest.mark.parametrize(("message", "stops"), [("solution diverged", False), ("", True)])
@pytest.mark.slow
def test_a_study_whose_first_dozen_designs_crash_gets_past_them(tmp_path, message, stops):
    first = [{"x": 0.3 + 0.05 * k, "y": 0.08 * k} for k in range(12)]
    command = "[ {{ int(x > 0.25) }} = 0 ] || { echo " + message + " >&2; exit 1; }; " + BOWL
    project = Project(tmp_path, command, 24, sampling={"designs": first})
    if stops:  # with no word from the solver it may be the set-up, but a resume does not get stuck
        project("run", code=1)
    project("run")
    assert project.status()["counts"]["ok"]


def test_retry_on_waits_and_teaches_the_search_nothing(tmp_path):
    settings = {"retry_on": "[Ll]icen[cs]e", "retry_wait": 0.1}
    project = Project(tmp_path / "a", down_from(5, LICENCE, until=8), 8, evaluation=settings)
    unbroken = Project(tmp_path / "b", budget=8)
    waits = [line for line in project("run").stderr.splitlines() if "will be repeated" in line]
    unbroken("run")
    assert [line.split()[6] for line in waits] == ["0.10s:", "0.20s:", "0.40s:"]
    assert project.calls() == [1, 2, 3, 4, 5, 5, 5, 5, 6, 7, 8]
    assert [(row["status"], row["f"]) for row in project.rows()] == [("ok", row["f"]) for row in unbroken.rows()]


def test_retry_on_is_not_misled_by_a_banner_that_every_run_prints(tmp_path):
    command = f"echo licence {{{{run_id}}}} checked out; [ {{{{run_id}}}} != 3 ] && {BOWL}"
    project = Project(tmp_path, command, 4, evaluation={"retry_on": "licence", "retry_wait": 0.001})
    project("run")
    assert project.calls() == [1, 2, 3, 4]


def test_retry_on_that_is_added_later_repeats_the_failures_it_matches(tmp_path):
    project = Project(tmp_path, down_from(2, "echo queue is busy >&2; exit 1", until=3), 4)
    project("run")
    assert project.rows()[1]["reason"] == "exit code 1: queue is busy"
    project.edit(evaluation={"retry_on": "busy"})("run")
    assert project.calls() == [1, 2, 3, 4, 2] and project.status()["counts"]["ok"] == 4


def test_a_solver_that_hangs_after_its_result_is_said_to(tmp_path):
    project = Project(tmp_path, BOWL + "; [ {{run_id}} = 1 ] || sleep 60", 2, evaluation={"timeout": "1s"})
    project("run")
    assert project.rows()[1]["status"] == "timeout" and "its outputs are there" in project.rows()[1]["reason"]


@pytest.mark.parametrize(
    ("stderr", "line"),
    [
        ('Traceback (most recent call last):\n  File "a.py"\n    raise KeyError(x)\nKeyError: 3\n', "KeyError: 3"),
        ("\n--> FOAM FATAL ERROR: \nbad cell 7\n\n    From function f\nFOAM exiting\n", "ERROR: bad cell 7"),
        ("Warning: cannot set locale\nmatrix is singular\n------\nMPI_ABORT was invoked\n", "matrix is singular"),
        ("v2.1\nerror = 1e-3\nlicence checkout failed\nbye\n", "licence checkout failed"),
        ("starting\nwall is too thin\n\n", "wall is too thin"),
    ],
)
def test_a_reason_quotes_the_telling_line(tmp_path, stderr, line):
    (tmp_path / "stderr.log").write_text(stderr)
    reason = with_telling_line("exit code 1", tmp_path)
    assert reason.startswith("exit code 1: ") and reason.endswith(line)

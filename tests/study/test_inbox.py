"""`tell`, `ask`, `retry` and `exclude` beside a live run."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from product import BOWL, Project, points, read_csv, wait_until

from surropt import InputError, Study
from surropt.store.inbox import Inbox
from surropt.store.lock import locked
from surropt.study.exchange.requests import Request, carry_out
from surropt.study.workspace import Workspace
from surropt.study.writer import Writer

# Runs 1 and 2 end at once, and the others wait for the file `go`.
GATED = f"until [ {{{{run_id}}}} -le 2 ] || [ -e {{{{study_dir}}}}/go ]; do sleep 0.02; done; {BOWL}"


@contextlib.contextmanager
def live(project, busy_with=3):
    """The only worker is busy inside the block. After it, the study has run to its end."""
    with ThreadPoolExecutor() as threads:
        driver = threads.submit(Study(project.path).run)
        try:
            wait_until(lambda: busy_with in project.calls() or driver.done())
            yield
        finally:
            (project.folder / "go").touch()
        assert driver.result()["state"] == "finished"


def table(project, text, name="told.csv"):
    (project.folder / name).write_text(text)
    return project.folder / name


def test_every_request_is_answered_while_the_workers_are_busy(tmp_path):
    project = Project(tmp_path, GATED, 5)
    with live(project):
        told = project("tell", table(project, "x,y,f\n0.1,0.2,7\n3,3,\n")).stderr
        assert "1 new result(s), 1 failed" in told and "1 rows lie outside" in told
        (asked,) = read_csv(project("ask").stdout)
        assert "will be repeated by the live run" in project("retry", 1).stderr
        project("exclude", 2)
        assert Study(project.path).tell([{"id": int(asked["id"]), "f": 0.5}]) == 1
        assert [row["status"] for row in project.rows()] == ["interrupted", "excluded", "running", "ok", "failed", "ok"]
    assert project.calls() == [1, 2, 3, 1, 7]
    assert not list((project.state / "inbox").iterdir())


def test_lists_and_files_of_curves_pass_through_the_inbox(tmp_path):
    command = GATED + "; echo t = 0 1; echo force = 0 1"
    project = Project(
        tmp_path, command, 3, derived={"half": "force(0.5)"}, evaluation={"outputs": {"force": {"along": "t"}}}
    )
    table(project, "t,force\n0,0\n1,8\n", "curve.csv")
    with live(project):
        project("tell", table(project, "x,y,f,force\n0.1,0.2,7,curve.csv\n"))
        Study(project.path).tell([{"x": 0.3, "y": 0.2, "f": 1, "force": [0, 6], "t": [0, 1]}])
    assert [row["half"] for row in project.rows() if row["origin"] == "told"] == ["4.0", "3.0"]


def test_errors_are_those_without_a_live_run(tmp_path):
    project = Project(tmp_path, GATED, 3)
    mistakes = [("tell", table(project, "x,y,f\n0.1,0.2,7\n0.3,wide,1\n")), ("retry", 9), ("exclude", 1, 9)]
    with live(project):
        beside = [project(*words, code=2).stderr for words in mistakes]
        assert "run 3 is under way" in project("exclude", 1, 3, code=2).stderr
        with pytest.raises(InputError, match="run 3 is under way"):
            Study(project.path).retry([3])
    assert beside == [project(*words, code=2).stderr for words in mistakes]
    assert [row["status"] for row in project.rows()] == ["ok"] * 3


def test_a_planned_design_that_is_told_meanwhile_is_not_run(tmp_path):
    sampling = {"designs": [{"x": x / 10, "y": 0.5} for x in range(1, 6)]}
    project = Project(tmp_path, GATED, 4, sampling=sampling)
    with live(project):
        project("tell", table(project, "x,y,f\n0.4,0.5,1\n"))
    assert points(project.rows()) == [(x / 10, 0.5) for x in range(1, 6)]
    assert project.calls() == [1, 2, 3, 5]


def test_a_stop_reason_that_no_longer_holds_is_dropped(tmp_path):
    first = "until grep -q 2 {{study_dir}}/calls; do sleep 0.02; done; echo f = -5"
    command = f"if [ {{{{run_id}}}} = 1 ]; then {first}; else {GATED.replace('-le 2', '-le 1')}; fi"
    project = Project(tmp_path, command, evaluation={"workers": 2}, convergence={"max_evaluations": 5, "target": -1})
    with live(project, busy_with=2):
        wait_until(lambda: project.rows()[0]["status"] == "ok")
        project("retry", 9, code=2)  # once this is answered, the driver has looked at its rules
        project("exclude", 1)
    assert sorted(project.calls()) == [1, 2, 3, 4, 5]


def test_an_edit_that_changes_what_a_row_means_is_refused(tmp_path):
    project = Project(tmp_path, GATED, 3)
    results = table(project, "x,y,f,g\n0.1,0.2,7,8\n")
    with live(project):
        project.edit(constraints=["g <= 9"])
        assert "the outputs have changed since the live run started" in project("tell", results, code=1).stderr
        project.edit(constraints=["x <= 0.9"])
        assert "input constraints have changed" in project("ask", code=1).stderr
        assert "goes by the old one" in project("tell", results).stderr
    assert len(project.rows()) == 4


def test_a_caller_does_it_itself_when_the_holder_leaves_without_an_answer(tmp_path):
    project = Project(tmp_path)
    project.state.mkdir()
    inbox, start = Inbox(project.state / "inbox"), threading.Barrier(3)

    def tell(x):
        start.wait()
        return Study(project.path).tell(table(project, f"x,y,f\n{x},0.5,1\n", f"{x}.csv"))

    with ThreadPoolExecutor() as threads:
        with locked(project.state / "lock"):
            answers = threads.map(tell, [0.1, 0.2, 0.3])
            wait_until(lambda: len(inbox.unanswered()) == 3)
            inbox.clear()  # as a run does when it starts
            wait_until(lambda: len(inbox.unanswered()) == 3)
        assert list(answers) == [1, 1, 1]
    assert sorted(points(project.rows())) == [(0.1, 0.5), (0.2, 0.5), (0.3, 0.5)]


def test_a_request_that_was_journalled_but_not_answered_is_not_carried_out_again(tmp_path):
    project = Project(tmp_path)
    workspace, request, answers = Workspace(project.path), Request("ask", 2), []
    project("ask")
    for _ in range(2):
        with Writer.holding(workspace.folder, workspace.spec.problem) as ledger:
            answers.append(carry_out(workspace.spec, ledger, request))
    assert answers[0] == answers[1]
    assert len(project.rows()) == 3


def test_what_killed_callers_left_and_stray_files_do_no_harm(tmp_path):
    project = Project(tmp_path, GATED, 2)
    project("run")
    stale = vars(Request("exclude", [1])) | {"basis": {}, "study": project.data}
    Inbox(project.state / "inbox").post(stale["id"], stale)
    with live(project.edit(budget=3)):
        (project.state / "inbox" / "0.request").write_text("{")
        project("exclude", 2)
    assert [row["status"] for row in project.rows()] == ["ok", "excluded", "ok"]

"""The study's folder is renamed or deleted during a run."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from product import BOWL, Project, wait_until

from surropt import Study, StudyError


def interrupted_by(move, tmp_path, last_step=BOWL):
    """Makes the move while run 2 of 3 waits for the file `go`. Returns the project and the driver's error."""
    gate = f"until [ {{{{run_id}}}} = 1 ] || [ -e {tmp_path}/go ]; do sleep 0.02; done"
    project = Project(tmp_path / "work" / "study", f"echo $$ > {tmp_path}/pid; {gate}; {last_step}", 3)
    project.edit(evaluation={"valid": ["f >= 0"]})
    (project.folder / "value").write_text("f = 1\n")
    (project.folder / "solver").write_text("echo f = 1\n")
    (project.folder / "solver").chmod(0o755)
    with ThreadPoolExecutor() as threads:
        driver = threads.submit(Study(project.path).run)
        wait_until(lambda: project.calls() == [1, 2])
        move(project)
        try:
            error = driver.exception(timeout=30)
        except TimeoutError:
            (tmp_path / "go").touch()
            raise
    assert isinstance(error, StudyError)
    return project, str(error)


def go_on_at(folder, project, tmp_path):
    project.folder, project.path = folder, folder / "study.yaml"
    (tmp_path / "go").touch()
    project("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 3
    return project.calls()


@pytest.mark.parametrize("moved", ["work", "work/study", "work/study/study.surropt"])
def test_the_run_stops_and_is_picked_up_at_the_new_place(tmp_path, moved):
    old, new = tmp_path / moved, tmp_path / "new"
    project, error = interrupted_by(lambda _: old.rename(new), tmp_path)
    assert f"was moved to {new}" in error
    assert not old.exists()
    if moved.endswith(".surropt"):
        new.rename(old)
    folder = {"work": new / "study", "work/study": new}.get(moved, project.folder)
    assert go_on_at(folder, project, tmp_path) == [1, 2, 3]


@pytest.mark.parametrize(
    "step", ["{{study_dir}}/solver", *("cat {{study_dir}}/value" + end for end in ("", " || true", " || echo f = -99"))]
)
def test_a_job_that_fails_through_the_move_is_repeated(tmp_path, step):
    project, _ = interrupted_by(lambda project: project.folder.rename(tmp_path / "new"), tmp_path, step)
    assert go_on_at(tmp_path / "new", project, tmp_path) == [1, 2, 2, 3]


def test_it_is_repeated_also_when_the_move_is_undone(tmp_path):
    new = tmp_path / "new"
    project, _ = interrupted_by(lambda project: project.folder.rename(new), tmp_path, "cat {{study_dir}}/value")
    (tmp_path / "go").touch()
    wait_until(lambda: list(new.glob("study.surropt/runs/0002/.surropt/*.exit")))
    assert go_on_at(new.rename(project.folder), project, tmp_path) == [1, 2, 2, 3]


def test_a_job_that_moves_the_folder_as_it_ends_is_not_recorded_as_failed(tmp_path):
    move = f"[ {{{{run_id}}}} != 2 ] || mv {tmp_path}/old {tmp_path}/new"
    project = Project(tmp_path / "old", f"{move}; {BOWL}", 3)
    assert "was moved" in project("run", code=1).stderr
    assert not project.folder.exists()
    assert go_on_at(tmp_path / "new", project, tmp_path) == [1, 2, 3]


def test_a_deleted_folder_is_not_made_again_and_its_jobs_are_ended(tmp_path):
    def delete(project):
        wait_until(lambda: project.journal.read_text().count('"submitted"') == 2)
        shutil.rmtree(project.state)

    project, error = interrupted_by(delete, tmp_path)
    assert "was deleted" in error
    assert not project.state.exists()
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE

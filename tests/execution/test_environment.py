"""What the user's shell exports reaches the solver."""

import pytest
from clusters import Dask
from product import Project

from surropt.execution import script, wrapper

MODULE = '() {  export LOADED="$2";\n : "it\'s hunter2"\n}'


def write_program(path, text):
    path.write_text(text)
    path.chmod(0o755)


def module_study(folder, **evaluation):
    """f needs `module` in a driver, and g needs it in the command."""
    write_program(folder / "driver", '#!/bin/bash\nmodule load 3 && echo "f = $LOADED"')
    steps = ["{{study_dir}}/driver {{x}} {{y}}", 'module load 4 && echo "g = $LOADED"']
    return Project(folder, None, 1, evaluation={"command": steps, **evaluation}, constraints=["g <= 9"])


def assert_loaded(project):
    project("run")
    assert [(float(row["f"]), float(row["g"])) for row in project.rows()] == [(3, 4)]
    assert not [path for path in project.state.rglob("*") if path.is_file() and b"hunter2" in path.read_bytes()]


@pytest.fixture
def module(monkeypatch):
    monkeypatch.setenv("BASH_FUNC_module%%", MODULE)
    monkeypatch.setenv("LD_SECRET", "hunter2")


def test_exported_functions_reach_a_driver_and_the_command(module, tmp_path):
    assert_loaded(module_study(tmp_path))


@pytest.mark.slow
def test_exported_functions_on_slurm(slurm, module, tmp_path):
    assert_loaded(module_study(tmp_path, executor={"method": "slurm", "poll": 1}))


@pytest.mark.slow
def test_exported_functions_on_dask(module, tmp_path):
    with Dask() as dask:
        dask.add_worker("worker")
        assert_loaded(module_study(tmp_path, executor={"method": "dask", "address": dask.address}))


def test_a_function_does_not_change_what_a_command_means(tmp_path, monkeypatch):
    command = r"""echo 'a\tb' {1,2}; echo -n c; echo; echo f = 1; exit 3"""
    plain = Project(tmp_path / "plain", command, 1)
    plain("run", code=1)
    monkeypatch.setenv("BASH_FUNC_module%%", MODULE)
    with_function = Project(tmp_path / "function", command, 1)
    with_function("run", code=1)
    logs = {(project.state / "runs/0001/stdout.log").read_text() for project in (plain, with_function)}
    assert len(logs) == 1
    assert "exit code 3" in with_function.rows()[0]["reason"]


def test_loader_variables_survive_a_shell_that_drops_them(tmp_path, monkeypatch):
    """The shell is a stand-in for that of macOS."""
    names = "DYLD_LIBRARY_PATH LD_LIBRARY_PATH DYLD_FRAMEWORK_PATH"
    write_program(tmp_path / "sh", f'#!/bin/sh\nunset {names}\nexec /bin/sh "$@"')
    for user in (script, wrapper):
        monkeypatch.setattr(user, "SHELL", str(tmp_path / "sh"))
    monkeypatch.setenv("DYLD_LIBRARY_PATH", "/it's $here")
    monkeypatch.setenv("LD_LIBRARY_PATH", "/lib one")
    monkeypatch.setenv("DYLD_FRAMEWORK_PATH", "/overridden")
    evaluation = {"env": {"DYLD_FRAMEWORK_PATH": "/study's"}}
    project = Project(tmp_path, f"printenv {names} > seen; echo f = 1", 1, evaluation=evaluation)
    project("run")
    assert (project.state / "runs/0001/seen").read_text().splitlines() == ["/it's $here", "/lib one", "/study's"]


def test_cancel_gets_the_functions_and_the_study_s_env(module, tmp_path):
    executor = {"method": "local", "cancel": 'module load "$JOB" && echo "$LOADED" > ended'}
    evaluation = {"executor": executor, "env": {"JOB": "job {{run_id}}"}, "timeout": 0.3}
    project = Project(tmp_path, "sleep 60", 1, evaluation=evaluation)
    project.start().wait(60)
    assert (project.state / "runs/0001/ended").read_text() == "job 1\n" and project.calls() == [1]


def test_a_cancel_that_fails_is_named(tmp_path):
    project = Project(tmp_path, "sleep 60", 1, evaluation={"executor": {"method": "local", "cancel": "exit 3"}})
    project.edit(evaluation={"timeout": 0.3}).start().wait(60)
    assert "'cancel' command gave exit code 3" in (tmp_path / "driver.log").read_text()

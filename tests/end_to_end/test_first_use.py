import contextlib
import os
import pty
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from product import PROGRAM, ROOT, Project, read_csv, surropt

import surropt as api


def test_init_check_run_export(tmp_path):
    surropt("init", tmp_path / "a b")
    path = tmp_path / "a b" / "study.yaml"
    assert "not been started" in surropt("resume", path, code=2).stderr
    assert "The trial run succeeded" in surropt("check", path, "--run").stdout
    assert "not started" in surropt("status", path).stdout
    assert "Pareto front" in surropt("run", path).stderr
    surropt("export", path, "-o", tmp_path / "front.csv")
    front = read_csv((tmp_path / "front.csv").read_text())
    assert list(front[0]) == ["id", "width", "height", "mass", "tip", "stress", "feasible"]
    assert len(front) >= 10
    assert "overwritten" in surropt("init", path.parent, code=2).stderr
    assert "overwrite" in surropt("export", path, "-o", path, code=2).stderr


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("configs/*.yaml")))
@pytest.mark.slow
def test_every_bundled_study_runs(tmp_path, name):
    shutil.copytree(ROOT / "configs", tmp_path / "configs", ignore=shutil.ignore_patterns("*.surropt*"))
    status = api.Study(tmp_path / "configs" / name).run()
    assert status["state"] == "finished" and status["front"]


def test_the_python_api_gives_what_the_command_line_exports(tmp_path):
    project = Project(tmp_path)
    study = api.Study(project.path)
    assert study.run(workers=2)["evaluations"] == 10
    project("export", "-o", tmp_path / "best.csv")
    pd.testing.assert_frame_equal(study.results(), pd.read_csv(tmp_path / "best.csv"), rtol=1e-12, atol=0)
    assert list(study.results("all")["status"]) == ["ok"] * 10


def test_a_terminal_gets_a_live_bar_in_place_of_lines(tmp_path):
    project = Project(tmp_path, "sleep 0.1; echo f = {{x}}", 6)
    reader, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([*PROGRAM, "run", project.path], stderr=terminal, env=environment):
        os.close(terminal)
        screen = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(reader, 65536):
                screen += chunk
    os.close(reader)
    for phrase in (b"/6", b"best f", b"1 running", b"0 failed", b"left", b"Best design"):
        assert phrase in screen
    assert b"run 1 ok" not in screen


def test_help_loads_nothing_heavy():
    code = "import sys, surropt.cli.main; print(*{'numpy', 'pydantic', 'rich', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


def test_the_status_of_a_plain_study_loads_neither_scipy_nor_pandas(tmp_path):
    project = Project(tmp_path, budget=2, constraints=["g >= 0"])
    project("run")
    command = [sys.executable, "-X", "importtime", "-m", "surropt", "status", project.path]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "Best design" in result.stdout and "numpy" in loaded
    assert not loaded & {"scipy", "pandas"}

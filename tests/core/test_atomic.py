import os
import stat
import subprocess
import sys

import pytest
from product import PROGRAM, Project

from surropt.core.system.atomic import replace_text, replacing


def test_a_kill_while_writing_leaves_the_old_file(tmp_path):
    target = tmp_path / "results.csv"
    target.write_text("old")
    code = """
import os, pathlib
from surropt.cli.files import write_table
from surropt.store.csv_writer import Rows
rows = ([k] if k < 50_000 else os.kill(os.getpid(), 9) for k in range(60_000))
write_table(Rows(["k"], rows), pathlib.Path("results.csv"))
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -9
    assert target.read_text() == "old"
    replace_text(target, "new")
    assert target.read_text() == "new"


def test_an_error_leaves_the_old_file_and_no_litter(tmp_path):
    (target := tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"


def test_an_error_names_the_target(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        replace_text(tmp_path / "missing" / "a.csv", "")
    assert caught.value.filename == str(tmp_path / "missing" / "a.csv")


def test_links_and_modes_are_kept(tmp_path):
    real, link, plain = tmp_path / ("é" * 120), tmp_path / "link", tmp_path / "plain"
    link.symlink_to(real.name)
    plain.touch()
    replace_text(link, "first")
    assert real.stat().st_mode == plain.stat().st_mode
    real.chmod(0o640)
    replace_text(link, "second")
    assert link.is_symlink() and real.read_text() == "second" and stat.S_IMODE(real.stat().st_mode) == 0o640


def test_a_fifo_is_written_directly(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    replace_text(fifo, "text")
    assert os.read(reader, 10) == b"text" and fifo.is_fifo()
    os.close(reader)


def test_a_redirected_stdout_is_not_replaced(tmp_path):
    project = Project(tmp_path, budget=2)
    project("run")
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as file:
        subprocess.run([*PROGRAM, "export", project.path, "-o", "/dev/stdout"], stdout=file, check=True)
    assert log.read_text() == "earlier\n" + project("export").stdout


@pytest.mark.parametrize(
    "words",
    [("export", "-o"), *(pytest.param(w, marks=pytest.mark.slow) for w in [("report", "-o"), ("fit", "--save")])],
)
def test_commands_never_write_into_the_old_file(tmp_path, words):
    project = Project(tmp_path, budget=6, sampling={"points": 6})
    project("run")
    (target := tmp_path / "out").write_text("old")
    with target.open() as reader:
        project(*words, target)
        assert reader.read() == "old" != target.read_text()

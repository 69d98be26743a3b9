import json
import os
import pty
import subprocess
from pathlib import Path

import pytest
from product import PROGRAM, surropt

import surropt as api
from surropt.core.errors import InputError

HELPER = """
import pathlib, sys
from surropt.surrogates.polynomial import Polynomial as Anything
pathlib.Path("ran").touch()
print("the code runs", file=sys.stderr)
"""


@pytest.fixture
def model_naming(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "t.csv").write_text("a,f\n1,2\n2,4\n3,6\n4,8\n")
    api.fit("t.csv", "f", surrogate="polynomial").save("model.json")

    def write(choice):
        document = json.loads((tmp_path / "model.json").read_text())
        document["outputs"]["f"] |= {"surrogate": choice, "model": None}
        (tmp_path / "model.json").write_text(json.dumps(document))

    return write


def test_a_script_is_told_before_the_code_runs(model_naming):
    model_naming("helper.py:Anything")
    errors = surropt("predict", "model.json", "t.csv").stderr
    assert errors.index("helper.py:Anything") < errors.index("the code runs")


@pytest.mark.parametrize("choice", ["helper.py:Anything", "helper:Anything", {"method": "helper.py:Anything"}])
def test_other_code_can_be_refused(model_naming, choice):
    model_naming(choice)
    assert "It was not run" in surropt("predict", "model.json", "t.csv", "--refuse-code", code=2).stderr
    with pytest.raises(InputError, match="helper"):
        api.Predictor.load("model.json", allow_code=False)
    assert not Path("ran").exists()


@pytest.mark.parametrize("choice", ["polynomial", "surropt.surrogates.polynomial:Polynomial"])
def test_an_installed_plugin_needs_no_consent(model_naming, choice):
    model_naming(choice)
    assert surropt("predict", "model.json", "t.csv", "--refuse-code").stderr == ""


def test_a_name_cannot_wipe_the_notice(model_naming):
    model_naming("\x1b[2K\rhelper.py:Anything")
    assert "\\x1b[2K\\rhelper" in surropt("predict", "model.json", "t.csv", "--refuse-code", code=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(("typed", "flags", "runs"), [("y", [], True), ("", [], False), ("", ["--allow-code"], True)])
def test_a_terminal_is_asked(model_naming, typed, flags, runs):
    model_naming("helper.py:Anything")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, f"{typed}\n".encode())
    command = [*PROGRAM, "predict", "model.json", "t.csv", *flags]
    done = subprocess.run(command, stdin=terminal, stderr=terminal, stdout=subprocess.DEVNULL, timeout=60)
    shown = os.read(keyboard, 10_000).decode()
    os.close(keyboard)
    os.close(terminal)
    assert "helper.py:Anything" in shown and ("Run it?" in shown) == (not flags)
    assert (done.returncode, Path("ran").exists()) == (0 if runs else 2, runs)

"""Drives surropt as a user does: through study files and the command line."""

import csv
import io
import json
import subprocess
import sys
import time
from pathlib import Path

import yaml
from click.testing import CliRunner

from surropt.cli.main import main

ROOT = Path(__file__).parent.parent
PROGRAM = [sys.executable, "-m", "surropt"]
LOG_CALL = "echo {{run_id}} >> {{study_dir}}/calls"


def awk(**formulas):
    """A command that prints each formula of x and y, and starts in a millisecond."""
    prints = "; ".join(f'printf "{name} = %.17g\\n", {formula}' for name, formula in formulas.items())
    return f"awk -v x={{{{x}}}} -v y={{{{y}}}} 'BEGIN {{ {prints} }}'"


BOWL = awk(f="(x - 0.3)^2 + (y - 0.6)^2", g="x + y")


class Project:
    """A study in a folder. Sections given as keywords replace those of a two-variable bowl."""

    def __init__(self, folder, command=BOWL, budget=10, **sections):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.path = self.folder / "study.yaml"
        self.state = self.folder / "study.surropt"
        self.journal = self.state / "journal.jsonl"
        self.data = {
            "variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}},
            "evaluation": {},
            "objectives": {"f": "minimize"},
        }
        self.edit(command=command, budget=budget, **sections)

    def edit(self, command=None, budget=None, evaluation=None, **sections):
        if command:
            self.data["evaluation"]["command"] = f"{LOG_CALL}; {command}"
        if budget:
            self.data["convergence"] = {"max_evaluations": budget}
        self.data["evaluation"] |= evaluation or {}
        self.data |= sections
        self.path.write_text(yaml.safe_dump(self.data, sort_keys=False, allow_unicode=True))
        return self

    def __call__(self, command, *words, code=0):
        return surropt(command, self.path, *words, code=code)

    def start(self, *words, **options):
        """A driver in a process of its own, for tests that signal it."""
        with (self.folder / "driver.log").open("a") as log:
            command = [*PROGRAM, "run", self.path, *words]
            return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options)

    def rows(self, which="--all"):
        return read_csv(self("export", which).stdout)

    def status(self):
        return json.loads(self("status", "--json").stdout)

    def calls(self):
        """The run ids that the solver was started with, in order."""
        path = self.folder / "calls"
        return [int(word) for word in path.read_text().split()] if path.exists() else []


def surropt(*words, code=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def read_csv(text):
    return list(csv.DictReader(io.StringIO(text)))


def points(rows):
    return [(float(row["x"]), float(row["y"])) for row in rows]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


# Holds each run until the file `go` is in the study's folder.
GATE = "until [ -e {{study_dir}}/go ]; do sleep 0.05; done"

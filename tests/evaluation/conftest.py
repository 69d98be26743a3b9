import json
import uuid
from pathlib import Path

import pytest

from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.core.variables import Real
from surropt.evaluation.base import Case, RunFailure
from surropt.evaluation.dakota.evaluator import DakotaEvaluator
from surropt.evaluation.python import PythonEvaluator
from surropt.evaluation.shell import ShellEvaluator
from surropt.execution.base import Job
from surropt.execution.local import LocalExecutor


class Bench:
    """A study folder, and the steps that the driver takes with an evaluator."""

    def __init__(self, folder):
        self.folder, self.runs = folder, 0

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def evaluator(self, **options):
        if "driver" in options:
            return DakotaEvaluator.model_validate(options, context={"folder": self.folder})
        if "function" in options:
            return PythonEvaluator.model_validate(options, context={"folder": self.folder})
        return ShellEvaluator.model_validate({"command": "true"} | options, context={"folder": self.folder})

    def problem(self, *variables, outputs=("f",), **constants):
        return Problem(Space(variables or (Real("x", 0, 1),), constants), (), tuple(outputs))

    def case(self, values=None, outputs=("f",)):
        self.runs += 1
        folder = self.folder / "study.surropt" / "runs" / str(self.runs)
        folder.mkdir(parents=True)
        values = values or {}
        (folder / "parameters.json").write_text(json.dumps(values))
        return Case(self.runs, values, values, tuple(outputs), folder, self.folder, self.problem(outputs=outputs))

    def execute(self, evaluator, case):
        pool = LocalExecutor().open()
        pool.submit(Job(uuid.uuid4().hex, case.folder, 30), evaluator.prepare(case))
        (ended,) = pool.wait(60)
        pool.close()
        return ended

    def run(self, evaluator, values=None, outputs=("f",)):
        case = self.case(values, outputs)
        if (ended := self.execute(evaluator, case)).kind != "done":
            raise RunFailure(f"{ended.kind}: {ended.reason}")
        return evaluator.collect(case)


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "my study").mkdir()
    return Bench(tmp_path / "my study")


@pytest.fixture
def data():
    return Path(__file__).parents[1] / "data"

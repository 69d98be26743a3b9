"""What a plugin may be called, and what happens when it is wrong."""

import dataclasses
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from product import ROOT, Project, awk

from surropt import plugin
from surropt.config.spec import load_spec
from surropt.core.methods.abilities import noise_in
from surropt.study.planning.search_state import search_state
from surropt.study.workspace import Workspace

GOOD = """
import sys, numpy as np
from surropt import plugin
from surropt_example import Awk, Blocking, Diagonal, InverseDistance, _BlockingPool, _Shepard
class Sampler(Diagonal):
    def sample(self, space, count, rng): return rng.random((count, 2))
class Evaluator:
    def prepare(self, case): return plugin.Command(("true",))
    def collect(self, case): return {"f": case.design["x"], "extra": 2.0}
class Pool(_BlockingPool):
    def wait(self, seconds): return super().wait(seconds)
class Executor:
    def open(self): return Pool()
class Model(_Shepard):
    def predict(self, x): return super().predict(x)
class Surrogate:
    def fit(self, data): return Model(data, 2.0)
class Infill:
    def propose(self, state): state.fit(state.objectives[0]).predict(state.x); return state.rng.random((1, 2))
class Stopper:
    def reason(self, progress): return "enough" if progress.evaluations >= 5 else None
"""
STAGES = {
    "sample": "sampler p.py:Sampler",
    "prepare": "evaluator p.py:Evaluator",
    "collect": "evaluator p.py:Evaluator",
    "open": "executor p.py:Executor",
    "wait": "executor p.py:Executor",
    "fit": "surrogate p.py:Surrogate",
    "predict": "surrogate p.py:Surrogate",
    "propose": "infill p.py:Infill",
    "reason": "stopper p.py:Stopper",
}


def study_of(folder, code=GOOD):
    shutil.copy(ROOT / "examples" / "plugin" / "surropt_example.py", folder)
    (folder / "p.py").write_text(code)
    project = Project(folder, sampling={"method": "p.py:Sampler", "points": 3}, infill="p.py:Infill")
    project.data["evaluation"] = {"method": "p.py:Evaluator", "executor": "p.py:Executor"}
    return project.edit(surrogate="p.py:Surrogate", convergence={"method": "p.py:Stopper"})


def broken(function, body):
    """The code with another body for one function, and the number of that line."""
    lines = GOOD.split("\n")
    place = next(k for k, line in enumerate(lines) if f"def {function}(" in line)
    lines[place] = f"{lines[place].partition('):')[0]}): {body}"
    return "\n".join(lines), place + 1


@pytest.mark.parametrize(
    ("function", "body", "shown"),
    [
        *((function, "1 / 0", "ZeroDivisionError") for function in STAGES),
        ("propose", "sys.exit(0)", "SystemExit"),
        ("propose", "yield 1 / 0", "ZeroDivisionError"),
        ("propose", "raise BrokenPipeError", "BrokenPipeError"),
        ("propose", "raise plugin.RunFailure('no')", "RunFailure"),
        ("fit", "np.linalg.inv(np.zeros((2, 2)))", "LinAlgError"),
        ("prepare", "return plugin.Command('true')", "tuple of texts"),
        ("collect", "return 1.0", "dict of outputs"),
        ("open", "pass", "a pool"),
        ("wait", "pass", "list of Exit"),
        ("fit", "pass", "a model with predict()"),
        ("predict", "return x[:, 0]", "two arrays"),
        ("predict", "return x[:, 0] * np.nan, x[:, 0]", "finite"),
        ("propose", "pass", "shape (k, 2)"),
        ("propose", "return [plugin.Proposal(np.zeros(3))]", "shape (k, 2)"),
        ("reason", "return True", "a text or None"),
    ],
)
def test_a_fault_stops_the_study_and_is_placed(tmp_path, function, body, shown):
    code, line = broken(function, body)
    error = study_of(tmp_path, code)("run", code=1).stderr
    assert all(part in error for part in (f"the {STAGES[function]}", f"{function}()", f"p.py:{line})", shown)), error


def test_a_mended_plugin_goes_on_from_the_finished_runs(tmp_path):
    project = study_of(tmp_path, broken("propose", "1 / 0")[0])
    project("run", code=1)
    before = project.rows()
    assert [row["status"] for row in before] == ["ok"] * 3
    study_of(tmp_path)("run")
    assert [row["x"] for row in project.rows()[:3]] == [row["x"] for row in before]
    assert len(project.rows()) == 5


def test_a_fault_while_loading_is_placed(tmp_path):
    line = GOOD.count("\n") + 1
    for code in ("sys.exit(0)", "Infill.__init__ = lambda self: {}[1]"):
        assert f"p.py:{line})" in study_of(tmp_path, GOOD + code)("check", code=2).stderr


def test_a_built_in_surrogate_keeps_its_fallback_under_a_plugin(tmp_path, monkeypatch):
    def singular(*_, **__):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr("surropt.surrogates.engine.likelihood.Likelihood.__init__", singular)
    project = study_of(tmp_path).edit(surrogate="kriging")
    assert "no model could be fitted" in project("run").stderr
    assert len(project.rows()) == 5


def test_data_with_the_name_of_an_ability_is_data(tmp_path):
    names = """
class Sampler(Sampler):
    size: float = 0.5
Model.mean, Model.noise, Model.condition, Model.leave_one_out = np.zeros(3), "white", 1e8, False
Evaluator.inspect = Evaluator.received = Evaluator.explain = Pool.late_handles = Surrogate.fit_jointly = True
Infill.check = Stopper.check = Stopper.verifies = Evaluator.outputs = "often"
"""
    project = study_of(tmp_path, GOOD + names).edit(infill="auto")
    project("run")
    project("check", "--run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 5


def test_an_ability_is_a_function_with_the_declared_arguments():
    assert plugin.offers(SimpleNamespace(mean=lambda x: x), plugin.HasMean)
    for other in (0.5, np.zeros(3), np.poly1d([1, 2]), lambda: 0.0):
        assert not plugin.offers(SimpleNamespace(mean=other), plugin.HasMean)
    noises = (0.5, np.float32(2), "white", True, np.ones(3), None)
    assert [noise_in(SimpleNamespace(noise=noise)) for noise in noises] == [0.5, 2, 0, 0, 0, 0]


def test_promised_outputs_are_recorded_and_checked(tmp_path):
    project = study_of(tmp_path, GOOD + "Evaluator.outputs = {'extra': None}")
    project("run")
    project.edit(convergence={"max_evaluations": 6})("run")
    assert [float(row["extra"]) for row in project.rows()] == [2.0] * 6
    assert "not a name" in study_of(tmp_path, GOOD + "Evaluator.outputs = {3: None}")("check", code=2).stderr
    assert "'x'" in study_of(tmp_path, GOOD + "Evaluator.outputs = ['x']")("check", code=2).stderr


def test_a_replaced_response_is_fitted_apart_from_its_original(tmp_path):
    levels = [{"name": "coarse", "cost": 0.1, "points": 5}, {"name": "fine", "cost": 1, "points": 4}]
    project = Project(tmp_path, awk(f="x + y"), budget=9, evaluation={"fidelities": levels})
    project("run")
    state = search_state(load_spec(project.path), Workspace(project.path).read())
    original, (cheap,) = state.objectives[0], state.cheaper
    state.training(original).memory["mark"] = 1
    flipped = dataclasses.replace(original, values=-original.values)
    for response in (flipped, dataclasses.replace(flipped, name="other")):
        data = state.training(response)
        assert data.memory == {} and data.cheaper == () and data.purpose == "objective"
        np.testing.assert_allclose(state.fit(response).predict(state.x)[0], -state.x.sum(axis=1), atol=0.05)
    both = state.training(flipped, cheaper=[-cheap.objectives[0].values])
    np.testing.assert_allclose(both.cheaper[0].y, -cheap.x.sum(axis=1))
    assert len(state.training(dataclasses.replace(original, worst=1.0)).cheaper[0].y) == len(cheap.x) > 0
    assert state.training(original).memory == {"mark": 1}

import json
import venv

import numpy as np
import pytest

from surropt import InputError, Study, StudyError


def spec(count=3, **evaluation):
    return {
        "variables": {"x": {"bounds": (np.float32(1), np.int64(2))}},
        "evaluation": evaluation or {"function": lambda x: 2 * x},
        "objectives": {"f": "minimize"},
        "sampling": {"points": 5},
        "convergence": {"max_evaluations": count},
    }


@pytest.mark.slow
def test_a_mapping_is_journalled_salvaged_and_reported(tmp_path):
    study = Study.from_dict(spec(), tmp_path / "work")
    assert study.check(run=True)["trials"][0]["outputs"] == {"f": 3}
    study.run()
    before = study.results("all")
    assert study.salvage() is None and not study.stop()
    (tmp_path / "work/study.surropt/journal.jsonl").unlink()
    assert study.salvage()["counts"]["ok"] == 3
    assert list(study.results("all").f) == list(before.f)
    assert study.report() == tmp_path / "work/study.report.html"
    with pytest.raises(InputError, match="overwrite"):
        study.report(tmp_path / "work/study.surropt/journal.jsonl")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": {"x": {"bounds": (2, 1)}}}, "^variables.x: the lower bound"),
        ({"constraints": [len]}, "^constraints: .*formulas are text"),
        ({"evaluation": {"function": lambda x: x, "timeout": 5}}, "^evaluation.timeout: "),
    ],
)
def test_errors_name_the_key(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        Study.from_dict(spec() | change, tmp_path)


def test_a_mapping_is_pointed_to_from_dict():
    with pytest.raises(InputError, match="from_dict"):
        Study(spec())


def test_load_cases_have_their_own_callables(tmp_path):
    cases = [{"name": "a"}, {"name": "b", "function": lambda x: 10 * x}]
    data = spec(function=lambda x: x, cases=cases) | {"derived": {"f": "sum(g)"}}
    best = Study.from_dict(data, tmp_path).run()["best"]
    assert best["f"] == pytest.approx(11 * best["x"])


def test_stop_pending_and_a_failed_trial(tmp_path):
    study = Study.from_dict(spec(function=lambda x: x * study.stop()), tmp_path / "a")
    assert (study.run()["state"], len(study.results("all"))) == ("stopped", 1)
    manual = Study.from_dict(spec(method="manual"), tmp_path / "b")
    assert manual.ask(2).equals(manual.pending())
    with pytest.raises(StudyError, match="ZeroDivisionError"):
        Study.from_dict(spec(function=lambda x: x / 0), tmp_path / "c").check(run=True)


def test_an_edit_after_loading_counts(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(json.dumps(spec(2, command="echo f = {{x}}"), default=float))
    study = Study(path)
    path.write_text(json.dumps(spec(3, command="echo f = {{x}}"), default=float))
    assert study.run()["evaluations"] == 3


def test_another_python_needs_no_numpy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    venv.create("bare", symlinks=True)
    (tmp_path / "m.py").write_text("def run(x, k):\n    return sum(k) * isinstance(k, list)\n")
    data = spec(function="m.py:run", python="bare/bin/python") | {"constants": {"k": np.array([1, 2])}}
    assert Study.from_dict(data, "work").check(run=True)["trials"][0]["outputs"] == {"f": 3}
    with pytest.raises(InputError, match=r"evaluation.python: 'no/python' is not a program"):
        Study.from_dict(spec(function="m.py:run", python="no/python"), "work")

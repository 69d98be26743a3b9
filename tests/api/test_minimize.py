import functools
import math
import signal
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from surropt import InputError, StudyError, minimize

X = {"x": (0, 1)}


def sample(function, variables=X, count=4, **more):
    """Only a first design, which is quick."""
    return minimize(function, variables, max_evaluations=count, sampling={"points": count}, **more)


@pytest.mark.slow
def test_a_constrained_optimum_is_found_in_silence_and_nothing_is_left(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = minimize(lambda x: {"f": x, "g": [x**2, 1]}, X, constraints="g >= 0.25", max_evaluations=10)
    assert result.best["x"] == pytest.approx(0.5, abs=0.02) and len(result.runs) == 10
    assert list(tmp_path.iterdir()) == [] and capfd.readouterr() == ("", "")


class Model:
    def twice(self, x):
        return np.array([2 * x])


@pytest.mark.parametrize(
    "function",
    [
        Model().twice,
        lambda p: 2 * p["x"],
        lambda **p: {"loss": 2 * p["x"]},
        functools.partial(lambda p, k: k * p["x"], k=2),
    ],
)
def test_ways_to_call(function):
    runs = sample(function).runs
    assert list(runs.f) == list(2 * runs.x)


def test_a_sequence_gives_the_objectives_in_order_and_false_is_false():
    result = sample(lambda x, on: (x + 10 * bool(on), -x), X | {"on": [True, False]}, objectives=["z", "a"])
    assert sorted(result.runs.z > 5) == [False, False, True, True]
    assert list(result.front.a) == list(-result.front.x) and result.best is None


def test_failures_keep_their_reasons():
    runs = sample(lambda x: 1 / 0 if x < 0.25 else math.nan if x > 0.75 else x).runs.sort_values("x")
    assert list(runs.status) == ["failed", "ok", "ok", "failed"]
    assert "ZeroDivisionError" in runs.reason.iloc[0] and "nan" in runs.reason.iloc[3].lower()


def test_a_function_that_cannot_work_stops_early():
    with pytest.raises(InputError, match=r"evaluation.function: .*asks for z"):
        minimize(lambda x, z: x, X)
    calls = []
    with pytest.raises(StudyError, match="KeyError") as caught:
        minimize(lambda x: calls.append(x) or {}["k"], X, max_evaluations=100)
    assert isinstance(caught.value.__cause__, KeyError) and len(calls) <= 10


def test_ctrl_c_keeps_finished_runs_and_a_second_call_goes_on(tmp_path):
    calls = []

    def function(x):
        calls.append(x)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return x

    with pytest.warns(UserWarning, match="interrupted"):
        first = sample(function, folder=tmp_path / "a/b")
    assert not first.finished and first.best["x"] == min(calls[:2])
    second = sample(function, folder=tmp_path / "a/b")
    assert second.finished and len(calls) == 5 and sorted(second.runs.x) == sorted(set(calls))


def test_another_function_in_the_same_folder_is_noticed(tmp_path):
    def scaled(k):
        return lambda x: k * x

    sample(scaled(1), folder=tmp_path)
    assert sample(scaled(1), folder=tmp_path).warnings == []
    with pytest.warns(UserWarning, match="function's code"):
        sample(scaled(2), folder=tmp_path)


def test_workers_overlap_off_the_main_thread():
    both = threading.Barrier(2, timeout=10)
    with ThreadPoolExecutor() as pool:
        result = pool.submit(sample, lambda x: x + 0 * both.wait(), workers=2).result()
    assert list(result.runs.status) == ["ok"] * 4

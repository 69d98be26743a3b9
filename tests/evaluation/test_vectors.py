import json

import numpy as np
import pytest
from pydantic import ValidationError

from surropt.core import limits
from surropt.core.formulas.vectors import Vector
from surropt.evaluation.base import RunFailure

TABLE = "t,f\n0,1.5\n2,2.5\n5,4\n"
LOG = "t = 0\nf = 1.5\nt = 2\nf = 2.5\nt = 5\nf = 4\n"
JSON = json.dumps({"t": [0, 2, 5], "f": [1.5, 2.5, 4], "a": {"t": [0, 2, 5], "g": [1.5, 2.5, 4]}})


def read(bench, file, text, rule):
    source = bench.write("source", text)
    evaluator = bench.evaluator(command=f"cp '{source}' {file}", outputs={"f": {"file": file, **rule}})
    return bench.run(evaluator)["f"]


@pytest.mark.parametrize(
    ("file", "text", "rule"),
    [
        ("o.csv", TABLE, {"column": "f", "pick": "all"}),
        ("o.csv", TABLE.replace("\n", "\n-1,9\n", 1), {"column": 2, "pick": "all", "last": 3}),
        ("o.log", LOG, {"regex": r"f = (\S+)", "pick": "all"}),
        ("o.log", "f = 1.5 2.5 4\n", {"pick": "all"}),
        ("o.json", JSON, {}),
        ("o.json", JSON, {"key": "a.g"}),
    ],
)
def test_every_kind_of_rule_reads_a_vector(bench, file, text, rule):
    assert read(bench, file, text, rule) == Vector(np.array([1.5, 2.5, 4]))


@pytest.mark.parametrize(
    ("file", "text", "rule"),
    [
        ("o.csv", TABLE, {"column": "f", "along": "t"}),
        ("o.csv", TABLE, {"column": "f", "along": 1}),
        ("o.dat", "0 1.5\n2 2.5\n5 4\n", {"column": 2, "along": 1}),
        ("o.log", LOG, {"along": "t"}),
        ("o.log", LOG, {"regex": r"f = (\S+)", "along": r"t = (\S+)"}),
        ("o.json", JSON, {"key": "a.g", "along": "a.t"}),
    ],
)
def test_along_reads_a_curve(bench, file, text, rule):
    assert read(bench, file, text, rule) == Vector(np.array([1.5, 2.5, 4]), np.array([0.0, 2, 5]))


@pytest.mark.parametrize(
    ("file", "text", "rule", "reason"),
    [
        ("o.csv", "t,f\n0,1\n1,\n2,3\n", {"column": "f", "pick": "all"}, "element 1, the value is missing.* line 3"),
        ("o.csv", "t,f\n0,1\nnan,2\n", {"column": "f", "along": "t"}, "along t: at element 1, 'nan'"),
        ("o.json", '{"f": [1, "high"]}', {}, "element 1, 'high' is not a number"),
        ("o.json", '{"f": []}', {}, "the list is empty"),
        ("o.json", '{"f": [1, 2], "t": [0, 1, 2]}', {"along": "t"}, "2 values, but `along: t` has 3"),
        ("o.log", "f = 1 2 3 4 5 6\n", {"pick": "all"}, "limit of 5"),
    ],
)
def test_a_bad_vector_fails_the_run(bench, monkeypatch, file, text, rule, reason):
    monkeypatch.setattr(limits, "VECTOR_POINTS", 5)
    with pytest.raises(RunFailure, match=reason):
        read(bench, file, text, rule)


def test_along_cannot_go_with_another_pick(bench):
    with pytest.raises(ValidationError, match="whole curve"):
        bench.evaluator(outputs={"f": {"column": "f", "along": "t", "pick": "max"}})


def test_a_function_takes_and_gives_arrays(bench):
    bench.write("model.py", "def run(area):\n    return {'f': 2 * area, 't': [0, 1]}\n")
    evaluator = bench.evaluator(function="model.py:run", outputs={"f": {"along": "t"}})
    assert bench.run(evaluator, {"area": [1.0, 3.0]})["f"] == Vector(np.array([2.0, 6]), np.array([0.0, 1]))

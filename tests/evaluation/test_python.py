import pytest
from pydantic import ValidationError

from surropt.evaluation.base import RunFailure

VALUES = {"x": 2.0, "n": 3, "a b": 5}


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("def run(n, x, unused=10): return x * n + unused", 16),
        ("def run(x): return {'f': x, 'note': object()}", 2),
        ("def run(x, /, **rest): return rest['a b'] + len(rest)", 7),
        ("def run(x): return x > 1", 1),
        ("import numpy\ndef run(x): return {'f': numpy.float64(x) < 1}", 0),
        ("def run(design): return design['n']", 3),
        ("import numpy\ndef run(x): return {'f': numpy.float32(x), 'g': numpy.ones(2)}", 2),
        ("import os, tables\ndef run(x): os.chdir('..'); print('f = 0'); return tables.K", 9),
    ],
)
def test_calls(bench, source, value):
    bench.write("model.py", source)
    bench.write("tables.py", "K = 9")
    assert bench.run(bench.evaluator(function="model.py:run"), VALUES) == {"f": value}


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("def run(x): raise ValueError('no\\nmesh')", "^ValueError: no mesh$"),
        ("def run(x): return 1.0", "must return a mapping"),
        ("def run(x): return {'f': float('nan'), 'g': 1}", "f: 'NaN' is not a number"),
        ("def run(x): return {'f': 1}", "g: .*no JSON key"),
        ("import os\ndef run(x): os._exit(3)", "failed: exit code 3"),
        ("import no_such_module", "unstartable: exit code 127.*no_such_module"),
        ("def other(x): pass", "unstartable.*'run'"),
        ("def run(x, y): pass", "unstartable.*asks for y"),
    ],
)
def test_failures(bench, source, reason):
    bench.write("model.py", source)
    with pytest.raises(RunFailure, match=reason):
        bench.run(bench.evaluator(function="model.py:run"), VALUES, "fg")


@pytest.mark.parametrize("function", ["pack/model.py:run", "pack.model:run"])
def test_the_functions_file_is_a_fingerprint(bench, function):
    bench.write("pack/__init__.py", "")
    bench.write("pack/model.py", "def run(x): return 1")
    evaluator = bench.evaluator(function=function)
    before = evaluator.inspect(bench.problem()).fingerprints["the file model.py"]
    bench.write("pack/model.py", "def run(x): return 2")
    assert evaluator.inspect(bench.problem()).fingerprints["the file model.py"] != before
    assert bench.run(evaluator, VALUES) == {"f": 2}


@pytest.mark.parametrize("function", ["missing.py:run", "model.py", "a b:run"])
def test_bad_references(bench, function):
    with pytest.raises(ValidationError):
        bench.evaluator(function=function)

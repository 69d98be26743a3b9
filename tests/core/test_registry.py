import sys

import pytest
from pydantic import ValidationError

from surropt.core.errors import InputError
from surropt.core.methods.registry import SAMPLER, STOPPER, create, find, installed, options_of
from surropt.sampling.lhs import LatinHypercube

PLUGIN = '''
from __future__ import annotations

class Diagonal:
    """Points on the diagonal."""

    def __init__(self, start: float, steps: int = 2, label=None):
        self.options = start, steps, label

    def sample(self, space, count, rng): ...

class Bare:
    def sample(self, space, count, rng): ...

instance = Bare()
'''


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "broken.py").write_text("1 / 0")
    return tmp_path


def test_entry_points_and_modules(folder):
    assert (
        find(SAMPLER, "lhs", folder) is find(SAMPLER, "surropt.sampling.lhs:LatinHypercube", folder) is LatinHypercube
    )
    assert create(LatinHypercube, {"optimize": False}, folder) == LatinHypercube(optimize=False)


@pytest.mark.parametrize("kind", [SAMPLER, STOPPER], ids=lambda kind: kind.name)
def test_built_in_methods_describe_themselves(kind, folder):
    for name in installed(kind):
        schema = options_of(find(kind, name, folder)).model_json_schema()
        assert schema["description"]
        assert all(option["description"] for option in schema["properties"].values())


def test_a_plain_class_takes_its_options_from_init(folder):
    method = find(SAMPLER, "mine.py:Diagonal", folder)
    assert method is find(SAMPLER, "mine.py:Diagonal", folder)
    assert create(method, {"start": 0.5}, folder).options == (0.5, 2, None)
    for options in ({}, {"start": "far"}, {"start": 0, "stpes": 1}):
        with pytest.raises(ValidationError):
            create(method, options, folder)


def test_a_class_without_init_has_no_options(folder):
    method = find(SAMPLER, "mine.py:Bare", folder)
    assert isinstance(create(method, {}, folder), method)
    assert not options_of(method).model_fields


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sobel", "did you mean 'sobol'"),
        ("zzz", "choose box_behnken"),
        ("absent.py:Diagonal", "does not exist"),
        ("mine.py:Diagnal", "did you mean 'Diagonal'"),
        ("mine.py:instance", "must be a class"),
        ("pathlib:Path", r"with sample\(\)"),
        ("broken.py:Any", "ZeroDivisionError"),
        ("no_such_module:Any", "cannot be loaded"),
    ],
)
def test_bad_references_say_why(name, message, folder):
    for _ in range(2):  # a failed import must leave nothing behind
        with pytest.raises(InputError, match=message):
            find(SAMPLER, name, folder)

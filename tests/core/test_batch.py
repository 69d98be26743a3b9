"""Judging runs on columns gives what judging them one by one gives, down to the type of each value."""

import math

import numpy as np
import pytest

from surropt.config.spec import problem_of
from surropt.core.batch import assess_all
from surropt.core.problem import Problem

VARIABLES = {
    "x": {"bounds": [0, 1]},
    "y": {"bounds": [0, 1]},
    "n": {"type": "integer", "bounds": [0, 4]},
    "metal": {"choices": ["steel", "tin"]},
}
DERIVED = {
    "total": "x + y",
    "twice": "2 * k",
    "cells": "ceil(10 * x) + n",
    "density": "7.8 if metal == 'steel' else 7.3",
    "wide": "x > 0.5",
    "tenths": "ceil(10 * x)",
    "mass": "density * total ** 2 - n * y",
    "ratio": "f / g",
    "peak": "max(sqrt(f), g, 0) * k + sin(pi * total)",
    "margin": "0.3 - f - g",
    "rounded": "round(ratio, 1)",
}
CONSTRAINTS = [
    "total <= 0.3",
    "x + y < 0.9",
    "cells >= 3",
    "n != 2",
    "metal == 'tin' or x > 0.2",
    "margin >= 0",
    "0.1 <= ratio <= 2",
    "peak <= mass",
    "f * n > 0.1 and g < 0.6",
]


def runs(seed, count=80):
    """Tenths meet the limits exactly or by round-off. Some runs are out of bounds, lack outputs, or overflow."""
    rng = np.random.default_rng(seed)
    designs, outputs = [], []
    for _ in range(count):
        x, y, f, g = (rng.integers(-1, 8, 4) / 10).tolist()
        designs.append({"x": x, "y": y, "n": int(rng.integers(6)), "metal": ("steel", "tin")[rng.integers(2)]})
        outputs.append([{"f": f, "g": g}, {"f": f}, {"f": 1.7e308, "g": g}, {}][rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])])
    return designs, outputs


def flat(assessment):
    return [*assessment.values.values(), *assessment.objectives, *assessment.quantities]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(len(CONSTRAINTS) + 1))
@pytest.mark.parametrize("when", [{}, {"when": "metal == 'tin'"}])
def test_columns_agree_with_single_runs(seed, when, monkeypatch):
    study = {"variables": VARIABLES | {"n": VARIABLES["n"] | when}, "constants": {"k": 3}, "derived": DERIVED}
    study |= {"objectives": {"peak": "minimize", "g": "maximize"}, "constraints": CONSTRAINTS[seed : seed + 2]}
    problem, (designs, outputs) = problem_of(study), runs(seed)
    expected = list(map(problem.assess, designs, outputs))
    one_by_one = Problem.assess

    def only_with_gaps(self, design, given):  # so that the batch cannot fall back on it
        assert len(given) < 2
        return one_by_one(self, design, given)

    monkeypatch.setattr(Problem, "assess", only_with_gaps)
    for batch, single in zip(assess_all(problem, designs, outputs), expected, strict=True):
        assert (batch.admitted, batch.feasible) == (single.admitted, single.feasible)
        assert list(batch.values) == list(single.values)
        assert list(map(type, flat(batch))) == list(map(type, flat(single)))
        for found, value in zip(flat(batch), flat(single), strict=True):
            assert found == (pytest.approx(value, 1e-14, 0, nan_ok=True) if isinstance(value, float) else value)
    assert any(math.isnan(single.objectives[0]) for single in expected)

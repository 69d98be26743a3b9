"""What the selector chooses, and what that costs."""

import json

import numpy as np
import pytest

from surropt.modelling.emulator import Emulator, Part
from surropt.surrogates import codec
from surropt.surrogates.auto import AutoSurrogate
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine import shared
from surropt.surrogates.selection.selector import select
from surropt.surrogates.selection.transforms import Target

rng = np.random.default_rng(0)
X, NEW = rng.random((40, 3)), rng.random((200, 3))
ORDERED, ZEROS = np.zeros(3, int), np.full(3, -0.05)


def settled(*columns, zeros=None):
    """The models and the first kernel after a few steps of a search."""
    memory, targets = {}, [Target(f"y{j}", values) for j, values in enumerate(columns)]
    for _ in range(4):
        groups, warps = select(X, targets, ORDERED, zeros, memory)
        memory = json.loads(json.dumps(memory))
    parts = tuple(Part(np.array([j]), [warp]) for j, warp in enumerate(warps))
    return Emulator(tuple(groups), (0,) * len(groups), parts, len(warps)), memory["kernels"][0]


def power_law(x):
    return np.prod((x - ZEROS) ** [1, -2, 0.5], axis=1)


def ridge(x):
    return np.sin(x @ [4.0, -3.0, 3.0])


def test_a_power_law_gets_logs_of_its_inputs_and_output():
    models, kernel = settled(power_law(X), zeros=ZEROS)
    assert kernel["logs"]
    assert models.parts[0].value(models.mean(NEW)) == pytest.approx(power_law(NEW), rel=1e-3)


def test_a_quadratic_is_left_as_it_is_and_extrapolated():
    def bowl(x):
        return ((x - 0.4) ** 2) @ [1, 5, 2] + x[:, 0] * x[:, 1]

    models, kernel = settled(bowl(X), zeros=ZEROS)
    assert (kernel["logs"], models.parts[0].warps[0].kind) == (False, "none")
    assert models.mean(2 * NEW)[:, 0] == pytest.approx(bowl(2 * NEW), abs=1e-3)


def test_noise_is_found_only_in_the_output_that_has_it():
    exact = np.sin(2 * X[:, 0]) + X[:, 1] - 1
    models, _ = settled(exact + 0.1 * np.random.default_rng(1).standard_normal(40), exact)
    middles = zip(models.parts, models.mean(X).mean(axis=0), models.noise, strict=True)
    noise = [part.warps[0].summary(middle, own)[1] for part, middle, own in middles]
    assert noise[0] == pytest.approx(0.1, rel=0.4)
    assert noise[1] < 1e-3


def test_a_ridge_that_lies_askew_turns_the_axes_in_a_search_and_in_prediction():
    assert settled(ridge(X))[1]["shape"] == "rotated"
    blend = AutoSurrogate().fit(TrainingData(X, ridge(X), ORDERED))
    assert blend.members[0].name.startswith("rotated")
    loaded = codec.decode(json.loads(json.dumps(codec.encode(blend))))
    assert loaded.predict(NEW)[0] == pytest.approx(ridge(NEW), abs=0.05)


def test_factorisations_do_not_grow_with_the_outputs(monkeypatch):
    calls, factorise = [], shared.factorise
    monkeypatch.setattr(shared, "factorise", lambda *arguments: calls.append(1) or factorise(*arguments))
    counts = []
    for outputs in (3, 300):
        calls.clear()
        settled(*np.sin(X @ np.random.default_rng(2).normal(size=(3, outputs))).T)
        counts.append(len(calls))
    assert 0 < counts[1] < 2 * counts[0]


def test_slopes_of_the_selected_models_match_finite_differences():
    models, _ = settled(power_law(X) + ridge(X), ridge(X), zeros=ZEROS)
    steps = 1e-4 * np.eye(3)
    expected = (models.mean(NEW[0] + steps) - models.mean(NEW[0] - steps)).T / 2e-4
    assert models.slopes(NEW[0]).mean_slopes == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_the_transform_of_one_constraint_reaches_a_limit_far_beyond_its_values():
    y = np.exp(5 * X[:, 0]) + 1
    model = AutoSurrogate().fit(TrainingData(X, y, ORDERED, "constraint", limits=(-50.0,)))
    assert np.isfinite(model.warp.forward(np.array([-50.0]))).all()
    assert model.predict(X)[0] == pytest.approx(y, rel=1e-2)

"""Fitting a method to a test function, and writing a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from surropt.config.stages import surrogate_from
from surropt.surrogates.base import Model, TrainingData

Bounds = Sequence[tuple[float, float]]


def values(function: Callable, bounds: Bounds, unit: np.ndarray) -> np.ndarray:
    low, high = np.array(bounds, float).T
    return np.array([function(row) for row in low + unit * (high - low)], float)


def fitted(choice: str | dict, x: np.ndarray, y: np.ndarray) -> Model:
    return surrogate_from(choice, Path()).fit(TrainingData(x, y, np.zeros(x.shape[1], int)))


def mean_rmse(choice: str | dict, function: Callable, bounds: Bounds, designs: Iterable, test: np.ndarray) -> float:
    truth = values(function, bounds, test)
    models = (fitted(choice, x, values(function, bounds, x)) for x in designs)
    return float(np.mean([np.sqrt(np.mean((model.predict(test)[0] - truth) ** 2)) for model in models]))


def hypercubes(count: int, dimension: int, designs: int) -> list[np.ndarray]:
    return [qmc.LatinHypercube(dimension, seed=seed).random(count) for seed in range(designs)]


def grid(side: int, dimension: int) -> np.ndarray:
    return np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * dimension), axis=-1).reshape(-1, dimension)


def beside(ours: float, published: float) -> str:
    return f"{ours:.3g} ({published:.3g})"

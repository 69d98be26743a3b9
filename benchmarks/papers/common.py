"""Fitting a method to a test function, and writing a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from surropt.config.stages import surrogate_from
from surropt.surrogates.base import Model, TrainingData
from surropt.surrogates.validation import root_mean_square

Bounds = Sequence[tuple[float, float]]


def values(function: Callable, bounds: Bounds, unit: np.ndarray) -> np.ndarray:
    """The function at points of the unit cube, which stands for `bounds`."""
    low, high = np.array(bounds, float).T
    return np.array([function(row) for row in low + unit * (high - low)], float)


def fitted(choice: str | dict, x: np.ndarray, y: np.ndarray) -> Model:
    return surrogate_from(choice, Path()).fit(TrainingData(x, y, np.zeros(x.shape[1], int)))


def rmses(choice: str | dict, function: Callable, bounds: Bounds, designs: Iterable, test: np.ndarray) -> np.ndarray:
    """The RMSE at the `test` points of a fit to each set of points in `designs`. All points are in the unit cube."""
    truth = values(function, bounds, test)
    models = (fitted(choice, x, values(function, bounds, x)) for x in designs)
    return np.array([root_mean_square(model.predict(test)[0] - truth) for model in models])


def mean_rmse(choice: str | dict, function: Callable, bounds: Bounds, designs: Iterable, test: np.ndarray) -> float:
    return float(rmses(choice, function, bounds, designs, test).mean())


def repeats(full: int, scale: float) -> int:
    return max(1, round(full * scale))


def with_repeats(table: str, count: int, of: str) -> str:
    """A table with the number of its repeats below it, so that the page always states the true one."""
    return f"{table}\n\nEach figure is a mean over {count} {of}."


def hypercubes(count: int, dimension: int, designs: int) -> list[np.ndarray]:
    return [qmc.LatinHypercube(dimension, seed=seed).random(count) for seed in range(designs)]


def grid(side: int, dimension: int) -> np.ndarray:
    return np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * dimension), axis=-1).reshape(-1, dimension)


def beside(ours: float, published: float) -> str:
    return f"{ours:.3g} ({published:.3g})"

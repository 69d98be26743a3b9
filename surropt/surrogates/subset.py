"""Which runs a search's model is built on when there are too many for all."""

from __future__ import annotations

import dataclasses

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.farthest import farthest_rows
from surropt.surrogates.base import TrainingData


def part_of(data: TrainingData, count: int) -> TrainingData:
    """Returns the data with at most `count` rows, which `informative_rows` chooses."""
    rows = informative_rows(data.x, data.y if data.purpose == "objective" else None, count)
    return dataclasses.replace(data, x=data.x[rows], y=data.y[rows])


def informative_rows(x: Array, y: Array | None, count: int) -> Indices:
    """A quarter are the lowest and a quarter the latest, where the search is working. The rest fill the gaps."""
    if len(x) <= count:
        return np.arange(len(x))
    latest = np.arange(len(x) - count // 4, len(x))
    rows = list(latest if y is None else np.union1d(latest, np.argsort(y)[: count // 4]))
    # Farthest-point selection. `gaps` are squared distances to the nearest chosen row, as |a|² + |b|² − 2a·b.
    squares = (x**2).sum(axis=1)
    gaps = (squares[:, None] + squares[rows] - 2 * x @ x[rows].T).min(axis=1)
    gaps[rows] = -np.inf
    fillers = farthest_rows(gaps, lambda row: squares + squares[row] - 2 * x @ x[row], count - len(rows))
    return np.sort([*rows, *fillers])

"""Widens an estimate's standard deviation by what other models of the same runs say.

A model's own deviation takes its form and parameters as known. Under noise the runs leave them open, and the best
run is the one that this model happens to flatter most.
"""

from __future__ import annotations

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.kriging import Correlation, Kriging
from surropt.surrogates.subset import informative_rows

_RIVALS: tuple[Correlation, ...] = ("matern32", "gaussian")  # the roughest and the smoothest that a search may choose
# The best of several near-equal estimates is about half a deviation too good, as measured on noisy test functions.
# A 95% interval that allows for that bias is this much wider.
_SELECTION = 1.25
_MOST_RUNS = 300  # with more, `status` would be slow; the best runs are always among them


def widened(data: TrainingData, x: Array, mean: Array, std: Array) -> Array:
    """The root mean square error of `mean` at `x`, if the rival models are right. It allows for choosing the best."""
    rows = informative_rows(data.x, data.y, _MOST_RUNS)
    subset = TrainingData(data.x[rows], data.y[rows], data.categories)
    predictions = [Kriging(correlation=correlation).fit(subset).predict(x) for correlation in _RIVALS]
    squared_errors = [rival_std**2 + (rival_mean - mean) ** 2 for rival_mean, rival_std in predictions]
    return _SELECTION * np.maximum(std, np.sqrt(np.mean(squared_errors, axis=0)))

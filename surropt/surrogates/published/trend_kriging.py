"""Kriging whose trend order comes from R² indicators. Lee et al., optimised trend kriging, section 2.2."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.stats import qmc

from surropt.core.arrays import Array, Indices
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import polynomial_trend
from surropt.surrogates.kriging import KrigingMethod

_EVEN_POINTS = 512  # a power of two, for which Sobol points are balanced
_STEP = (
    1e-3  # of the central differences, as a share of each range: small beside a length scale, large beside round-off
)
_NEGLIGIBLE_VARIATION = 0.01  # as a share of the output's; the slope of a plane varies only by the model's error


class TrendKriging(KrigingMethod):
    """Kriging with the polynomial trend that R² indicators find in the data (Lee)."""

    threshold: float = Field(default=0.5, ge=0, le=1, description="The R² from which a trend counts.")
    degree: Literal["auto", 0, 1, 2] = Field(default="auto", description="The trend's order, if you know it.")

    def most_rows(self, data: TrainingData) -> int:
        return self.affordable_rows(data, "gaussian", searches=2)

    def fit(self, data: TrainingData) -> KrigingModel:
        if self.degree != "auto":
            return self.fit_polynomial_trend(data, self.degree)
        ordinary = self.fit_polynomial_trend(data, 0)
        linear, nonlinear = trend_indicators(ordinary, data.categories)
        if max(nonlinear, default=0.0) > self.threshold:
            return self.fit_polynomial_trend(data, 2)
        if linear > self.threshold:
            return self.fit_polynomial_trend(data, 1)
        return ordinary


def even_points(dimension: int) -> Array:
    """Points that fill the unit cube. They stand in for the paper's grid, which would grow exponentially."""
    return qmc.Sobol(dimension, seed=0).random(_EVEN_POINTS)


def trend_indicators(model: KrigingModel, categories: Indices) -> tuple[float, list[float]]:
    """The linear indicator, and the nonlinear indicator of each ordered column.

    They are the R² of a plane fitted to the model, and to its derivative in that column.
    """
    x = even_points(len(categories))
    basis, values = polynomial_trend(1, categories.tolist()).basis(x), model.mean(x)

    def r_squared(y: Array) -> float:
        round_off = 1e-9 * model.scale
        if y.std() <= _NEGLIGIBLE_VARIATION * values.std() + round_off:
            return 0.0
        plane = basis @ np.linalg.lstsq(basis, y, rcond=None)[0]
        return float(plane.var() / y.var())

    steps = _STEP * np.eye(len(categories))[categories == 0]  # (ordered columns, columns)
    derivatives = [(model.mean(x + step) - model.mean(x - step)) / (2 * _STEP) for step in steps]
    return r_squared(values), [r_squared(derivative) for derivative in derivatives]

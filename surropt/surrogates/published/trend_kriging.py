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
        degree = 2 if max(nonlinear, default=0.0) > self.threshold else int(linear > self.threshold)
        return self.fit_polynomial_trend(data, degree) if degree else ordinary


def even_points(dimension: int) -> Array:
    """They stand in for the paper's grid, which would grow exponentially."""
    return qmc.Sobol(dimension, seed=0).random(512)


def trend_indicators(model: KrigingModel, categories: Indices) -> tuple[float, list[float]]:
    """The R² of a plane through the model, and through its derivative in each ordered column."""
    x = even_points(len(categories))
    basis, values = polynomial_trend(1, categories.tolist()).basis(x), model.mean(x)

    def determination(y: Array) -> float:
        if y.std() <= 0.01 * values.std() + 1e-9 * model.scale:  # a plane's slope varies only by the model's error
            return 0.0
        return float((basis @ np.linalg.lstsq(basis, y, rcond=None)[0]).var() / y.var())

    steps = 1e-3 * np.eye(len(categories))[categories == 0]
    return determination(values), [determination((model.mean(x + s) - model.mean(x - s)) / 2e-3) for s in steps]

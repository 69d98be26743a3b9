"""Polynomial regression."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.kernels import indicators
from surropt.surrogates.engine.trend import Trend, polynomial_trend
from surropt.surrogates.validation import root_mean_square

_MOST_ENTRIES = 12_000_000  # of the basis: about 100 MB, and the decomposition needs five such matrices
_LEAST_ROWS = 300  # a small table is taken whole, however many terms there are
_NEGLIGIBLE = 1e-10  # of the first singular value: smaller ones are round-off
_LEAST_FREEDOM = 1e-9  # 1 − leverage; below this a point alone fixes a term


@dataclass(frozen=True, eq=False)
class PolynomialModel:
    """`spreader` maps the basis to a vector whose squared length is the point's leverage.

    Its deviation is the leave-one-out error, since a solver's lack of fit is error and not noise.
    """

    trend: Trend
    categories: tuple[int, ...]
    coefficients: Array
    spreader: Array
    left_out: Array
    error: float

    def mean(self, x: Array) -> Array:
        return _basis(self.trend, self.categories, x) @ self.coefficients

    def predict(self, x: Array) -> tuple[Array, Array]:
        basis = _basis(self.trend, self.categories, x)
        leverage = ((basis @ self.spreader) ** 2).sum(axis=1)
        usual = self.spreader.shape[1] / len(self.left_out)  # the data's mean leverage: terms over points
        return basis @ self.coefficients, self.error * np.sqrt((1 + leverage) / (1 + usual))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.left_out, np.full(len(self.left_out), self.error)

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        offsets = [f"an offset per {name}" for name, count in zip(names, self.categories, strict=True) if count]
        return {"terms": ", ".join([self.trend.describe(names), *offsets])}


class Polynomial(Method):
    """A least-squares polynomial, with an offset for each unordered choice."""

    degree: int = Field(
        default=2, ge=1, le=4, strict=True, description="Terms that the points cannot support are left out."
    )

    def most_rows(self, data: TrainingData) -> int:
        terms = math.comb(int((data.categories == 0).sum()) + self.degree, self.degree) + int(data.categories.sum())
        return max(_LEAST_ROWS, _MOST_ENTRIES // terms)

    def fit(self, data: TrainingData) -> PolynomialModel:
        categories = tuple(data.categories.tolist())
        offsets = sum(count - 1 for count in categories if count)
        supported = polynomial_trend(self.degree, categories).supported_by(data.x)
        trend = Trend(supported.terms[: max(1, len(data.y) - 2 - offsets)])
        # With the basis F = USVᵀ, the coefficients are VS⁻¹Uᵀy, and a point's leverage h is its row of U, squared.
        # Its leave-one-out residual is its residual over 1 − h.
        left, values, right = np.linalg.svd(_basis(trend, categories, data.x), full_matrices=False)
        kept = values > _NEGLIGIBLE * values[0]
        left, spreader = left[:, kept], right[kept].T / values[kept]
        freedom = 1 - (left**2).sum(axis=1)
        # A point that alone fixes a term cannot be predicted from the others, except by the mean.
        residuals = (data.y - left @ (left.T @ data.y)) / np.maximum(freedom, _LEAST_FREEDOM)
        residuals = np.where(freedom > _LEAST_FREEDOM, residuals, data.y - data.y.mean())
        coefficients = spreader @ (left.T @ data.y)
        return PolynomialModel(
            trend, categories, coefficients, spreader, data.y - residuals, root_mean_square(residuals)
        )


def _basis(trend: Trend, categories: Sequence[int], x: Array) -> Array:
    return np.hstack([trend.basis(x), *(indicators(x[:, j], k)[:, 1:] for j, k in enumerate(categories) if k)])

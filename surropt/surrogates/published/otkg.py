"""Optimised trend kriging: the trend keeps only its useful terms. Lee et al., sections 2.3 and 2.4."""

from __future__ import annotations

import dataclasses
import itertools
from typing import Literal

import numpy as np
from pydantic import Field

from surropt.core.arrays import Mask
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.algebra import Solution, solve, solve_lower
from surropt.surrogates.engine.direct_search import best_subset
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.published.trend_kriging import TrendKriging, even_points


class OptimisedTrendKriging(TrendKriging):
    """Trend kriging with the best subset of the trend's terms (Lee)."""

    criterion: Literal["mse", "loo"] = Field(
        default="mse",
        description="Least summed kriging variance, which favours many terms on few points, or leave-one-out error.",
    )

    def fit(self, data: TrainingData) -> KrigingModel:
        full = super().fit(data)
        factor, probes = full.solution.factor, even_points(data.x.shape[1])
        basis, probe_basis = full.trend.basis(full.x), full.trend.basis(probes)
        whitened = solve_lower(factor, full.kernel.between(full.theta, full.x, probes))
        unexplained = np.maximum(1 - (whitened**2).sum(axis=0), 0).sum()

        def solved(optional: Mask) -> tuple[Mask, Solution]:
            kept = np.append(True, optional)  # without the constant, the model would depend on the output's zero
            return kept, solve(factor, basis[:, kept], full.y)

        def cost(optional: Mask) -> float:
            kept, solution = solved(optional)
            if self.criterion == "loo":
                return float(((solution.weights / np.maximum(solution.precision_diagonal(), 1e-12)) ** 2).sum())
            trend_error = solve_lower(solution.triangle, probe_basis[:, kept].T) - solution.orthonormal.T @ whitened
            return float(solution.squared_residual * (unexplained + (trend_error**2).sum()))

        kept, solution = solved(best_subset(cost, len(full.trend) - 1, np.random.default_rng(data.seed)))
        variance = max(solution.squared_residual / len(full.y), 1e-26) if self.noise in (0, "auto") else full.variance
        return dataclasses.replace(
            full, trend=Trend(tuple(itertools.compress(full.trend.terms, kept))), variance=variance
        )

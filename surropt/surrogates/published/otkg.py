"""Optimised trend kriging: the trend keeps only its useful terms. Lee et al., sections 2.3 and 2.4."""

from __future__ import annotations

import dataclasses
import itertools
from typing import Literal

import numpy as np
from pydantic import Field

from surropt.core.arrays import Mask
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.algebra import LEAST_VARIANCE, Solution, solve, solve_lower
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
        """The length scales are fitted once, with the full trend, and held while subsets are compared."""
        full = super().fit(data)
        factor, probes = full.solution.factor, even_points(data.x.shape[1])
        basis, probe_basis = full.trend.basis(full.x), full.trend.basis(probes)  # (n, terms) and (probes, terms)
        whitened = solve_lower(factor, full.kernel.between(full.theta, full.x, probes))  # L⁻¹r, (n, probes)
        process_error = np.maximum(1 - (whitened**2).sum(axis=0), 0).sum()  # Σ (1 - rᵀR⁻¹r), the same for all subsets

        def solved(optional: Mask) -> tuple[Mask, Solution]:
            kept = np.append(True, optional)  # without the constant, the model would depend on the output's zero
            return kept, solve(factor, basis[:, kept], full.y)

        def summed_variance(optional: Mask) -> float:
            """n Σ σ² (1 - rᵀR⁻¹r + uᵀ(FᵀR⁻¹F)⁻¹u) over the probes, with u = f - FᵀR⁻¹r."""
            kept, solution = solved(optional)
            trend_error = solve_lower(solution.triangle, probe_basis[:, kept].T) - solution.orthonormal.T @ whitened
            return float(solution.squared_residual * (process_error + (trend_error**2).sum()))

        def squared_left_out_error(optional: Mask) -> float:
            _, solution = solved(optional)
            errors = solution.weights / np.maximum(solution.precision_diagonal(), 1e-12)
            return float((errors**2).sum())

        cost = squared_left_out_error if self.criterion == "loo" else summed_variance
        kept, solution = solved(best_subset(cost, len(full.trend) - 1, np.random.default_rng(data.seed)))
        trend = Trend(tuple(itertools.compress(full.trend.terms, kept)))
        if self.stated_noise():  # together with the nugget, it fixes the process variance
            return dataclasses.replace(full, trend=trend)
        variance = max(solution.squared_residual / len(full.y), LEAST_VARIANCE)
        return dataclasses.replace(full, trend=trend, variance=variance)

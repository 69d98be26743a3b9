"""Generalised least squares on a Cholesky factor.

Weights come from triangular solves and QR. An explicit inverse loses every digit with a Gaussian kernel, so
it serves only the gradient and the leave-one-out diagonal. LAPACK is called directly because a search does
this thousands of times on small matrices, where scipy's checks cost more than the arithmetic.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from surropt.core.arrays import Array

LEAST_NUGGET, GREATEST_NUGGET = 1e-14, 100.0
LEAST_VARIANCE = 1e-26  # of standardised data; an output may be constant, or a trend may fit it exactly


def factorise(correlation: Array, nugget: float) -> tuple[Array, float]:
    """L, and the nugget that made it exist: raised in steps from the one asked for."""
    diagonal = np.diag_indices(len(correlation))
    while nugget < 1e6:
        matrix = np.array(correlation.T, order="F")
        matrix[diagonal] += nugget
        factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
        if not failed and np.isfinite(factor[-1, -1]):
            return factor, nugget
        nugget = 10 * max(nugget, LEAST_NUGGET)
    raise np.linalg.LinAlgError("the correlation matrix is not finite")


def solve_lower(factor: Array, right: Array, transposed: bool = False) -> Array:
    """L⁻¹ right, or L⁻ᵀ right, for a matrix `right`."""
    return blas.dtrsm(1.0, factor, right, lower=1, trans_a=int(transposed)) if right.size else right


@dataclass(frozen=True)
class Solution:
    """With L⁻¹F = QG: `orthonormal` is Q, `triangle` is Gᵀ, and `weights` is R⁻¹(y - Fβ)."""

    factor: Array
    orthonormal: Array
    triangle: Array
    coefficients: Array
    weights: Array
    squared_residual: float

    def explain(self, covariance: Array, basis: Array) -> tuple[Array, Array, Array]:
        """For new points, given their covariances with the data: the mean, and two matrices with a column per point.

        The posterior covariance is the prior less the first's inner products, plus the second's.
        """
        whitened = solve_lower(self.factor, covariance.T)
        trend_error = solve_lower(self.triangle, basis.T) - self.orthonormal.T @ whitened
        return basis @ self.coefficients + covariance @ self.weights, whitened, trend_error

    def precision(self, restricted: bool = True) -> Array:
        """R⁻¹, less the trend's share if `restricted`."""
        lower, _ = lapack.dpotri(self.factor, lower=1)
        inverse = lower + lower.T
        np.fill_diagonal(inverse, lower.diagonal())
        if restricted:
            share = solve_lower(self.factor, self.orthonormal, transposed=True)
            inverse -= share @ share.T
        return inverse

    def precision_diagonal(self) -> Array:
        """The diagonal of `precision()`, as sums of squares so that it cannot turn negative."""
        inverse, _ = lapack.dtrtri(self.factor, lower=1)
        return ((inverse - self.orthonormal @ (self.orthonormal.T @ inverse)) ** 2).sum(axis=0)


def solve(factor: Array, basis: Array, y: Array) -> Solution:
    whitened = solve_lower(factor, np.column_stack([basis, y]))
    terms, values = whitened[:, :-1], whitened[:, -1]
    if basis.shape[1] == 1:
        upper = np.sqrt(terms.T @ terms)
        orthonormal = terms / upper
    else:
        orthonormal, upper = np.linalg.qr(terms)
    projected = orthonormal.T @ values
    residual = values - orthonormal @ projected
    coefficients = solve_lower(upper.T, projected[:, None], transposed=True)[:, 0]
    weights = solve_lower(factor, residual[:, None], transposed=True)[:, 0]
    return Solution(factor, orthonormal, upper.T, coefficients, weights, float(residual @ residual))

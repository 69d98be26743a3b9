"""Solves generalised least squares on a Cholesky factor. The package's docstring defines the symbols.

Weights come from triangular solves and QR. An explicit inverse loses every digit with a Gaussian kernel, so
it serves only the gradient and the leave-one-out diagonal. LAPACK is called directly because a search does
this thousands of times on small matrices, where scipy's checks cost more than the arithmetic.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from surropt.core.arrays import Array

LEAST_NUGGET = 1e-14  # a smaller one is lost in the round-off of a diagonal of ones
GREATEST_NUGGET = 100.0  # the noise then has ten times the deviation of the process, so the data are all noise
_HOPELESS_NUGGET = 1e6  # a matrix that has no factor even with this is not finite
LEAST_VARIANCE = 1e-26  # of standardised data; an output may be constant, or a trend may fit it exactly


def factorise(correlation: Array, nugget: float) -> tuple[Array, float]:
    """Returns L with LLᵀ = correlation + τI, and τ. The nugget τ is raised tenfold until the factor exists."""
    diagonal = np.diag_indices(len(correlation))
    while nugget < _HOPELESS_NUGGET:
        matrix = np.array(correlation.T, order="F")
        matrix[diagonal] += nugget
        factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
        if not failed and np.isfinite(factor[-1, -1]):
            return factor, nugget
        nugget = 10 * max(nugget, LEAST_NUGGET)
    raise np.linalg.LinAlgError("the correlation matrix is not finite")


def solve_lower(factor: Array, right: Array, transposed: bool = False) -> Array:
    """Returns L⁻¹ right, or L⁻ᵀ right if `transposed`. `right` is a matrix."""
    if not right.size:
        return right
    return blas.dtrsm(1.0, factor, right, lower=1, trans_a=int(transposed))


def inverse_from_factor(factor: Array) -> Array:
    """Returns K⁻¹ from L. LAPACK fills only the lower triangle."""
    lower, _ = lapack.dpotri(factor, lower=1)
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse


@dataclass(frozen=True)
class Solution:
    """The part of a kriging model that depends on the observations alone."""

    factor: Array  # L, (n, n)
    orthonormal: Array  # Q, (n, q), where L⁻¹F = QG
    triangle: Array  # Gᵀ, (q, q)
    coefficients: Array  # β, (q,)
    weights: Array  # α = K⁻¹(y − Fβ), (n,)
    squared_residual: float  # (y − Fβ)ᵀK⁻¹(y − Fβ)

    def explain(self, covariance: Array, basis: Array) -> tuple[Array, Array, Array]:
        """Returns the posterior mean (p,), V (n, p) and U (q, p) at new points, from K* (p, n) and F* (p, q).

        The posterior covariance of those points is K** − VᵀV + UᵀU, shape (p, p).
        """
        whitened = solve_lower(self.factor, covariance.T)  # V = L⁻¹K*ᵀ
        trend_error = solve_lower(self.triangle, basis.T) - self.orthonormal.T @ whitened  # U = G⁻ᵀF*ᵀ − QᵀV
        mean = basis @ self.coefficients + covariance @ self.weights  # F*β + K*α
        return mean, whitened, trend_error

    def precision(self, restricted: bool = True) -> Array:
        """Returns P = K⁻¹ − (L⁻ᵀQ)(L⁻ᵀQ)ᵀ, shape (n, n), if `restricted`, and otherwise K⁻¹."""
        inverse = inverse_from_factor(self.factor)
        if restricted:
            share = solve_lower(self.factor, self.orthonormal, transposed=True)
            inverse -= share @ share.T
        return inverse

    def precision_diagonal(self) -> Array:
        """Returns the diagonal of P = MᵀM with M = (I − QQᵀ)L⁻¹. As sums of squares it cannot turn negative."""
        inverse, _ = lapack.dtrtri(self.factor, lower=1)
        return ((inverse - self.orthonormal @ (self.orthonormal.T @ inverse)) ** 2).sum(axis=0)


def fill_cache(model: object, name: str, value: object) -> None:
    """Gives a frozen model's `cached_property` a value that is already known, which spares a factorisation."""
    vars(model)[name] = value


def solve(factor: Array, basis: Array, y: Array) -> Solution:
    """Fits the trend F (n, q) to y (n,). Multiplied by L⁻¹, this is ordinary least squares, which QR solves."""
    whitened = solve_lower(factor, np.column_stack([basis, y]))
    terms, values = whitened[:, :-1], whitened[:, -1]  # L⁻¹F and L⁻¹y
    if basis.shape[1] == 1:  # the QR decomposition of one column only divides it by its length
        upper = np.sqrt(terms.T @ terms)
        orthonormal = terms / upper
    else:
        orthonormal, upper = np.linalg.qr(terms)
    projected = orthonormal.T @ values  # QᵀL⁻¹y, (q,)
    residual = values - orthonormal @ projected  # L⁻¹(y − Fβ), (n,)
    coefficients = solve_lower(upper.T, projected[:, None], transposed=True)[:, 0]  # β = G⁻¹QᵀL⁻¹y
    weights = solve_lower(factor, residual[:, None], transposed=True)[:, 0]  # α = L⁻ᵀL⁻¹(y − Fβ)
    return Solution(factor, orthonormal, upper.T, coefficients, weights, float(residual @ residual))

"""Kriging of many outputs on one kernel. One factorisation serves them all, and each has its own mean and variance.

The package's docstring defines the symbols. The trend is a constant here, so F is a column of ones and U is one row, u.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.engine.algebra import (
    GREATEST_NUGGET,
    LEAST_NUGGET,
    LEAST_VARIANCE,
    factorise,
    inverse_from_factor,
    solve_lower,
)
from surropt.surrogates.engine.kernels import Kernel
from surropt.surrogates.engine.polynomial_kernel import WithQuadratic

ROUND_OFF = 1e-15  # times the covariances' size: the least nugget that keeps their factor accurate
_LEAST_VARIANCE_SHARE = 0.01  # of that least nugget: a smaller posterior variance is round-off


class Slopes(NamedTuple):
    """A prediction at one point. `mean` and `std` have shape (m,), and their derivatives (m, d)."""

    mean: Array
    std: Array
    mean_slopes: Array
    std_slopes: Array


class Factored:
    """The Cholesky factor L of K = covariance + nugget, with generalised least squares for a constant mean."""

    def __init__(self, covariance: Array, nugget: float) -> None:
        floor = ROUND_OFF * float(covariance.trace())
        self.factor, self.nugget = factorise(covariance, nugget + floor)
        self.ones = solve_lower(self.factor, np.ones((len(covariance), 1)))[:, 0]  # L⁻¹1
        self.ones_norm = float(self.ones @ self.ones)  # 1ᵀK⁻¹1
        self.freedom = max(1, len(covariance) - 1)

    def whiten(self, y: Array) -> tuple[Array, Array]:
        """The means β, shape (m,), and L⁻¹(y − β), shape (n, m)."""
        whitened = solve_lower(self.factor, y)
        means = self.ones @ whitened / self.ones_norm  # β = 1ᵀK⁻¹y / 1ᵀK⁻¹1
        return means, whitened - np.outer(self.ones, means)

    def variances(self, residuals: Array) -> Array:
        """σ² = |L⁻¹(y − β)|² / (n − 1) for each output, shape (m,)."""
        return np.maximum((residuals**2).sum(axis=0) / self.freedom, LEAST_VARIANCE)

    def costs(self, variances: Array) -> Array:
        """Each output's negative restricted log likelihood, with its mean and variance profiled out.

        It is (n − 1)/2 (log 2πσ² + 1) + log|L| + ½ log 1ᵀK⁻¹1, shape (m,).
        """
        log_determinant = np.log(self.factor.diagonal()).sum() + 0.5 * math.log(self.ones_norm)
        return 0.5 * self.freedom * (np.log(2 * math.pi * variances) + 1) + log_determinant

    def precision(self) -> Array:
        """P = K⁻¹ − K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1."""
        inverse = inverse_from_factor(self.factor)
        share = solve_lower(self.factor, self.ones[:, None], transposed=True)
        return inverse - share @ share.T / self.ones_norm


class SharedLikelihood:
    """The summed cost of the columns of `y`, each times its `weight`, over theta followed by the log nugget."""

    def __init__(self, x: Array, y: Array, kernel: Kernel | WithQuadratic, weights: Array) -> None:
        self._y, self._kernel, self._weights = y, kernel, weights
        self._correlate = kernel.differentiable(x)

    @property
    def bounds(self) -> Array:
        return np.vstack([self._kernel.bounds, [math.log(LEAST_NUGGET), math.log(GREATEST_NUGGET)]])

    def cost(self, parameters: Array) -> float:
        covariance, _ = self._correlate(parameters[:-1])
        factored = Factored(covariance, math.exp(parameters[-1]))
        _, residuals = factored.whiten(self._y)
        return float(self._weights @ factored.costs(factored.variances(residuals)))

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        covariance, pullback = self._correlate(parameters[:-1])
        nugget = math.exp(parameters[-1])
        factored = Factored(covariance, nugget)
        residuals = factored.whiten(self._y)[1]
        variances = factored.variances(residuals)
        # d cost = ½ sum((P − ααᵀ/σ²) ∘ dK): Rasmussen and Williams, "Gaussian Processes for Machine Learning", 5.9.
        # Summed over the outputs it is still one matrix, so their number hardly adds to the work.
        alphas = solve_lower(factored.factor, residuals, transposed=True) * np.sqrt(self._weights / variances)
        matrix = self._weights.sum() * factored.precision() - alphas @ alphas.T
        gradient = 0.5 * np.append(pullback(matrix), nugget * matrix.trace())
        return float(self._weights @ factored.costs(variances)), gradient


@dataclass(frozen=True, eq=False)
class SharedKriging:
    """`y` has shape (n, m). `variances`, shape (m,), multiply the kernel; `nugget` is the noise's share of them."""

    x: Array
    y: Array
    kernel: WithQuadratic
    theta: Array
    nugget: float
    variances: Array

    @property
    def noise(self) -> Array:
        return np.sqrt(self.variances * self.nugget)

    def mean(self, x: Array) -> Array:
        means, alphas = self._solution
        return means + self.kernel.between(self.theta, x, self.x) @ alphas

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The means β + K*α and the roots of σ² diag(K** − VᵀV + uuᵀ), each of shape (p, m)."""
        means, alphas = self._solution
        covariance = self.kernel.between(self.theta, x, self.x)
        whitened, mean_error = self._explain(covariance)
        unexplained = self.kernel.diagonal(self.theta, x) - (whitened**2).sum(axis=0) + mean_error**2
        return means + covariance @ alphas, np.sqrt(
            np.outer(np.maximum(unexplained, self._least_variance), self.variances)
        )

    def covariance(self, a: Array, b: Array) -> Array:
        """K** − VᵀV + uuᵀ between two sets of points, shape (len(a), len(b)). An output's is this times its σ²."""
        whitened_a, error_a = self._explain(self.kernel.between(self.theta, a, self.x))
        whitened_b, error_b = self._explain(self.kernel.between(self.theta, b, self.x))
        return self.kernel.between(self.theta, a, b) - whitened_a.T @ whitened_b + np.outer(error_a, error_b)

    def slopes(self, point: Array) -> Slopes:
        """The prediction at one point, shape (d,), with its derivatives in that point."""
        factored = self._factored
        means, alphas = self._solution
        covariance, covariance_slopes = self.kernel.slopes(self.theta, point, self.x)
        whitened, (mean_error,) = self._explain(covariance[None])
        unexplained = self.kernel.diagonal(self.theta, point[None])[0] - (whitened**2).sum() + mean_error**2
        # The kriging weights λ = L⁻ᵀ(V + u L⁻¹1 / |L⁻¹1|), shape (n,),
        # give the variance's derivative as dk(x, x) − 2 λᵀ dk.
        whitened_weights = whitened + mean_error / math.sqrt(factored.ones_norm) * factored.ones[:, None]
        weights = solve_lower(factored.factor, whitened_weights, transposed=True)[:, 0]
        unexplained_slopes = self.kernel.diagonal_slopes(self.theta, point) - 2 * weights @ covariance_slopes
        root, deviations = math.sqrt(max(unexplained, 0) + self._least_variance), np.sqrt(self.variances)
        return Slopes(
            means + covariance @ alphas,
            root * deviations,
            alphas.T @ covariance_slopes,
            np.outer(deviations, unexplained_slopes / (2 * root)),
        )

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each observation as predicted from the others, noise included, by Dubrule's closed form."""
        precision = np.maximum(self._factored.precision().diagonal(), 1e-300)[:, None]
        return self.y - self._solution[1] / precision, np.sqrt(self.variances / precision)

    def condition(self, x: Array, y: Array) -> SharedKriging:
        """The model after further observations, with the parameters held."""
        return dataclasses.replace(self, x=np.vstack([self.x, x]), y=np.vstack([self.y, y]))

    def _explain(self, covariance: Array) -> tuple[Array, Array]:
        """Returns V = L⁻¹K*ᵀ, shape (n, p), and u = (1 − 1ᵀK⁻¹K*ᵀ) / √(1ᵀK⁻¹1), shape (p,)."""
        factored = self._factored
        whitened = solve_lower(factored.factor, covariance.T)
        return whitened, (1 - factored.ones @ whitened) / math.sqrt(factored.ones_norm)

    @property
    def _least_variance(self) -> float:
        """Below this share of the variance, what is left unexplained is round-off."""
        return _LEAST_VARIANCE_SHARE * (self._factored.nugget - self.nugget)

    @cached_property
    def _factored(self) -> Factored:
        return Factored(self.kernel.between(self.theta, self.x, self.x), self.nugget)

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        """The means β, shape (m,), and α = K⁻¹(y − β), shape (n, m)."""
        means, residuals = self._factored.whiten(self.y)
        return means, solve_lower(self._factored.factor, residuals, transposed=True)

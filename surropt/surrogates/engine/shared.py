"""Kriging of many outputs on one kernel. One factorisation serves them all, and each has its own mean and variance.

Shapes: n observations, d columns of input, m outputs, p points to predict at.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from surropt.core.arrays import Array
from surropt.surrogates.engine.algebra import GREATEST_NUGGET, LEAST_NUGGET, LEAST_VARIANCE, factorise, solve_lower
from surropt.surrogates.engine.kernels import Kernel
from surropt.surrogates.engine.polynomial_kernel import WithQuadratic

ROUND_OFF = 1e-15  # times the covariances' size: the least nugget that keeps their factor accurate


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
        self.ones_norm = float(self.ones @ self.ones)
        self.freedom = max(1, len(covariance) - 1)

    def whiten(self, y: Array) -> tuple[Array, Array]:
        """The means β, shape (m,), and L⁻¹(y − β), shape (n, m)."""
        whitened = solve_lower(self.factor, y)
        means = self.ones @ whitened / self.ones_norm
        return means, whitened - np.outer(self.ones, means)

    def variances(self, residuals: Array) -> Array:
        return np.maximum((residuals**2).sum(axis=0) / self.freedom, LEAST_VARIANCE)

    def costs(self, variances: Array) -> Array:
        """Each output's negative restricted log likelihood, with its mean and variance profiled out."""
        log_determinant = np.log(self.factor.diagonal()).sum() + 0.5 * math.log(self.ones_norm)
        return 0.5 * self.freedom * (np.log(2 * math.pi * variances) + 1) + log_determinant

    def precision(self) -> Array:
        """P = K⁻¹ − K⁻¹11ᵀK⁻¹ / 1ᵀK⁻¹1."""
        lower, _ = lapack.dpotri(self.factor, lower=1)
        inverse = lower + lower.T
        np.fill_diagonal(inverse, lower.diagonal())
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
        factored = Factored(self._correlate(parameters[:-1])[0], math.exp(parameters[-1]))
        return float(self._weights @ factored.costs(factored.variances(factored.whiten(self._y)[1])))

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
        """Means and standard deviations, each of shape (p, m)."""
        means, alphas = self._solution
        covariance = self.kernel.between(self.theta, x, self.x)
        whitened, mean_error = self._explain(covariance)
        unexplained = self.kernel.diagonal(self.theta, x) - (whitened**2).sum(axis=0) + mean_error**2
        return means + covariance @ alphas, np.sqrt(np.outer(np.maximum(unexplained, self._least), self.variances))

    def covariance(self, a: Array, b: Array) -> Array:
        """The posterior covariance between two sets of points. An output's is this times its variance."""
        (white_a, error_a), (white_b, error_b) = (
            self._explain(self.kernel.between(self.theta, points, self.x)) for points in (a, b)
        )
        return self.kernel.between(self.theta, a, b) - white_a.T @ white_b + np.outer(error_a, error_b)

    def slopes(self, point: Array) -> Slopes:
        factored, (means, alphas) = self._factored, self._solution
        covariance, covariance_slopes = self.kernel.slopes(self.theta, point, self.x)
        whitened, (mean_error,) = self._explain(covariance[None])
        unexplained = self.kernel.diagonal(self.theta, point[None])[0] - (whitened**2).sum() + mean_error**2
        # The kriging weights λ give the variance's derivative as dk(x, x) − 2 λᵀ dk.
        towards = whitened + mean_error / math.sqrt(factored.ones_norm) * factored.ones[:, None]
        weights = solve_lower(factored.factor, towards, transposed=True)[:, 0]
        unexplained_slopes = self.kernel.diagonal_slopes(self.theta, point) - 2 * weights @ covariance_slopes
        root, deviations = math.sqrt(max(unexplained, 0) + self._least), np.sqrt(self.variances)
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
        """V = L⁻¹k, shape (n, p), and the error u of the mean, shape (p,). The posterior is k − VᵀV + uuᵀ."""
        factored = self._factored
        whitened = solve_lower(factored.factor, covariance.T)
        return whitened, (1 - factored.ones @ whitened) / math.sqrt(factored.ones_norm)

    @property
    def _least(self) -> float:
        """Below this share of the variance, what is left unexplained is round-off."""
        return 0.01 * (self._factored.nugget - self.nugget)

    @cached_property
    def _factored(self) -> Factored:
        return Factored(self.kernel.between(self.theta, self.x, self.x), self.nugget)

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        """The means β, shape (m,), and α = K⁻¹(y − β), shape (n, m)."""
        means, residuals = self._factored.whiten(self.y)
        return means, solve_lower(self._factored.factor, residuals, transposed=True)

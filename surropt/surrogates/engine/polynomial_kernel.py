"""A correlation function plus a random quadratic, so that a model extrapolates as a trust-region method's does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.engine.kernels import Pullback, Radial
from surropt.surrogates.engine.structured import Anova

WEIGHTS = 3  # linear terms, all products, and squares alone
_LOG_WEIGHT_BOUNDS = (-14.0, 14.0)  # a term may all but vanish, or be a million times the base


@dataclass(frozen=True)
class WithQuadratic:
    """k(a, b) = base(a, b) + w₁ (u·v) + w₂ (u·v)² + w₃ (u²·v²), where u and v are a and b over the base's lengths.

    The three terms are the covariances of a linear function, of a quadratic form and of a sum of squares whose
    coefficients are random. Unlike a polynomial trend they need no least number of points. With a large w₂ the
    model is Powell's interpolating quadratic of least Frobenius norm. Unordered choices enter the base only.

    Theta is the base's, then the three log weights.
    """

    base: Radial | Anova

    @property
    def profile(self) -> str:
        return self.base.profile

    @property
    def bounds(self) -> Array:
        return np.vstack([self.base.bounds, np.tile(_LOG_WEIGHT_BOUNDS, (WEIGHTS, 1))])

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        linear, products, squares = np.exp(theta[-WEIGHTS:])
        u, v = a * self._scales(theta), b * self._scales(theta)
        inner = u @ v.T
        polynomial = (linear + products * inner) * inner + (squares * u**2) @ (v**2).T
        return self.base.between(theta[:-WEIGHTS], a, b) + polynomial

    def diagonal(self, theta: Array, x: Array) -> Array:
        """k(x, x) for each row, shape (n,)."""
        linear, products, squares = np.exp(theta[-WEIGHTS:])
        squared = (x * self._scales(theta)) ** 2
        inner = squared.sum(axis=1)
        return 1 + (linear + products * inner) * inner + squares * (squared**2).sum(axis=1)

    def slopes(self, theta: Array, point: Array, x: Array) -> tuple[Array, Array]:
        """k(point, x), shape (n,), and its derivatives in the point, shape (n, d)."""
        linear, products, squares = np.exp(theta[-WEIGHTS:])
        scales = self._scales(theta)
        u, v = point * scales, x * scales
        inner, v_squared = v @ u, v**2
        value, slopes = self.base.slopes(theta[:-WEIGHTS], point, x)
        value = value + (linear + products * inner) * inner + squares * (v_squared @ u**2)
        by_u = (linear + 2 * products * inner)[:, None] * v + 2 * squares * u * v_squared
        return value, slopes * self._ordered + by_u * scales

    def diagonal_slopes(self, theta: Array, point: Array) -> Array:
        """The derivatives of k(point, point), shape (d,)."""
        linear, products, squares = np.exp(theta[-WEIGHTS:])
        scales = self._scales(theta)
        u = point * scales
        return (2 * (linear + 2 * products * (u @ u)) * u + 4 * squares * u**3) * scales

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        correlate_base = self.base.differentiable(x)

        def correlate(theta: Array) -> tuple[Array, Pullback]:
            linear, products, squares = np.exp(theta[-WEIGHTS:])
            u = x * self._scales(theta)
            inner, u_squared = u @ u.T, u**2
            value, pull_base = correlate_base(theta[:-WEIGHTS])

            def pullback(weights: Array) -> Array:
                # Each of these has one entry per column: that column's share of sum(weights * term).
                by_linear = linear * (u * (weights @ u)).sum(axis=0)
                by_products = products * (u * ((weights * inner) @ u)).sum(axis=0)
                by_squares = squares * (u_squared * (weights @ u_squared)).sum(axis=0)
                by_base = pull_base(weights)
                by_base[: x.shape[1]] -= 2 * by_linear + 4 * by_products + 4 * by_squares
                return np.append(by_base, [by_linear.sum(), by_products.sum(), by_squares.sum()])

            return value + (linear + products * inner) * inner + (squares * u_squared) @ u_squared.T, pullback

        return correlate

    def _scales(self, theta: Array) -> Array:
        """One over each length scale, shape (d,). It is 0 for a column of unordered choices."""
        return np.exp(-theta[: len(self._ordered)]) * self._ordered

    @cached_property
    def _ordered(self) -> Array:
        return (np.array(self.base.categories) == 0).astype(float)

"""Correlations that are a product over the columns: those of Song's Table 1 other than the Gaussian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import squareform
from scipy.special import xlogy

from surropt.core.arrays import Array
from surropt.surrogates.engine.kernels import LOG_LENGTH_BOUNDS, Pullback, column_distances, pair_distances


def _exponential(apart: Array) -> tuple[Array, Array]:
    value = np.exp(-np.minimum(apart, 30.0))
    return value, -value


def _linear(apart: Array) -> tuple[Array, Array]:
    return np.maximum(1 - apart, 0), -1.0 * (apart < 1)


def _spherical(apart: Array) -> tuple[Array, Array]:
    u = np.minimum(apart, 1)
    return 1 - u * (1.5 - 0.5 * u * u), 1.5 * (u * u - 1)


def _cubic(apart: Array) -> tuple[Array, Array]:
    u = np.minimum(apart, 1)
    return 1 - u * u * (3 - 2 * u), 6 * u * (u - 1)


def _spline(apart: Array) -> tuple[Array, Array]:
    u, rest = apart, np.maximum(1 - apart, 0)
    value = np.where(u <= 0.2, 1 - u * u * (15 - 30 * u), 1.25 * rest * rest * rest)
    return value, np.where(u <= 0.2, u * (90 * u - 30), -3.75 * rest * rest)


# Each gives the correlation and its derivative in the scaled distance.
_PROFILES = {
    "exponential": _exponential,
    "general_exponential": _exponential,
    "linear": _linear,
    "spherical": _spherical,
    "cubic": _cubic,
    "spline": _spline,
}


@dataclass(frozen=True)
class Product:
    """Theta is the log length scales, and for the general exponential then the power of the distance."""

    profile: str
    categories: tuple[int, ...]

    @property
    def bounds(self) -> Array:
        return np.array([LOG_LENGTH_BOUNDS] * len(self.categories) + [(0.2, 2.0)] * self._has_power)

    def start(self, length: float) -> Array:
        return np.array([np.log(3 * length)] * len(self.categories) + [1.8] * self._has_power)

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        product = np.ones((len(a), len(b)))
        for distance, length in zip(column_distances(a, b, self.categories), np.exp(theta), strict=False):
            product *= _PROFILES[self.profile](self._powered(distance / length, theta))[0]
        return product

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        distances = pair_distances(x, self.categories)

        def correlate(theta: Array) -> tuple[Array, Pullback]:
            apart = self._powered(distances * np.exp(-theta[: len(distances), None]), theta)
            factors, slopes = _PROFILES[self.profile](apart)
            product = factors.prod(axis=0)

            def pullback(weights: Array) -> Array:
                # Where a factor is zero, so is its slope.
                by_apart = 2 * squareform(weights, checks=False) * product * slopes / np.where(factors > 0, factors, 1)
                by_length = -(by_apart * apart).sum(axis=1)
                if not self._has_power:
                    return by_length
                return np.append(theta[-1] * by_length, (by_apart * xlogy(apart, apart)).sum() / theta[-1])

            return squareform(product) + np.eye(len(x)), pullback

        return correlate

    @property
    def _has_power(self) -> bool:
        return self.profile == "general_exponential"

    def _powered(self, apart: Array, theta: Array) -> Array:
        return apart ** theta[-1] if self._has_power else apart

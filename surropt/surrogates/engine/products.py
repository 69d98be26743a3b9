"""Correlations that are a product over the columns: those of Song's Table 1 other than the Gaussian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import squareform
from scipy.special import xlogy

from surropt.core.arrays import Array
from surropt.surrogates.engine.kernels import LOG_LENGTH_BOUNDS, Pullback, column_distances, pair_distances

GREATEST_DECAY = 30.0  # the exponent is cut off here, so that a product over many columns does not underflow
_POWER_BOUNDS = (0.2, 2.0)  # above 2 the general exponential is no correlation function
_START_POWER = 1.8  # most responses are smooth, so the search starts near the Gaussian
_START_STRETCH = 3  # most of these profiles reach zero at one length, where a Gaussian needs about three


def _exponential(scaled: Array) -> tuple[Array, Array]:
    value = np.exp(-np.minimum(scaled, GREATEST_DECAY))
    return value, -value


def _linear(scaled: Array) -> tuple[Array, Array]:
    return np.maximum(1 - scaled, 0), np.where(scaled < 1, -1.0, 0.0)


def _spherical(scaled: Array) -> tuple[Array, Array]:
    u = np.minimum(scaled, 1)
    return 1 - u * (1.5 - 0.5 * u * u), 1.5 * (u * u - 1)


def _cubic(scaled: Array) -> tuple[Array, Array]:
    u = np.minimum(scaled, 1)
    return 1 - u * u * (3 - 2 * u), 6 * u * (u - 1)


def _spline(scaled: Array) -> tuple[Array, Array]:
    u, rest = scaled, np.maximum(1 - scaled, 0)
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
        bounds = [LOG_LENGTH_BOUNDS] * len(self.categories)
        if self._has_power:
            bounds.append(_POWER_BOUNDS)
        return np.array(bounds)

    def start(self, length: float) -> Array:
        theta = np.full(len(self.categories), np.log(_START_STRETCH * length))
        return np.append(theta, _START_POWER) if self._has_power else theta

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        product = np.ones((len(a), len(b)))
        for distance, length in zip(column_distances(a, b, self.categories), np.exp(theta), strict=False):
            product *= _PROFILES[self.profile](self._powered(distance / length, theta))[0]
        return product

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        distances = pair_distances(x, self.categories)  # (d, pairs), as are `scaled`, `factors` and `slopes`

        def correlate(theta: Array) -> tuple[Array, Pullback]:
            scaled = self._powered(distances * np.exp(-theta[: len(distances), None]), theta)
            factors, slopes = _PROFILES[self.profile](scaled)
            product = factors.prod(axis=0)

            def pullback(weights: Array) -> Array:
                # Where a factor is zero, so is its slope.
                by_scaled = 2 * squareform(weights, checks=False) * product * slopes / np.where(factors > 0, factors, 1)
                by_length = -(by_scaled * scaled).sum(axis=1)
                if not self._has_power:
                    return by_length
                return np.append(theta[-1] * by_length, (by_scaled * xlogy(scaled, scaled)).sum() / theta[-1])

            return squareform(product) + np.eye(len(x)), pullback

        return correlate

    @property
    def _has_power(self) -> bool:
        return self.profile == "general_exponential"

    def _powered(self, scaled: Array, theta: Array) -> Array:
        return scaled ** theta[-1] if self._has_power else scaled

"""Correlation functions, and their derivatives with respect to their own parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array, Indices

# From weights W (n, n), the gradient of sum(W ∘ K) in theta. It spares building an (n, n, len(theta)) array.
Pullback = Callable[[Array], Array]
# In shares of a range: from finer than runs can resolve, to so long that the column has no effect.
LOG_LENGTH_BOUNDS = (math.log(0.005), math.log(500.0))
# Exponents are cut off here, since smaller correlations turn subnormal in products, which is slow.
GREATEST_EXPONENT = 100.0


class Kernel(Protocol):
    """A correlation function: 1 at distance zero. Theta begins with a log length scale for each column."""

    @property
    def profile(self) -> str: ...

    @property
    def bounds(self) -> Array:
        """Shape (len(theta), 2)."""

    def start(self, length: float) -> Array:
        """A theta to search from, with every length scale near `length`."""

    def between(self, theta: Array, a: Array, b: Array) -> Array: ...

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        """A function from theta to the correlations within `x` and their pullback. It caches what it can."""


class Covariance(Protocol):
    """What a fitted model needs of a kernel."""

    @property
    def profile(self) -> str: ...

    def between(self, theta: Array, a: Array, b: Array) -> Array: ...


@runtime_checkable
class Nonstationary(Protocol):
    """A covariance that is not 1 at distance zero."""

    def diagonal(self, theta: Array, x: Array) -> Array: ...


def prior_variance(kernel: Covariance, theta: Array, x: Array) -> Array:
    """k(x, x) for each row, shape (n,)."""
    return kernel.diagonal(theta, x) if isinstance(kernel, Nonstationary) else np.ones(len(x))


def _gaussian(squared: Array) -> tuple[Array, Array]:
    """k = exp(−r²/2)."""
    value = np.exp(-0.5 * np.minimum(squared, 2 * GREATEST_EXPONENT))
    return value, -0.5 * value


def _matern52(squared: Array) -> tuple[Array, Array]:
    """k = (1 + a + a²/3) exp(−a), with a = √5 r."""
    a = np.sqrt(5 * squared)
    decay = np.exp(-np.minimum(a, GREATEST_EXPONENT))
    first = (1 + a) * decay
    return first + (5 / 3) * squared * decay, (-5 / 6) * first


def _matern32(squared: Array) -> tuple[Array, Array]:
    """k = (1 + a) exp(−a), with a = √3 r."""
    a = np.sqrt(3 * squared)
    decay = np.exp(-np.minimum(a, GREATEST_EXPONENT))
    return (1 + a) * decay, -1.5 * decay


# Each takes the squared scaled distance r², and gives the correlation k and dk/d(r²), which is smooth at zero.
RADIAL_PROFILES = {"gaussian": _gaussian, "matern52": _matern52, "matern32": _matern32}


@dataclass(frozen=True)
class Radial:
    """A function of the Euclidean distance, with one length scale per column. Unequal choices are 1 apart."""

    profile: str
    categories: tuple[int, ...]

    @property
    def bounds(self) -> Array:
        return np.tile(LOG_LENGTH_BOUNDS, (len(self.categories), 1))

    def start(self, length: float) -> Array:
        return np.log([max(length, 1.0) if count else length for count in self.categories])

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        scale = np.exp(-theta)[self._columns]
        a, b = embed(a, self.categories) * scale, embed(b, self.categories) * scale
        return RADIAL_PROFILES[self.profile](cdist(a, b, "sqeuclidean"))[0]

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        embedded = embed(x, self.categories)
        embedded = embedded - np.median(embedded, axis=0)  # keeps the expansion below from cancelling

        def correlate(theta: Array) -> tuple[Array, Pullback]:
            z = embedded * np.exp(-theta)[self._columns]  # (n, coordinates)
            value, slope = RADIAL_PROFILES[self.profile](cdist(z, z, "sqeuclidean"))

            def pullback(weights: Array) -> Array:
                g = weights * slope
                np.fill_diagonal(g, 0.0)
                # d(r²)/dθⱼ = −2 (z[a, j] − z[b, j])². Its sum with the weights g[a, b] is expanded into one product.
                spread = 2 * (g.sum(axis=1) @ z**2 - (z * (g @ z)).sum(axis=0))
                return -2 * np.bincount(self._columns, spread).astype(float)

            return value, pullback

        return correlate

    def slopes(self, theta: Array, point: Array, x: Array) -> tuple[Array, Array]:
        """The correlations of one point with `x`, shape (n,), and their derivatives in that point, shape (n, d)."""
        scaled = offsets(point, x, self.categories) * np.exp(-theta)
        value, slope = RADIAL_PROFILES[self.profile]((scaled**2).sum(axis=1))
        return value, 2 * slope[:, None] * scaled * np.exp(-theta)

    @cached_property
    def _columns(self) -> Indices:
        """The column behind each coordinate of `embed`."""
        return np.repeat(np.arange(len(self.categories)), np.maximum(self.categories, 1))


@dataclass(frozen=True, eq=False)
class Rotated:
    """A radial correlation whose length scales run along the columns of `axes`, for a valley that lies askew."""

    radial: Radial
    axes: Array

    @property
    def profile(self) -> str:
        return self.radial.profile

    @property
    def bounds(self) -> Array:
        return self.radial.bounds

    def start(self, length: float) -> Array:
        return self.radial.start(length)

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        return self.radial.between(theta, a @ self.axes, b @ self.axes)

    def differentiable(self, x: Array) -> Callable[[Array], tuple[Array, Pullback]]:
        return self.radial.differentiable(x @ self.axes)


def embed(x: Array, categories: Sequence[int]) -> Array:
    """Coordinates in which unequal choices are 1 apart."""
    if not any(categories):
        return x
    blocks = []
    for j, choices in enumerate(categories):
        blocks.append(indicators(x[:, j], choices) / math.sqrt(2) if choices else x[:, [j]])
    return np.hstack(blocks)


def indicators(column: Array, choices: int) -> Array:
    """Shape (n, choices): 1 where the row has that choice."""
    return (np.floor(column * choices)[:, None] == np.arange(choices)).astype(float)


def offsets(point: Array, x: Array, categories: Sequence[int]) -> Array:
    """Shape (n, d): from each row of `x` to the point. Unequal choices are 1 apart."""
    differences = point - x
    for j in np.flatnonzero(categories).tolist():
        differences[:, j] = _distance(point[[j]], x[:, j], categories[j])
    return differences


def column_distances(a: Array, b: Array, categories: Sequence[int]) -> Iterator[Array]:
    """For each column in turn, the distances between the rows of `a` and of `b`."""
    for j, choices in enumerate(categories):
        yield _distance(a[:, j, None], b[:, j], choices)


def pair_distances(x: Array, categories: Sequence[int]) -> Array:
    """Shape (d, pairs): each column's distance for every pair of rows, in the order of scipy's `squareform`."""
    first, second = np.triu_indices(len(x), 1)
    return np.array([_distance(x[first, j], x[second, j], choices) for j, choices in enumerate(categories)])


def _distance(a: Array, b: Array, choices: int) -> Array:
    if choices:
        return (np.floor(a * choices) != np.floor(b * choices)).astype(float)
    return np.abs(a - b)

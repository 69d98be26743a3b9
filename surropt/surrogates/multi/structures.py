"""The two covariance structures. Each is a sum of terms: a matrix between responses times one between points.

Parameters come in two blocks: `spatial` for the matrices between points, and `coupling` for those between responses.
`Reduced` is RC-MRK, from section 3.1.1 of Park's dissertation, and `Expanded` is FEC-MRK, from section 3.1.2.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.engine.kernels import Radial, embed

Terms = list[tuple[Array, Array]]  # shapes (responses, responses) and (points, other points)
# From the derivatives of a cost in each term's two matrices, those in the parameters, nuggets aside.
Pullback = Callable[[Sequence[tuple[Array, Array]]], tuple[Array, Array]]
# The weights a₀ and a₁ of the constant and the linear kernel, as logs of their ratio to the Gaussian's weight.
_LOG_WEIGHT_BOUNDS = (-12, 6)  # from as good as absent to dominant
_LOG_WEIGHT_STARTS = (0.0, -2.0)  # a constant as large as the Gaussian part, and a weak slope


@dataclass(frozen=True)
class Reduced:
    """B ⊗ Q, with B = φφᵀ and Q a constant plus a linear plus a Gaussian kernel. The mean is zero.

    Spatial: log lengths, log a₀, log a₁. Coupling: φ's lower triangle. B carries the Gaussian's weight.
    """

    kernel: Radial
    responses: int
    has_means = False

    @property
    def length_sets(self) -> int:
        return 1

    @property
    def couplings(self) -> int:
        return self.responses * (self.responses + 1) // 2

    def start(self, lengths: Array, covariance: Array) -> tuple[Array, Array]:
        """Both blocks, from log lengths (responses, columns) and a covariance (responses, responses)."""
        spatial = np.append(lengths.mean(axis=0), _LOG_WEIGHT_STARTS)
        return spatial, np.linalg.cholesky(covariance)[np.tril_indices(self.responses)]

    def bounds(self) -> Array:
        return np.vstack([self.kernel.bounds, _LOG_WEIGHT_BOUNDS, _LOG_WEIGHT_BOUNDS])

    def terms(self, spatial: Array, coupling: Array, a: Array, b: Array) -> Terms:
        root = _triangle(coupling, self.responses)
        plane = math.exp(spatial[-2]) + math.exp(spatial[-1]) * self._centred(a) @ self._centred(b).T
        return [(root @ root.T, plane + self.kernel.between(spatial[:-2], a, b))]

    def own(self, spatial: Array, coupling: Array, x: Array) -> Array:
        """Shape (n, responses, responses): the prior covariance at each point."""
        root = _triangle(coupling, self.responses)
        size = 1 + math.exp(spatial[-2]) + math.exp(spatial[-1]) * (self._centred(x) ** 2).sum(axis=1)
        return size[:, None, None] * (root @ root.T)

    def differentiable(self, spatial: Array, coupling: Array, x: Array) -> tuple[Terms, Pullback]:
        root = _triangle(coupling, self.responses)
        gaussian, pull = self.kernel.differentiable(x)(spatial[:-2])
        constant = math.exp(spatial[-2])
        linear = math.exp(spatial[-1]) * self._centred(x) @ self._centred(x).T

        def pullback(slopes: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
            by_responses, by_points = slopes[0]
            by_spatial = np.append(pull(by_points), (constant * by_points.sum(), np.vdot(by_points, linear)))
            return by_spatial, (2 * by_responses @ root)[np.tril_indices(self.responses)]

        return [(root @ root.T, constant + linear + gaussian)], pullback

    def _centred(self, x: Array) -> Array:
        return embed(x, self.kernel.categories) - 0.5


@dataclass(frozen=True)
class Expanded:
    """A R Aᵀ: independent processes, each with its own lengths, mixed by A. The means are estimated.

    Spatial: the log lengths of each process. Coupling: each process's column of A, which carries its weight.
    """

    kernel: Radial
    responses: int
    has_means = True

    @property
    def length_sets(self) -> int:
        return self.responses

    @property
    def couplings(self) -> int:
        return self.responses**2

    def start(self, lengths: Array, covariance: Array) -> tuple[Array, Array]:
        """Both blocks, as in `Reduced`. A is the symmetric square root of the covariance."""
        values, vectors = np.linalg.eigh(covariance)
        return lengths.ravel(), (vectors * np.sqrt(values) @ vectors.T).ravel()

    def bounds(self) -> Array:
        return np.tile(self.kernel.bounds, (self.responses, 1))

    def terms(self, spatial: Array, coupling: Array, a: Array, b: Array) -> Terms:
        pairs = zip(self._mixing(coupling), spatial.reshape(self.responses, -1), strict=True)
        return [(np.outer(column, column), self.kernel.between(theta, a, b)) for column, theta in pairs]

    def own(self, spatial: Array, coupling: Array, x: Array) -> Array:
        return np.tile(self._mixing(coupling).T @ self._mixing(coupling), (len(x), 1, 1))

    def differentiable(self, spatial: Array, coupling: Array, x: Array) -> tuple[Terms, Pullback]:
        mixing = self._mixing(coupling)
        correlate = self.kernel.differentiable(x)
        processes = [correlate(lengths) for lengths in spatial.reshape(self.responses, -1)]
        matrices, pulls = zip(*processes, strict=True)

        def pullback(slopes: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
            by_mixing = np.array([2 * slope[0] @ column for slope, column in zip(slopes, mixing, strict=True)])
            by_spatial = np.concatenate([pull(slope[1]) for pull, slope in zip(pulls, slopes, strict=True)])
            return by_spatial, by_mixing.ravel()

        return [(np.outer(column, column), matrix) for column, matrix in zip(mixing, matrices, strict=True)], pullback

    def _mixing(self, coupling: Array) -> Array:
        """Aᵀ, shape (processes, responses)."""
        return coupling.reshape(self.responses, -1)


def _triangle(entries: Array, size: int) -> Array:
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = entries
    return matrix

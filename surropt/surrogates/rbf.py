"""Radial basis functions, plain and extended. Zhang, Chowdhury and Messac, adaptive hybrid functions, section 4.4."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.kernels import embed
from surropt.surrogates.engine.likelihood import standardise
from surropt.surrogates.spacing import SpacingError

_MOST_CENTRES = 2_500  # their eigenvectors take about five seconds
_MOST_EXTENDED_ENTRIES = 12_000_000  # about 100 MB, and the decomposition needs five such matrices
_ENTRIES_AT_ONCE = 1_000_000  # of the basis, in a prediction; this bounds its memory
# Repeated points make the matrices singular. These shares of the largest value keep their inverses finite.
_EIGENVALUE_SHIFT = 1e-13
_SINGULAR_VALUE_DAMPING = 1e-11


@dataclass(frozen=True, eq=False)
class RadialBasis:
    """A multiquadric at each centre. With `reach` (the paper's λ) also three functions of each coordinate."""

    centres: Array
    categories: tuple[int, ...]
    span: float
    width: float
    reach: float = 0.0
    power: int = 2

    def __call__(self, x: Array) -> Array:
        """Shape (n, centres), or with `reach` (n, centres × (1 + 3 × coordinates))."""
        points, centres = (self.span * embed(rows, self.categories) for rows in (x, self.centres))
        radial = np.sqrt(cdist(points, centres, "sqeuclidean") + self.width**2)
        if not self.reach:
            return radial
        offsets = (points[:, None] - centres).reshape(len(x), -1)  # (n, centres × coordinates)
        inner = np.minimum(np.abs(offsets), self.reach)
        # |offset|ᵗ within the reach, continued beyond it by its tangent.
        bent = inner ** (self.power - 1) * (inner + self.power * (np.abs(offsets) - inner))
        left, right = np.where(offsets < 0, bent, 0.0), np.where(offsets > 0, bent, 0.0)
        return np.hstack([radial, left, right, offsets])


@dataclass(frozen=True, eq=False)
class RbfModel:
    """`left_out` holds each observation as predicted from the others."""

    basis: RadialBasis
    coefficients: Array
    offset: float
    left_out: Array
    error: SpacingError

    def mean(self, x: Array) -> Array:
        blocks = np.array_split(x, 1 + len(x) * len(self.coefficients) // _ENTRIES_AT_ONCE)
        return self.offset + np.concatenate([self.basis(rows) @ self.coefficients for rows in blocks if len(rows)])

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.mean(x), self.error.at(x)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.left_out, self.error.left_out()

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        extension = f", extended with λ = {self.basis.reach:g} and t = {self.basis.power}" if self.basis.reach else ""
        return {"basis": f"multiquadric with c = {self.basis.width:g}{extension}"}


class Rbf(Method):
    """Multiquadric radial basis functions."""

    width: float = Field(default=0.9, gt=0, description="The multiquadric's c.")
    span: float = Field(default=1.0, gt=0, description="The length of each variable's range, in the units of `width`.")

    def most_rows(self, data: TrainingData) -> int:
        return _MOST_CENTRES

    def fit(self, data: TrainingData) -> RbfModel:
        basis = RadialBasis(data.x, tuple(data.categories.tolist()), self.span, self.width)
        values, vectors = np.linalg.eigh(basis(data.x))
        # All eigenvalues but the largest are negative, or zero for repeated points. So the shift is downwards.
        inverse = 1 / (values - _EIGENVALUE_SHIFT * values[-1])
        return _model(data, basis, vectors, inverse, vectors * inverse)


class ExtendedRbf(Rbf):
    """Radial basis functions extended by functions of single coordinates (Zhang)."""

    reach: float = Field(default=4.75, gt=0, description="The paper's λ, beyond which those functions are straight.")
    power: int = Field(default=2, ge=2, le=6, strict=True, description="The paper's t, their power within `reach`.")

    def most_rows(self, data: TrainingData) -> int:
        coordinates = embed(data.x[:1], tuple(data.categories.tolist())).shape[1]
        return math.isqrt(_MOST_EXTENDED_ENTRIES // (1 + 3 * coordinates))

    def fit(self, data: TrainingData) -> RbfModel:
        basis = RadialBasis(data.x, tuple(data.categories.tolist()), self.span, self.width, self.reach, self.power)
        # There are more coefficients than points. The pseudo-inverse Aᵀ(AAᵀ)⁻¹ gives those of least norm.
        right, values, left = np.linalg.svd(basis(data.x).T, full_matrices=False)
        inverse = 1 / (values**2 + (_SINGULAR_VALUE_DAMPING * values[0]) ** 2)
        return _model(data, basis, left.T, inverse, right * (values * inverse))


def _model(data: TrainingData, basis: RadialBasis, vectors: Array, inverse: Array, to_coefficients: Array) -> RbfModel:
    """The model, from the eigenvectors (n, n) and inverse eigenvalues (n,) of the interpolation matrix.

    to_coefficients: shape (coefficients, n). It acts on the data in the basis of the eigenvectors.

    Leave-one-out is from Rippa, "An algorithm for selecting a good value for the parameter c in radial basis
    function interpolation".
    """
    offset = standardise(data.y)[0]
    projected = vectors.T @ (data.y - offset)
    errors = vectors @ (inverse * projected) / (vectors**2 @ inverse)
    error = SpacingError.of(data.x, basis.categories, errors)
    return RbfModel(basis, to_coefficients @ projected, offset, data.y - errors, error)

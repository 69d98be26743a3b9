"""Adaptive hybrid functions. Zhang, Chowdhury and Messac, "An adaptive hybrid surrogate model", section 4."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist
from scipy.special import softmax

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.likelihood import Likelihood, standardise
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.polynomial import Polynomial, PolynomialModel
from surropt.surrogates.rbf import ExtendedRbf, Rbf, RbfModel
from surropt.surrogates.spacing import SpacingError

BOUNDARY_ACCURACY = 0.1  # the paper's value of the accuracy kernel on either boundary of the trust region
PEAK_MARGIN = 0.02  # the kernel's peak stays this far inside the boundaries, so that neither side has zero width
_DACE_THETA = np.array([20.0, 0.1])  # the paper's bounds on θ, for the shortest and the longest length scale
_DESCRIBED_POINTS = 1000  # random points over which the weights are averaged; enough for whole percents


@dataclass(frozen=True, eq=False)
class TrustRegion:
    """A band round a quadratic fit, in which the true output is expected. It is wider where data are sparse.

    peak: where in the band the data lie, from 0 on the lower boundary to 1 on the upper.
    """

    base: PolynomialModel
    half_width: PolynomialModel
    least_half_width: float
    peak: PolynomialModel

    @classmethod
    def of(cls, data: TrainingData) -> TrustRegion:
        def quadratic(values: Array) -> PolynomialModel:
            return Polynomial().fit(dataclasses.replace(data, y=values))

        base = quadratic(data.y)  # Eq. 1
        round_off = 1e-12 * standardise(data.y)[1]  # an exact quadratic would leave the band no width
        largest_residual = max(float(np.abs(base.mean(data.x) - data.y).max()), round_off)
        half_width = quadratic((1 + _sparseness(data.x)) * largest_residual)  # Eq. 5
        band = cls(base, half_width, largest_residual, peak=base)  # `position` does not need the peak
        return dataclasses.replace(band, peak=quadratic(band.position(data.x, data.y)))

    def position(self, x: Array, y: Array) -> Array:
        """Where `y` lies in the band: 0 on the lower boundary and 1 on the upper. Its shape is (n,) or (parts, n)."""
        return 0.5 + (y - self.base.mean(x)) / (2 * np.maximum(self.half_width.mean(x), self.least_half_width))

    def log_accuracy(self, x: Array, y: Array) -> Array:
        """The log of the two-sided Gaussian kernel of Eqs. 7 to 10, which is 1 at the peak."""
        peak = np.clip(self.peak.mean(x), PEAK_MARGIN, 1 - PEAK_MARGIN)
        offset = self.position(x, y) - peak
        to_boundary = np.where(offset < 0, peak, 1 - peak)
        return -math.log(1 / BOUNDARY_ACCURACY) * (offset / to_boundary) ** 2

    def weights(self, x: Array, estimates: Array) -> Array:
        """Each part's share of the summed accuracy, shape (parts, n) like `estimates`.

        They are found from the logs, since far outside the band every kernel vanishes.
        """
        return softmax(self.log_accuracy(x, estimates), axis=0)

    def blend(self, x: Array, estimates: Array) -> Array:
        return (self.weights(x, estimates) * estimates).sum(axis=0)


def _sparseness(x: Array) -> Array:
    """The α of Eqs. 2 to 4, shape (n,): 0 at the most crowded point and 1 at the most isolated."""
    crowding_distance = cdist(x, x, "sqeuclidean").sum(axis=1)
    density = 1 / np.maximum(crowding_distance, 1e-12)
    spread = max(np.ptp(density), 1e-9 * density.max())  # in a symmetric design all densities are equal
    return (density.max() - density) / spread


@dataclass(frozen=True, eq=False)
class HybridModel:
    """`left_out` holds the blend of the parts' leave-one-out predictions."""

    parts: tuple[KrigingModel, RbfModel, RbfModel]
    region: TrustRegion
    left_out: Array
    error: SpacingError

    def mean(self, x: Array) -> Array:
        return self.region.blend(x, np.array([part.mean(x) for part in self.parts]))

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.mean(x), self.error.at(x)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.left_out, self.error.left_out()

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        x = np.random.default_rng(0).random((_DESCRIBED_POINTS, len(names)))
        shares = self.region.weights(x, np.array([part.mean(x) for part in self.parts])).mean(axis=1)
        return {"weights": "{:.0%} kriging, {:.0%} rbf, {:.0%} erbf, on average".format(*shares)}


class _DaceLikelihood(Likelihood):
    """A Gaussian correlation exp(-θ·distance²) on inputs of unit variance, with θ held within the paper's bounds."""

    @property
    def bounds(self) -> Array:
        bounds = super().bounds
        input_std = self.x.std(axis=0)
        varying = np.flatnonzero(input_std)
        bounds[varying] = np.log(input_std[varying, None] / np.sqrt(2 * _DACE_THETA))
        return bounds


class AdaptiveHybrid(ExtendedRbf):
    """Kriging, RBF and extended RBF, blended by local weights (Zhang)."""

    kriging: Literal["restricted", "dace"] = Field(
        default="restricted",
        description="`restricted` is the surrogate `kriging`; `dace` is the paper's, with θ between 0.1 and 20.",
    )

    def most_rows(self, data: TrainingData) -> int:
        return min(super().most_rows(data), Kriging().most_rows(data))

    def fit(self, data: TrainingData) -> HybridModel:  # type: ignore[override]
        parts = (self._kriging(data), Rbf(width=self.width, span=self.span).fit(data), super().fit(data))
        region = TrustRegion.of(data)
        left_out = region.blend(data.x, np.array([part.leave_one_out()[0] for part in parts]))
        error = SpacingError.of(data.x, tuple(data.categories.tolist()), left_out - data.y)
        return HybridModel(parts, region, left_out, error)

    def _kriging(self, data: TrainingData) -> KrigingModel:
        method = Kriging(noise=0)
        if self.kriging == "restricted":
            return method.fit(data)
        kernel = Radial("gaussian", tuple(data.categories.tolist()))
        likelihood = _DaceLikelihood(data.x, data.y, kernel, Trend(), noise=0, restricted=False)
        return likelihood.model(method.maximise(likelihood, data.seed))

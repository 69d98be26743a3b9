"""Adaptive hybrid functions. Zhang, Chowdhury and Messac, "An adaptive hybrid surrogate model", section 4."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from surropt.core.arrays import Array
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.likelihood import standardise
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.polynomial import Polynomial, PolynomialModel
from surropt.surrogates.rbf import ExtendedRbf, Rbf, RbfModel
from surropt.surrogates.spacing import SpacingError


@dataclass(frozen=True, eq=False)
class TrustRegion:
    """A band round a quadratic, wider where data are sparse. `peak` is where in it, from 0 to 1, the data lie."""

    base: PolynomialModel
    half_width: PolynomialModel
    least_half_width: float
    peak: PolynomialModel

    @classmethod
    def of(cls, data: TrainingData) -> TrustRegion:
        def quadratic(values: Array) -> PolynomialModel:
            return Polynomial().fit(dataclasses.replace(data, y=values))

        base = quadratic(data.y)
        deviation = max(float(np.abs(base.mean(data.x) - data.y).max()), 1e-12 * standardise(data.y)[1])
        density = 1 / np.maximum(cdist(data.x, data.x, "sqeuclidean").sum(axis=1), 1e-12)
        sparseness = (density.max() - density) / max(np.ptp(density), 1e-9 * density.max())
        band = cls(base, quadratic((1 + sparseness) * deviation), deviation, base)
        return dataclasses.replace(band, peak=quadratic(band.position(data.x, data.y)))

    def position(self, x: Array, y: Array) -> Array:
        """0 on the lower boundary and 1 on the upper."""
        return 0.5 + (y - self.base.mean(x)) / (2 * np.maximum(self.half_width.mean(x), self.least_half_width))

    def log_accuracy(self, x: Array, y: Array) -> Array:
        """The log of the two-sided kernel, which is 1 at the peak and 0.1 on either boundary."""
        peak = np.clip(self.peak.mean(x), 0.02, 0.98)
        offset = self.position(x, y) - peak
        return -math.log(10) * (offset / np.where(offset < 0, peak, 1 - peak)) ** 2

    def weights(self, x: Array, estimates: Array) -> Array:
        """Found from the logs, since far outside the band every kernel vanishes."""
        return softmax(self.log_accuracy(x, estimates), axis=0)

    def blend(self, x: Array, estimates: Array) -> Array:
        return (self.weights(x, estimates) * estimates).sum(axis=0)


@dataclass(frozen=True, eq=False)
class HybridModel:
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
        x = np.random.default_rng(0).random((1000, len(names)))
        shares = self.region.weights(x, np.array([part.mean(x) for part in self.parts])).mean(axis=1)
        return {"weights": "{:.0%} kriging, {:.0%} rbf, {:.0%} erbf, on average".format(*shares)}


class AdaptiveHybrid(ExtendedRbf):
    """Kriging, RBF and extended RBF, blended by local weights (Zhang)."""

    def most_rows(self, data: TrainingData) -> int:
        return min(super().most_rows(data), Kriging().most_rows(data))

    def fit(self, data: TrainingData) -> HybridModel:  # type: ignore[override]
        parts = (Kriging(noise=0).fit(data), Rbf(width=self.width, span=self.span).fit(data), super().fit(data))
        region = TrustRegion.of(data)
        left_out = region.blend(data.x, np.array([part.leave_one_out()[0] for part in parts]))
        error = SpacingError.of(data.x, tuple(data.categories.tolist()), left_out - data.y)
        return HybridModel(parts, region, left_out, error)

"""Predicts with a kriging model whose parameters are fixed. The package's docstring defines the symbols."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array
from surropt.core.numbers import format_value
from surropt.surrogates.engine.algebra import LEAST_VARIANCE, Solution, factorise, fill_cache, solve
from surropt.surrogates.engine.kernels import Covariance, prior_variance
from surropt.surrogates.engine.trend import Trend
from surropt.surrogates.input_maps import Mapped

# From p points to their means (p,), variances (p,) and covariances (p, others) with some fixed points, in inner units.
Moments = Callable[[Array], tuple[Array, Array, Array]]
_BLOCK = 100_000  # correlations computed at once; this keeps them in the processor's cache
_LEAST_BLOCK_ROWS = 256  # with fewer, the time goes into calls and not into arithmetic
_ROUND_OFF = 1e-16  # of the prior variance: a smaller posterior variance has no correct digit
_NO_NOISE = 1e-10  # a nugget up to this only guards against round-off, and is not reported as noise
LEAST_PRECISION = 1e-12  # the diagonal of P is 0 for an observation that alone fixes a term of the trend


@dataclass(frozen=True, eq=False)
class KrigingModel:
    """The response is `offset + scale * (trend + process)`, and `y` is already in the inner units.

    variance: of the process, in the inner units.
    nugget: the noise's variance over the process's.
    """

    x: Array
    y: Array
    kernel: Covariance
    theta: Array
    nugget: float
    trend: Trend
    variance: float
    offset: float = 0.0
    scale: float = 1.0

    @cached_property
    def solution(self) -> Solution:
        correlation = np.empty((len(self.x), len(self.x)))
        for rows in self._blocks(self.x):  # a kernel needs several temporary arrays of the size that it fills
            correlation[rows] = self.kernel.between(self.theta, self.x[rows], self.x)
        factor, _ = factorise(correlation, self.nugget)
        return solve(factor, self.trend.basis(self.x), self.y)

    @property
    def noise(self) -> float:
        """The standard deviation of the noise on an observation."""
        return self.scale * math.sqrt(self.variance * self.nugget)

    def prior_variance(self, x: Array) -> Array:
        """Returns the diagonal of K**, which is a share of `variance`, shape (len(x),)."""
        return prior_variance(self.kernel, self.theta, x)

    def with_likeliest_variance(self) -> KrigingModel:
        """Sets σ² = (y − Fβ)ᵀK⁻¹(y − Fβ) / (n − q), which maximises the restricted likelihood."""
        variance = self.solution.squared_residual / max(1, len(self.y) - len(self.trend))
        model = dataclasses.replace(self, variance=max(variance, LEAST_VARIANCE))
        fill_cache(model, "solution", self.solution)  # it does not depend on the variance
        return model

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Returns the mean F*β + K*α and the root of σ² diag(K** − VᵀV + UᵀU), each (p,), in the response's units."""
        prior = self.prior_variance(x)
        mean, unexplained = np.empty(len(x)), np.empty(len(x))
        for rows in self._blocks(x):
            mean[rows], whitened, trend_error = self._explain(x[rows])
            unexplained[rows] = prior[rows] - np.einsum("ij,ij->j", whitened, whitened) + (trend_error**2).sum(axis=0)
        unexplained = np.maximum(unexplained, _ROUND_OFF * prior)
        return self.offset + self.scale * mean, self.scale * np.sqrt(self.variance * unexplained)

    def mean(self, x: Array) -> Array:
        """The first half of `predict`, at a cost linear in the number of observations."""
        mean = self.trend.basis(x) @ self.solution.coefficients
        for rows in self._blocks(x):
            mean[rows] += self.kernel.between(self.theta, x[rows], self.x) @ self.solution.weights
        return self.offset + self.scale * mean

    def against(self, others: Array) -> Moments:
        """Returns a function that gives the posterior at any points, and their covariance with `others`."""
        _, others_whitened, others_trend_error = self._explain(others)

        def moments(x: Array) -> tuple[Array, Array, Array]:
            mean, whitened, trend_error = self._explain(x)
            # K** − VᵀV + UᵀU: its diagonal at x, (p,), and its block between x and the others, (p, others).
            own = self.prior_variance(x) - (whitened**2).sum(axis=0) + (trend_error**2).sum(axis=0)
            prior = self.kernel.between(self.theta, x, others)
            shared = prior - whitened.T @ others_whitened + trend_error.T @ others_trend_error
            return mean, self.variance * own, self.variance * shared

        return moments

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each observation as predicted from the others with the parameters held: mean, and deviation with noise.

        The mean is yᵢ − αᵢ / Pᵢᵢ and the variance σ² / Pᵢᵢ:
        Dubrule, "Cross validation of kriging in a unique neighborhood".
        """
        precision = np.maximum(self.solution.precision_diagonal(), LEAST_PRECISION)
        mean = self.y - self.solution.weights / precision
        return self.offset + self.scale * mean, self.scale * np.sqrt(self.variance / precision)

    def condition(self, x: Array, y: Array) -> KrigingModel:
        """The model after further observations, with the parameters held."""
        inner = (y - self.offset) / self.scale
        return dataclasses.replace(self, x=np.vstack([self.x, x]), y=np.concatenate([self.y, inner]))

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        values = self.kernel.lengths(self.theta) if isinstance(self.kernel, Mapped) else np.exp(self.theta)
        lengths = ", ".join(f"{name} {length:.3g}" for name, length in zip(names, values, strict=False))
        return {
            "trend": self.trend.describe(names),
            "correlation": self.kernel.profile,
            "lengths": f"{lengths} (in shares of each range)",
            "noise": format_value(self.noise) if self.nugget > _NO_NOISE else "none",
        }

    def _explain(self, x: Array) -> tuple[Array, Array, Array]:
        return self.solution.explain(self.kernel.between(self.theta, x, self.x), self.trend.basis(x))

    def _blocks(self, x: Array) -> list[slice]:
        size = max(_LEAST_BLOCK_ROWS, _BLOCK // len(self.x))
        return [slice(start, start + size) for start in range(0, len(x), size)]

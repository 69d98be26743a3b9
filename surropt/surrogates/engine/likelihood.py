"""The likelihood of a kriging model, with the trend's coefficients and the process variance profiled out."""

from __future__ import annotations

import math

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.engine.algebra import (
    GREATEST_NUGGET,
    LEAST_NUGGET,
    LEAST_VARIANCE,
    Solution,
    factorise,
    fill_cache,
    solve,
)
from surropt.surrogates.engine.kernels import Kernel
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.engine.trend import Trend

_ROUND_OFF = 1e-15  # of the values' size: values that spread less are constant


def standardise(y: Array) -> tuple[float, float]:
    """The offset and scale that give `y` mean 0 and deviation 1. Safe for constant, tiny and huge values."""
    size = float(np.abs(y).max()) or 1.0
    spread = float((y / size).std())
    return size * float((y / size).mean()), size * (spread if spread > _ROUND_OFF else 1.0)


class Likelihood:
    """The cost to be minimised, over `parameters`: theta followed by the log nugget.

    noise: its standard deviation in the units of `y`; 0 to interpolate, None to estimate it.
    restricted: allow for the trend's degrees of freedom, which is less biased when points are few.
    """

    def __init__(
        self,
        x: Array,
        y: Array,
        kernel: Kernel,
        trend: Trend,
        *,
        noise: float | None = None,
        restricted: bool = True,
    ) -> None:
        self.x, self.kernel = x, kernel
        self.trend = trend.supported_by(x) if len(trend) > 1 else trend
        self.offset, self.scale = standardise(y)
        self.y = (y - self.offset) / self.scale
        self._noise = noise
        self._restricted = restricted
        self._basis = self.trend.basis(x)
        self._correlate = kernel.differentiable(x)
        self._freedom = max(1, len(x) - len(self.trend)) if restricted else len(x)

    @property
    def bounds(self) -> Array:
        least = math.log(LEAST_NUGGET * max(1.0, len(self.x) / 10))  # round-off in K grows with its size
        greatest = least if self._noise == 0 else math.log(GREATEST_NUGGET)
        return np.vstack([self.kernel.bounds, [least, greatest]])

    def start(self, length: float, nugget: float) -> Array:
        return np.clip(np.append(self.kernel.start(length), math.log(nugget)), *self.bounds.T)

    def cost(self, parameters: Array) -> float:
        """The negative log density of the data in their own units, so that transforms of `y` can be compared."""
        correlation, _ = self._correlate(parameters[:-1])
        solution, _, variance = self._solve(correlation, parameters)
        return self._cost(solution, variance)

    def cost_and_gradient(self, parameters: Array) -> tuple[float, Array]:
        correlation, pullback = self._correlate(parameters[:-1])
        solution, nugget, variance = self._solve(correlation, parameters)
        # d cost = ½ sum((P - ααᵀ/σ²) ∘ dK): Rasmussen and Williams, "Gaussian Processes for Machine Learning", 5.9.
        weights = solution.precision(self._restricted)
        weights -= np.outer(solution.weights, solution.weights / variance)
        by_nugget = nugget * weights.trace()
        if self._noise:  # then the variance moves with the nugget
            by_nugget += solution.squared_residual / variance - self._freedom
        return self._cost(solution, variance), 0.5 * np.append(pullback(weights), by_nugget)

    def model(self, parameters: Array) -> KrigingModel:
        theta = parameters[:-1]
        solution, nugget, variance = self._solve(self.kernel.between(theta, self.x, self.x), parameters)
        model = KrigingModel(self.x, self.y, self.kernel, theta, nugget, self.trend, variance, self.offset, self.scale)
        fill_cache(model, "solution", solution)
        return model

    def _solve(self, correlation: Array, parameters: Array) -> tuple[Solution, float, float]:
        """Returns the solution, the nugget τ and σ². A stated noise fixes σ²τ; otherwise σ² is the likeliest."""
        factor, nugget = factorise(correlation, math.exp(parameters[-1]))
        solution = solve(factor, self._basis, self.y)
        if self._noise:
            return solution, nugget, (self._noise / self.scale) ** 2 / nugget
        return solution, nugget, max(solution.squared_residual / self._freedom, LEAST_VARIANCE)

    def _cost(self, solution: Solution, variance: float) -> float:
        """ν/2 log(2πσ² scale²) + log|L| + (y − Fβ)ᵀK⁻¹(y − Fβ) / 2σ², where ν = n.

        The restricted likelihood has ν = n − q, and adds log|G|.
        """
        log_determinant = np.log(solution.factor.diagonal()).sum()
        if self._restricted:
            log_determinant += np.log(np.abs(solution.triangle.diagonal())).sum()
        normaliser = self._freedom * (0.5 * math.log(2 * math.pi * variance) + math.log(self.scale))
        return float(normaliser + log_determinant + 0.5 * solution.squared_residual / variance)

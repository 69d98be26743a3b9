"""What the search believes of each response, running designs included."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.base import Response, SearchState
from surropt.surrogates.base import Model
from surropt.surrogates.warps import Warp, WarpedModel


@dataclass(frozen=True)
class Belief:
    """A Gaussian model of a transformed response. `values` are the runs' own, transformed.

    `model` may offer `noise`, and `condition(x, y)` to take in an observation without a new fit.
    """

    model: Model
    warp: Warp
    values: Array
    lower: float
    upper: float
    spread: float

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.model.predict(x)
        return mean, np.maximum(std, 1e-12 * self.spread)

    def predict_plain(self, x: Array) -> tuple[Array, Array]:
        """In the response's own units."""
        mean, std = self.warp.summary(*self.predict(x))
        return mean, np.maximum(std, 1e-14 * np.abs(mean) + 1e-300)

    @property
    def noise(self) -> float:
        return float(getattr(self.model, "noise", 0.0))

    @property
    def noisy(self) -> bool:
        return self.noise > 1e-3 * self.spread

    def estimates(self, x: Array) -> Array:
        """The best guess of the true value at the runs `x`: under noise the luckiest draw must not lead."""
        if self.noisy or np.isnan(self.values).any():
            return self.predict(x)[0]
        return self.values

    def expecting(self, x: Array) -> Belief:
        """As if the designs `x` had come out as predicted: the kriging believer."""
        if not len(x):
            return self
        if hasattr(self.model, "condition"):
            return dataclasses.replace(self, model=self.model.condition(x, self.model.predict(x)[0]))
        return dataclasses.replace(self, model=_SureNear(self.model, x))


def believe(state: SearchState, response: Response) -> Belief:
    known = np.isfinite(response.values)
    model = _Exact(response.exact, 1e-6 * _spread(response.values[known])) if response.exact else state.fit(response)
    model, warp = (model.latent, model.warp) if isinstance(model, WarpedModel) else (model, Warp())
    values = warp.forward(response.values)
    lower, upper = warp.forward(np.array([response.lower, response.upper]))
    return Belief(model, warp, values, float(lower), float(upper), _spread(values[known]))


def _spread(values: Array) -> float:
    return float(np.ptp(values)) or abs(float(values[0])) or 1.0


@dataclass(frozen=True)
class _Exact:
    function: Callable[[Array], Array]
    doubt: float

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.function(x), np.full(len(x), self.doubt)


@dataclass(frozen=True)
class _SureNear:
    """For a model that cannot be conditioned: its deviation fades to nothing at the running designs."""

    model: Model
    points: Array

    def predict(self, x: Array) -> tuple[Array, Array]:
        from scipy.spatial.distance import cdist

        mean, std = self.model.predict(x)
        nearest = cdist(x, self.points, "sqeuclidean").min(axis=1) / x.shape[1]
        return mean, std * np.sqrt(-np.expm1(-nearest / 0.1**2))

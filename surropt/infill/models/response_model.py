"""The model of one response, which can be conditioned on running designs."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array
from surropt.core.methods.abilities import noise_in, offers
from surropt.infill.base import Response
from surropt.surrogates.base import Conditions, Expects, GuidesFidelity, HasMean, Model
from surropt.surrogates.warps import Warp, WarpedModel

Lie = Callable[[Array], float]  # from a response's values so far, the result to assume for running designs

LEAST_STD = 1e-12  # of a response's spread; acquisitions divide by the standard deviation
_NOISY = 1e-3  # of a response's spread; less noise than this is taken for none
_RUNNING_RADIUS = 0.1  # root mean square distance in the unit cube, over which a running design has an effect


@dataclass(frozen=True)
class ResponseModel:
    """A Gaussian model of a transformed response. `values` are the runs' own, transformed."""

    name: str
    model: Model
    warp: Warp
    values: Array
    lower: float
    upper: float
    spread: float

    @classmethod
    def of(cls, response: Response, model: Model) -> ResponseModel:
        warp = Warp()
        if isinstance(model, WarpedModel):
            model, warp = model.latent, model.warp
        values = warp.forward(response.values)
        lower, upper = warp.forward(np.array([response.lower, response.upper]))
        return cls(response.name, model, warp, values, float(lower), float(upper), spread_of(values))

    def mean(self, x: Array) -> Array:
        return self.model.mean(x) if offers(self.model, HasMean) else self.model.predict(x)[0]

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and standard deviation in transformed units, each of shape (p,)."""
        mean, std = self.model.predict(x)
        return mean, np.maximum(std, LEAST_STD * self.spread)

    def predict_plain(self, x: Array) -> tuple[Array, Array]:
        """The mean and standard deviation in the response's own units."""
        mean, std = self.warp.summary(*self.predict(x))
        return mean, np.maximum(std, 1e-14 * np.abs(mean) + 1e-300)

    @property
    def noise(self) -> float:
        return noise_in(self.model)

    @property
    def noisy(self) -> bool:
        return self.noise > _NOISY * self.spread

    def estimates(self, x: Array) -> Array:
        """The best guess of the true value at the runs `x`: under noise the luckiest draw must not lead."""
        if self.noisy or np.isnan(self.values).any():
            return self.predict(x)[0]
        return self.values

    def expecting(self, x: Array, lie: Lie | None = None) -> ResponseModel:
        """As if the designs `x` had come out as predicted, or as `lie` makes up from the values so far."""
        if not len(x):
            return self
        if lie is None and offers(self.model, Expects):
            return dataclasses.replace(self, model=self.model.expecting(x))
        values = self.model.predict(x)[0] if lie is None else np.full(len(x), lie(self.values))
        if offers(self.model, Conditions):
            return dataclasses.replace(self, model=self.model.condition(x, values))
        changes = values - self.model.predict(x)[0]
        return dataclasses.replace(self, model=_LocallyConditioned(self.model, x, changes, self.noise))

    def expecting_cheaper(self, level: int, x: Array) -> ResponseModel:
        if not len(x) or not offers(self.model, GuidesFidelity):
            return self
        return dataclasses.replace(self, model=self.model.expecting_cheaper(level, x))


def spread_of(values: Array) -> float:
    """A positive scale: the range of the finite values, or their size if all are equal, or else 1."""
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) or abs(float(known[0])) or 1.0


@dataclass(frozen=True)
class _LocallyConditioned:
    """Imitates conditioning for a model that lacks it.

    At each of the running `points` the mean moves by its entry in `changes`, and the standard deviation falls to 0.
    Both effects fade with the distance r as exp(-r² / radius²).
    """

    model: Model
    points: Array
    changes: Array
    noise: float

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.model.predict(x)
        squared = cdist(x, self.points, "sqeuclidean") / x.shape[1]
        remote = -np.expm1(-squared.min(axis=1) / _RUNNING_RADIUS**2)
        return mean + (1 - remote) * self.changes[squared.argmin(axis=1)], std * np.sqrt(remote)

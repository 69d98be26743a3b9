"""The blocks that an emulator is made of. The default surrogate gives `Group`s; any other gives one for each column."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array, Indices
from surropt.core.methods.abilities import is_built_in, noise_in, offers
from surropt.modelling.state import Response
from surropt.surrogates.base import Conditions, Expects, GuidesFidelity, HasMean, LeavesOneOut, Model, TrainingData
from surropt.surrogates.engine.shared import Slopes
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.pass_or_fail import Hidden
from surropt.surrogates.warps import Warp, WarpedModel

Lie = Callable[[Array], float]  # from a response's values so far, the result to assume for running designs

LEAST_STD = 1e-12  # of a response's spread; acquisitions divide by the standard deviation
_NOISY = 1e-3  # of a response's spread; less noise than this is taken for none
_RUNNING_RADIUS = 0.1  # root mean square distance in the unit cube, over which a running design has an effect
_DIFFERENCE = 1e-5  # the step of the central differences, in the unit cube


class Block(Protocol):
    """A Gaussian model of c `columns`. Predictions have shape (p, c), and `noise` and `sizes` have shape (c,).

    A column's error has the covariance size² × `covariance`, and its noise has the variance size² × `nugget`.
    """

    @property
    def columns(self) -> Indices: ...

    @property
    def noise(self) -> Array: ...

    @property
    def sizes(self) -> Array: ...

    @property
    def nugget(self) -> float: ...

    @property
    def runs_per_axis(self) -> float: ...

    def mean(self, x: Array) -> Array: ...

    def predict(self, x: Array) -> tuple[Array, Array]: ...

    def slopes(self, point: Array) -> Slopes: ...

    def variance(self, x: Array) -> Array:
        """The diagonal of `covariance(x, x)`."""

    def covariance(self, a: Array, b: Array) -> Array: ...

    def left_out_scores(self) -> Array:
        """Shape (runs, c): the errors of cross-validation over the deviations that the model expected."""

    def condition(self, x: Array, y: Array) -> Block: ...

    def expecting(self, x: Array) -> Block: ...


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
        return self.condition(x, self.model.predict(x)[0] if lie is None else np.full(len(x), lie(self.values)))

    def condition(self, x: Array, values: Array) -> ResponseModel:
        if offers(self.model, Conditions):
            return dataclasses.replace(self, model=self.model.condition(x, values))
        changes = values - self.model.predict(x)[0]
        return dataclasses.replace(self, model=_LocallyConditioned(self.model, x, changes, self.noise))

    def expecting_cheaper(self, level: int, x: Array) -> ResponseModel:
        if not len(x) or not offers(self.model, GuidesFidelity):
            return self
        return dataclasses.replace(self, model=self.model.expecting_cheaper(level, x))


def shows_only_signs(block: Block) -> bool:
    """Whether it models the hidden function of a pass-or-fail output."""
    return isinstance(block, SurrogateBlock) and isinstance(block.fitted.model, Hidden)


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


@dataclass(frozen=True, eq=False)
class SurrogateBlock:
    """Any surrogate's model of one column. Central differences stand in for its derivatives."""

    columns: Indices
    response_model: ResponseModel
    fitted: Fitted

    @classmethod
    def of(cls, column: int, response: Response, data: TrainingData, model: Model) -> SurrogateBlock:
        response_model = ResponseModel.of(response, model)
        data = dataclasses.replace(data, y=response_model.warp.forward(data.y))
        return cls(np.array([column]), response_model, Fitted(response_model.model, data))

    @property
    def noise(self) -> Array:
        return np.array([self.response_model.noise])

    @property
    def sizes(self) -> Array:
        return np.array([self.response_model.spread])

    @property
    def nugget(self) -> float:
        return (self.response_model.noise / self.response_model.spread) ** 2

    @property
    def runs_per_axis(self) -> float:
        return len(self.fitted.data.x) / max(int((np.ptp(self.fitted.data.x, axis=0) > 0).sum()), 1)

    def mean(self, x: Array) -> Array:
        return self.response_model.mean(x)[:, None]

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.response_model.predict(x)
        return mean[:, None], std[:, None]

    def slopes(self, point: Array) -> Slopes:
        steps = _DIFFERENCE * np.eye(len(point))
        found = np.array(self.response_model.predict(np.vstack([point, point + steps, point - steps])))
        ahead, behind = np.split(found[:, None, 1:], 2, axis=2)
        return Slopes(*found[:, :1], *(ahead - behind) / (2 * _DIFFERENCE))

    def variance(self, x: Array) -> Array:
        return (self.response_model.predict(x)[1] / self.response_model.spread) ** 2

    def covariance(self, a: Array, b: Array) -> Array:
        return self.fitted.correlation(a, b) * np.sqrt(np.outer(self.variance(a), self.variance(b)))

    def left_out_scores(self) -> Array:
        return self.fitted.left_out_scores[:, None]

    def condition(self, x: Array, y: Array) -> SurrogateBlock:
        return dataclasses.replace(self, response_model=self.response_model.condition(x, y[:, 0]))

    def expecting(self, x: Array) -> SurrogateBlock:
        return dataclasses.replace(self, response_model=self.response_model.expecting(x))

    def expecting_cheaper(self, level: int, x: Array) -> SurrogateBlock:
        return dataclasses.replace(self, response_model=self.response_model.expecting_cheaper(level, x))


@dataclass(frozen=True, eq=False)
class Fitted:
    """What statistics ask of a surrogate's model beyond its predictions. Plain kriging answers where it cannot."""

    model: Model
    data: TrainingData

    def correlation(self, a: Array, b: Array) -> Array:
        """Of the model's errors, shape (len(a), len(b))."""
        kriging = self.model if is_built_in(self.model) and hasattr(self.model, "against") else self._stand_in
        moments = kriging.against(b)
        _, at_a, covariance = moments(a)
        variances = np.outer(np.maximum(at_a, 0), np.maximum(moments(b)[1], 0))
        return np.clip(covariance / np.sqrt(variances + 1e-300), -1, 1)

    @cached_property
    def left_out_scores(self) -> Array:
        if not offers(self.model, LeavesOneOut):
            return np.ones(1)
        mean, std = self.model.leave_one_out()
        return (self.data.y - mean) / np.maximum(std, 1e-300) if len(mean) == len(self.data.y) else np.ones(1)

    @cached_property
    def _stand_in(self) -> Any:
        return Kriging(correlation="matern52").fit(self.data)

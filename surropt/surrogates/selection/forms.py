"""A form is what a kriging model is before its parameters are fitted: a scale for the inputs, and a kernel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.engine.estimation import Family, Penalty, Prior, SparsePrior, typical_length
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.polynomial_kernel import WEIGHTS, WithQuadratic
from surropt.surrogates.engine.structured import Anova
from surropt.surrogates.ensemble import LogInputs

NUGGET_PULL = 0.05  # the cost of each factor e of nugget, so that noise needs evidence
_UNIFORM_STD = math.sqrt(1 / 12)  # of points spread over a unit range
_LENGTH_SPREAD, _LENGTH_SCATTER = 1.2, 1.0
_WEIGHT_CENTRES = np.array([0.0, -1.0, -1.0])
_WEIGHT_SPREAD = 3.0


@dataclass(frozen=True, eq=False)
class Form:
    """shape: plain; rotated, for a valley that lies askew; anova, for weak interactions; sparse, if few inputs matter.

    logs: positive variables are on a log scale.
    axes: for a rotated form, the directions of its length scales, as columns.
    """

    profile: str = "matern52"
    shape: Literal["plain", "rotated", "anova", "sparse"] = "plain"
    logs: bool = False
    axes: Array | None = None

    def kernel(self, categories: Indices) -> WithQuadratic:
        base = Anova if self.shape == "anova" else Radial
        return WithQuadratic(base(self.profile, tuple(categories.tolist())))

    def start(self, categories: Indices, nugget: float, stretch: float = 1.0) -> Array:
        """Parameters to search from: theta, then the log nugget."""
        length = 0.4 if self.shape == "anova" else stretch * typical_length(len(categories))
        return np.concatenate([self.kernel(categories).base.start(length), _WEIGHT_CENTRES, [math.log(nugget)]])

    def prior(self, dimension: int) -> Penalty:
        """The negative log prior of the parameters, with a price for those that other shapes lack."""
        lengths: Penalty
        if self.shape == "sparse":
            lengths = SparsePrior(NUGGET_PULL)
        elif self.shape == "anova":
            lengths = Prior(dimension, (Family(math.log(0.4), 1.2, 0.7), Family(-1, 3, 1.5)), NUGGET_PULL)
        else:
            family = Family(math.log(typical_length(dimension)), _LENGTH_SPREAD, _LENGTH_SCATTER)
            lengths = Prior(dimension, (family,), NUGGET_PULL)
        price = {"rotated": 1 + dimension * (dimension - 1) / 4, "anova": dimension / 2}.get(self.shape, 0.0)

        def penalty(parameters: Array) -> tuple[float, Array]:
            base, log_weights, log_nugget = np.split(parameters, [-WEIGHTS - 1, -1])
            cost, gradient = lengths(np.concatenate([base, log_nugget]))
            scores = (log_weights - _WEIGHT_CENTRES) / _WEIGHT_SPREAD
            gradient = np.concatenate([gradient[:-1], scores / _WEIGHT_SPREAD, gradient[-1:]])
            return price + cost + 0.5 * float(scores @ scores), gradient

        return penalty

    def as_json(self) -> dict[str, Any]:
        axes = None if self.axes is None else self.axes.round(5).tolist()
        return {"profile": self.profile, "shape": self.shape, "logs": self.logs, "axes": axes}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Form:
        return cls(saved["profile"], saved["shape"], saved["logs"], saved["axes"] and np.array(saved["axes"]))


@dataclass(frozen=True, eq=False)
class InputMap:
    """From the unit cube to a kernel's coordinates: logs, then centred on the data and scaled to it, then rotated.

    The data of a small region then look like those of the whole cube, so one prior and one warm start suit both.
    """

    logs: LogInputs
    centre: Array
    scales: Array
    axes: Array | None

    @classmethod
    def fitted(cls, form: Form, x: Array, categories: Indices, logs: LogInputs) -> InputMap:
        logs, ordered = logs if form.logs else LogInputs(), categories == 0
        mapped = logs(x)
        spread = math.sqrt(mapped[:, ordered].var(axis=0).mean()) if ordered.any() else 0.0
        scale = _UNIFORM_STD / spread if spread > 0 else 1.0
        return cls(logs, mapped.mean(axis=0) * ordered, np.where(ordered, scale, 1.0), form.axes)

    def __call__(self, x: Array) -> Array:
        scaled = (self.logs(x) - self.centre) * self.scales
        return scaled if self.axes is None else scaled @ self.axes

    def pull_back(self, point: Array, slopes: Array) -> Array:
        """Derivatives in the kernel's coordinates, shape (m, d), as derivatives in the unit cube at `point`."""
        slopes = slopes if self.axes is None else slopes @ self.axes.T
        return slopes * (self.scales * self.logs.slopes(point))

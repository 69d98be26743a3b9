"""A derived value predicted through its formula, from models of the outputs that it depends on."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array
from surropt.infill.models.response_model import ResponseModel
from surropt.surrogates.base import JointPredictor
from surropt.surrogates.warps import Warp

_REACH = math.sqrt(3)  # probes this many deviations out match a normal variable's fourth moment


@dataclass(frozen=True)
class Independent:
    """Separate models, seen as a joint one of their transformed outputs."""

    response_models: Sequence[ResponseModel]

    @property
    def noises(self) -> Array:
        return np.array([response_model.noise for response_model in self.response_models])

    def predict_jointly(self, x: Array) -> tuple[Array, Array]:
        mean, std = np.array([response_model.predict(x) for response_model in self.response_models]).transpose(1, 2, 0)
        return mean, std[:, None] * np.eye(len(self.response_models))

    def expecting(self, x: Array) -> Independent:
        return Independent([response_model.expecting(x) for response_model in self.response_models])

    def output(self, index: int) -> ResponseModel:
        return self.response_models[index]


@dataclass(frozen=True)
class Composite:
    """Predicts a formula of several outputs, by second-order central differences along their covariance's axes.

    With the slope a and half the curvature b along each axis, the mean is f + Σb and the variance is Σ(a² + 2b²).
    They are exact for a linear formula.

    warps: each output of `joint` by name, with the transform that it is modelled in.
    runs: where the noise is judged.
    undefined: the mean and deviation to give where the formula has no value.
    """

    joint: JointPredictor
    warps: Mapping[str, Warp]
    formula: Callable[[Array, Mapping[str, Array]], Array]
    runs: Array
    undefined: tuple[float, float]

    @cached_property
    def noise(self) -> float:
        mean, root = self.joint.predict_jointly(self.runs)
        noises = np.broadcast_to(np.diag(self.joint.noises[: len(self.warps)]), root.shape)
        return float(np.median(self._through(self.runs, mean, noises)[1]))

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self._through(x, *self.joint.predict_jointly(x))

    def expecting(self, x: Array) -> Composite:
        return dataclasses.replace(self, joint=self.joint.expecting(x))

    def _through(self, x: Array, mean: Array, root: Array) -> tuple[Array, Array]:
        """`mean` has shape (p, outputs), and `root`, a square root of the covariance, (p, outputs, axes)."""
        steps = _REACH * root.transpose(2, 0, 1)
        probes = np.vstack([mean[None], mean + steps, mean - steps])  # (1 + 2 × axes, p, outputs)
        outputs = {name: warp.backward(probes[:, :, k].ravel()) for k, (name, warp) in enumerate(self.warps.items())}
        with np.errstate(all="ignore"):
            values = self.formula(np.tile(x, (len(probes), 1)), outputs).reshape(len(probes), len(x))
            centre = values[0]
            ahead, behind = np.split(np.where(np.isfinite(values[1:]), values[1:], centre), 2)  # each (axes, p)
            slopes = (ahead - behind) / (2 * _REACH)
            bends = (ahead + behind - 2 * centre) / (2 * _REACH**2)
            expected = centre + bends.sum(axis=0)
            std = np.hypot.reduce(np.abs(np.vstack([slopes, math.sqrt(2) * bends])), axis=0)
        defined = np.isfinite(std)
        undefined_mean, undefined_std = self.undefined
        return np.where(defined, expected, undefined_mean), np.where(defined, std, undefined_std)

"""Rising transforms of a response, which can make it much easier to model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from surropt.core.arrays import Array

GREATEST_TRANSFORMED = 100  # beyond this a value is cut off before it is transformed back, so that nothing overflows
_LEAST_LOG_VARIATION = 0.1  # of the values' size; over less, a log is nearly a straight line
_ROUND_OFF_GAP = 1e8  # values this many times smaller than all the others are zeros with round-off


@dataclass(frozen=True)
class Warp:
    """`kind` applied to (y - origin) / width. With a negative width the result is negated, so it still rises."""

    kind: Literal["none", "log", "asinh", "cube root"] = "none"
    origin: float = 0.0
    width: float = 1.0

    def forward(self, y: Array) -> Array:
        """Infinite for a value that the transform cannot reach."""
        if self.kind == "none":
            return y
        scaled = (y - self.origin) / self.width
        if self.kind == "asinh":
            return np.sign(self.width) * np.arcsinh(scaled)
        if self.kind == "cube root":
            return np.sign(self.width) * np.cbrt(scaled)
        with np.errstate(divide="ignore"):
            return np.sign(self.width) * np.log(np.maximum(scaled, 0))

    def backward(self, z: Array) -> Array:
        if self.kind == "none":
            return z
        z = np.clip(np.sign(self.width) * z, -GREATEST_TRANSFORMED, GREATEST_TRANSFORMED)
        if self.kind == "cube root":
            scaled = z**3
        elif self.kind == "log":
            scaled = np.exp(z)
        else:
            scaled = np.sinh(z)
        return self.origin + self.width * scaled

    def log_slope(self, y: Array) -> Array:
        """The log of the derivative of `forward`: the Jacobian that makes likelihoods comparable."""
        if self.kind == "none":
            return np.zeros(len(y))
        shifted = np.abs(y - self.origin)
        if self.kind == "cube root":
            return -np.log(3 * abs(self.width)) - 2 / 3 * np.log(shifted / abs(self.width))
        return -np.log(shifted if self.kind == "log" else np.hypot(shifted, self.width))

    def summary(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """Of a normal variable transformed back: the median, and half the width of the central 68% interval."""
        if self.kind == "none":
            return mean, std
        return self.backward(mean), (self.backward(mean + std) - self.backward(mean - std)) / 2


def log_warp(y: Array, floor: float = 0.0) -> dict[str, Warp]:
    """The log under the name "log", if `y` keeps one sign and varies enough for it to matter.

    The values are shifted away from zero until none is smaller than `floor`.
    """
    sizes, sign = np.sort(np.abs(y)), float(np.sign(y[0]))
    if y.min() <= 0 <= y.max() or np.ptp(y) < _LEAST_LOG_VARIATION * sizes[-1]:
        return {}
    # A few values like 1e-17 would make the log the likeliest transform by its slope alone, however badly it predicts.
    if (sizes[1:] / _ROUND_OFF_GAP > sizes[:-1]).any():
        return {}
    shift = max(floor - float(sizes[0]), 0.0)
    return {"log": Warp("log", -sign * shift if shift else 0.0, sign * float(sizes[-1]))}


@dataclass(frozen=True)
class WarpedModel:
    """`latent` models the transformed response. Infill criteria work there, where errors are Gaussian."""

    latent: Any
    warp: Warp

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.warp.summary(*self.latent.predict(x))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.warp.summary(*self.latent.leave_one_out())

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        return self.latent.describe(names) | {"transform": self.warp.kind}

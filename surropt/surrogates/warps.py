"""Rising transforms of a response, which can make it much easier to model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from surropt.core.arrays import Array
from surropt.surrogates.base import Model


@dataclass(frozen=True)
class Warp:
    """`kind` applied to (y - origin) / width. With a negative width the result is negated, so it still rises."""

    kind: Literal["none", "log", "asinh"] = "none"
    origin: float = 0.0
    width: float = 1.0

    def forward(self, y: Array) -> Array:
        """Infinite for a value that the transform cannot reach."""
        if self.kind == "none":
            return y
        scaled = (y - self.origin) / self.width
        with np.errstate(divide="ignore"):
            return np.sign(self.width) * (np.log(np.maximum(scaled, 0)) if self.kind == "log" else np.arcsinh(scaled))

    def backward(self, z: Array) -> Array:
        if self.kind == "none":
            return z
        z = np.clip(np.sign(self.width) * z, -100, 100)
        return self.origin + self.width * (np.exp(z) if self.kind == "log" else np.sinh(z))

    def log_slope(self, y: Array) -> Array:
        """The log of the derivative of `forward`: the Jacobian that makes likelihoods comparable."""
        if self.kind == "none":
            return np.zeros(len(y))
        shifted = y - self.origin
        return -np.log(np.abs(shifted) if self.kind == "log" else np.hypot(shifted, self.width))


@dataclass(frozen=True)
class WarpedModel:
    """`latent` models the transformed response. Infill criteria work there, where errors are Gaussian."""

    latent: Model
    warp: Warp

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The median, and half the width of the central 68% interval."""
        mean, std = self.latent.predict(x)
        return self.warp.backward(mean), (self.warp.backward(mean + std) - self.warp.backward(mean - std)) / 2

"""The model that `auto` gives for prediction: a weighted mean of kriging models of different forms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.numbers import format_value
from surropt.surrogates.engine.model import KrigingModel
from surropt.surrogates.input_maps import InputMap, LogInputs
from surropt.surrogates.validation import root_mean_square
from surropt.surrogates.warps import Warp

_MOST_DEVIATION = 3  # times the members' upper quartile, so that one wild member does not set the interval


@dataclass(frozen=True)
class Member:
    name: str
    inputs: InputMap | LogInputs  # the latter in older saved models
    warp: Warp
    model: KrigingModel

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.warp.summary(*self.model.predict(self.inputs(x)))

    def mean(self, x: Array) -> Array:
        return self.warp.backward(self.model.mean(self.inputs(x)))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.warp.summary(*self.model.leave_one_out())

    @property
    def noise(self) -> float:
        """The root mean square over the data, since a transform makes it vary."""
        at_data = self.model.offset + self.model.scale * self.model.y
        return root_mean_square(self.warp.summary(at_data, np.full(len(at_data), self.model.noise))[1])


@dataclass(frozen=True)
class Ensemble:
    """Its variance is that of the mixture, so it grows where the members disagree. `caution` widens it further."""

    members: tuple[Member, ...]
    weights: Array
    caution: float = 1.0

    @property
    def noise(self) -> float:
        return float(self.weights @ [member.noise for member in self.members])

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self._mix([member.predict(x) for member in self.members])
        return mean, self.caution * std

    def mean(self, x: Array) -> Array:
        return self.weights @ self._winsorised(np.array([member.mean(x) for member in self.members]))

    def leave_one_out(self) -> tuple[Array, Array]:
        mean, std = self._mix([member.leave_one_out() for member in self.members])
        # `caution` widens only the part of the variance that is not noise.
        noise_share = np.minimum(self.noise / np.maximum(std, 1e-300), 1) ** 2
        return mean, std * np.sqrt(noise_share + self.caution**2 * (1 - noise_share))

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        shares: dict[str, float] = defaultdict(float)
        for member, weight in zip(self.members, self.weights, strict=True):
            output = "" if member.warp.kind == "none" else f", {member.warp.kind} output"
            logs = member.inputs.logs if isinstance(member.inputs, InputMap) else member.inputs
            shares[f"{member.name}{output}{', log inputs' if logs.columns else ''}"] += weight
        ranked = sorted(shares.items(), key=lambda item: -item[1])
        return {
            "weights": "\n".join(f"{share:4.0%} {name}" for name, share in ranked),
            "noise": format_value(self.noise),
        }

    def _mix(self, predictions: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """The mean μ and deviation of the mixture, whose variance is Σ wᵢ (σᵢ² + (μᵢ − μ)²)."""
        means, stds = np.array(predictions).transpose(1, 0, 2)  # each (members, points)
        mean = self.weights @ self._winsorised(means)
        deviations = np.hypot(stds, means - mean)
        deviations = np.minimum(deviations, _MOST_DEVIATION * self._quantile(deviations, 0.75))
        return mean, np.hypot.reduce(np.sqrt(self.weights)[:, None] * deviations, axis=0)

    def _winsorised(self, means: Array) -> Array:
        """Held between the weighted quartiles: one member that runs away through its transform must not lead."""
        return np.clip(means, self._quantile(means, 0.25), self._quantile(means, 0.75))

    def _quantile(self, values: Array, share: float) -> Array:
        """The weighted quantile over the members, from shape (members, points) to (points,)."""
        order, points = values.argsort(axis=0), np.arange(values.shape[1])
        cumulative_weights = self.weights[order].cumsum(axis=0)
        ranks = (cumulative_weights >= share).argmax(axis=0)
        return values[order[ranks, points], points]

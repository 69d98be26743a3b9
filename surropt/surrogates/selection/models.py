"""What the selector gives: groups of outputs, each with one kriging model that they share."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.surrogates.engine.shared import SharedKriging, Slopes
from surropt.surrogates.input_maps import InputMap


@dataclass(frozen=True, eq=False)
class Group:
    """A Gaussian model of the transformed outputs `columns`. It is a `Block` of an emulator.

    The kriging model is of standardised values; `offsets` and `scales` undo that. It sees the variables `axes`.
    """

    columns: Indices
    inputs: InputMap
    kriging: SharedKriging
    offsets: Array
    scales: Array
    axes: Mask | slice = field(default_factory=lambda: slice(None))

    @property
    def noise(self) -> Array:
        return self.scales * self.kriging.noise

    @property
    def sizes(self) -> Array:
        return self.scales * np.sqrt(self.kriging.variances)

    @property
    def nugget(self) -> float:
        return self.kriging.nugget

    @property
    def runs_per_axis(self) -> float:
        return len(self.kriging.x) / self.kriging.x.shape[1]

    def mean(self, x: Array) -> Array:
        return self.offsets + self.scales * self.kriging.mean(self._mapped(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.kriging.predict(self._mapped(x))
        return self.offsets + self.scales * mean, self.scales * std

    def slopes(self, point: Array) -> Slopes:
        found = self.kriging.slopes(self._mapped(point[None])[0])
        slopes = np.zeros((2, len(self.columns), len(point)))
        for row, own in zip(slopes, (found.mean_slopes, found.std_slopes), strict=True):
            row[:, self.axes] = self.scales[:, None] * self.inputs.pull_back(point[self.axes], own)
        return Slopes(self.offsets + self.scales * found.mean, self.scales * found.std, *slopes)

    def variance(self, x: Array) -> Array:
        return self.kriging.predict(self._mapped(x))[1][:, 0] ** 2 / self.kriging.variances[0] + 1e-30

    def covariance(self, a: Array, b: Array) -> Array:
        return self.kriging.covariance(self._mapped(a), self._mapped(b))

    def left_out_scores(self) -> Array:
        mean, std = self.kriging.leave_one_out()
        return (self.kriging.mean(self.kriging.x) - mean) / std

    def condition(self, x: Array, y: Array) -> Group:
        inner = (y - self.offsets) / self.scales
        return dataclasses.replace(self, kriging=self.kriging.condition(self._mapped(x), inner))

    def expecting(self, x: Array) -> Group:
        return self.condition(x, self.mean(x))

    def _mapped(self, x: Array) -> Array:
        return self.inputs(x[:, self.axes])

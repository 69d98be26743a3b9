"""What the selector gives: a few shared kriging models that cover all outputs between them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.engine.shared import SharedKriging, Slopes
from surropt.surrogates.input_maps import InputMap
from surropt.surrogates.warps import Warp


@dataclass(frozen=True, eq=False)
class Group:
    """The outputs that share one kernel. `outputs` are their places among all."""

    outputs: Indices
    inputs: InputMap
    kriging: SharedKriging


@dataclass(frozen=True, eq=False)
class OutputModels:
    """Gaussian models of m transformed outputs. Output j is `warps[j].backward` of its model.

    The groups' kriging models are of standardised values; `offsets` and `scales`, shape (m,), undo that.
    """

    groups: tuple[Group, ...]
    warps: tuple[Warp, ...]
    offsets: Array
    scales: Array

    @property
    def noise(self) -> Array:
        noise = np.empty(len(self.warps))
        for group in self.groups:
            noise[group.outputs] = group.kriging.noise
        return self.scales * noise

    def mean(self, x: Array) -> Array:
        mean = np.empty((len(x), len(self.warps)))
        for group in self.groups:
            mean[:, group.outputs] = group.kriging.mean(group.inputs(x))
        return self.offsets + self.scales * mean

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and standard deviations, each of shape (len(x), m)."""
        mean, std = np.empty((2, len(x), len(self.warps)))
        for group in self.groups:
            mean[:, group.outputs], std[:, group.outputs] = group.kriging.predict(group.inputs(x))
        return self.offsets + self.scales * mean, self.scales * std

    def slopes(self, point: Array) -> Slopes:
        mean, std = np.empty((2, len(self.warps)))
        mean_slopes, std_slopes = np.empty((2, len(self.warps), len(point)))
        for group in self.groups:
            found, rows = group.kriging.slopes(group.inputs(point[None])[0]), group.outputs
            mean[rows], std[rows] = found.mean, found.std
            mean_slopes[rows] = group.inputs.pull_back(point, found.mean_slopes)
            std_slopes[rows] = group.inputs.pull_back(point, found.std_slopes)
        scales = self.scales[:, None]
        return Slopes(self.offsets + self.scales * mean, self.scales * std, scales * mean_slopes, scales * std_slopes)

    def leave_one_out(self) -> tuple[Array, Array]:
        mean, std = np.empty((2, len(self.groups[0].kriging.x), len(self.warps)))
        for group in self.groups:
            mean[:, group.outputs], std[:, group.outputs] = group.kriging.leave_one_out()
        return self.offsets + self.scales * mean, self.scales * std

    def condition(self, x: Array, y: Array) -> OutputModels:
        """The models after further observations `y`, shape (len(x), m), in transformed units."""
        inner = (y - self.offsets) / self.scales
        groups = (
            dataclasses.replace(group, kriging=group.kriging.condition(group.inputs(x), inner[:, group.outputs]))
            for group in self.groups
        )
        return dataclasses.replace(self, groups=tuple(groups))

    def expecting(self, x: Array) -> OutputModels:
        """As if the designs `x` had come out as predicted."""
        return self.condition(x, self.mean(x))

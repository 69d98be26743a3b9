"""Maps from the unit cube to the coordinates in which a kernel measures distances."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.surrogates.engine.kernels import Covariance, prior_variance

_UNIFORM_STD = math.sqrt(1 / 12)  # of points spread over a unit range
_FURTHEST_ZERO = -100  # in ranges; with its zero further away, a variable's log is a straight line
LEAST_LOG_RATIO = 0.01  # of the value at position 0: below this a straight line carries the log on, through zero


@dataclass(frozen=True)
class LogInputs:
    """Puts some columns on a log scale. `zeros` holds the position of each one's zero, which is below 0."""

    columns: tuple[int, ...] = ()
    zeros: tuple[float, ...] = ()

    @classmethod
    def where_positive(cls, x: Array, zeros: Array | None) -> LogInputs:
        """The columns that keep one sign, and whose range is wide enough for a log to bend."""
        zeros = np.full(x.shape[1], np.nan) if zeros is None else zeros
        columns = np.flatnonzero((zeros < np.minimum(x.min(axis=0), 0)) & (zeros > _FURTHEST_ZERO))
        return cls(tuple(columns.tolist()), tuple(zeros[columns].tolist()))

    def __call__(self, x: Array) -> Array:
        if not self.columns:
            return x
        x, columns, zeros = x.copy(), list(self.columns), np.array(self.zeros)
        ratio = 1 - x[:, columns] / zeros  # to the value at position 0
        floor = np.maximum(ratio, LEAST_LOG_RATIO)
        x[:, columns] = (np.log(floor) + ratio / floor - 1) / np.log1p(-1 / zeros)
        return x

    def slopes(self, point: Array) -> Array:
        """The derivative of each column's map at a point, shape (d,)."""
        slopes = np.ones(len(point))
        if self.columns:
            columns, zeros = list(self.columns), np.array(self.zeros)
            floor = np.maximum(1 - point[columns] / zeros, LEAST_LOG_RATIO)
            slopes[columns] = -1 / (zeros * floor * np.log1p(-1 / zeros))
        return slopes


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
    def fitted(cls, x: Array, categories: Indices, logs: LogInputs, axes: Array | None) -> InputMap:
        mapped, ordered = logs(x), categories == 0
        spread = math.sqrt(mapped[:, ordered].var(axis=0).mean()) if ordered.any() else 0.0
        scale = _UNIFORM_STD / spread if spread > 0 else 1.0
        return cls(logs, mapped.mean(axis=0) * ordered, np.where(ordered, scale, 1.0), axes)

    def __call__(self, x: Array) -> Array:
        scaled = (self.logs(x) - self.centre) * self.scales
        return scaled if self.axes is None else scaled @ self.axes

    def pull_back(self, point: Array, slopes: Array) -> Array:
        """Derivatives in the kernel's coordinates, shape (m, d), as derivatives in the unit cube at `point`."""
        slopes = slopes if self.axes is None else slopes @ self.axes.T
        return slopes * (self.scales * self.logs.slopes(point))


@dataclass(frozen=True, eq=False)
class Mapped:
    """A kernel in mapped coordinates, seen from the unit cube."""

    inputs: InputMap
    kernel: Covariance

    @property
    def profile(self) -> str:
        return self.kernel.profile

    def between(self, theta: Array, a: Array, b: Array) -> Array:
        return self.kernel.between(theta, self.inputs(a), self.inputs(b))

    def diagonal(self, theta: Array, x: Array) -> Array:
        return prior_variance(self.kernel, theta, self.inputs(x))

    def lengths(self, theta: Array) -> Array:
        """In the unit cube. Those of a rotated kernel lie along its own axes."""
        return np.exp(theta[: len(self.inputs.scales)]) / self.inputs.scales

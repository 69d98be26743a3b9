"""scikit-learn's Gaussian process as a surrogate."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from surropt import plugin

if TYPE_CHECKING:
    from sklearn.gaussian_process import GaussianProcessRegressor

_JITTER = 1e-8  # of the output's variance, so that repeated points leave the matrix regular


class GaussianProcess(plugin.Method):
    """scikit-learn's Gaussian process with a Matérn kernel."""

    nu: Literal[0.5, 1.5, 2.5] = Field(2.5, description="The smoothness of the kernel.")

    def fit(self, data: plugin.TrainingData) -> plugin.Model:
        # Imported here, because `surropt plugins` loads every installed method.
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        x = _features(data.x, data.categories)
        offset = float(data.y.mean())
        scale = float(data.y.std()) or abs(offset) or 1.0
        kernel = kernels.ConstantKernel(1.0, (1e-2, 1e2)) * kernels.Matern(np.ones(x.shape[1]), (0.03, 30.0), self.nu)
        regressor = GaussianProcessRegressor(kernel, alpha=_JITTER)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # an input without effect reaches its bound
            regressor.fit(x, (data.y - offset) / scale)
        return _Fitted(regressor, data.categories, offset, scale)


@dataclass(frozen=True)
class _Fitted:
    """A `plugin.Model` that is also `plugin.Describes`."""

    regressor: GaussianProcessRegressor
    categories: plugin.Indices
    offset: float
    scale: float

    def predict(self, x: plugin.Array) -> tuple[plugin.Array, plugin.Array]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Predicted variances smaller than 0")  # round-off at a run
            mean, std = self.regressor.predict(_features(x, self.categories), return_std=True)
        return self.offset + self.scale * mean, self.scale * std

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        return {"kernel": str(self.regressor.kernel_)}


def _features(x: plugin.Array, categories: plugin.Indices) -> plugin.Array:
    """An unordered choice becomes one column for each of its values."""
    columns = zip(x.T, categories, strict=True)
    return np.column_stack([np.eye(k)[(c * k).astype(int).clip(0, k - 1)] if k else c for c, k in columns])

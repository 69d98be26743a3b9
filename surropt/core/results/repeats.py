"""What repeated measurements of one design say about its true value, and about the noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.region import SAME_POINT

_NEGLIGIBLE = 1e-5  # noise over the range of the values; a solver's order of summing causes less
_ROUND_OFF = 1e-12  # noise over the largest value; taking a mean may leave this much


@dataclass(frozen=True)
class Repeats:
    """Measurements grouped by design.

    design: for each measurement, the place of its design in `counts` and `means`.
    noise: the pooled standard deviation within designs; 0 if no repeats differ.
    """

    design: Indices
    counts: Indices
    means: Array
    noise: float

    @classmethod
    def of(cls, x: Array, values: Array) -> Repeats:
        """`x` has shape (n, dimension) and `values` shape (n,), with n at least 1. All are finite."""
        design = np.unique(np.round(x / SAME_POINT), axis=0, return_inverse=True)[1].ravel()
        counts = np.bincount(design)
        means = np.bincount(design, values) / counts
        freedom = len(values) - len(counts)
        noise = math.sqrt(((values - means[design]) ** 2).sum() / freedom) if freedom else 0.0
        least = max(_NEGLIGIBLE * np.ptp(values), _ROUND_OFF * np.abs(values).max())
        return cls(design, counts, means, noise if noise > least else 0.0)

    @property
    def errors(self) -> Array:
        """The standard error of each mean."""
        return self.noise / np.sqrt(self.counts)

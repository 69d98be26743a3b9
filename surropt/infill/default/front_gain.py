"""The front that the runs have reached, and the hypervolume that a new design would add to it.

Objectives are in their own units here, since a hypervolume changes with any transform.
Shapes: d variables, p points, m objectives, k responses (objectives first, then constraints).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array
from surropt.core.results.pareto import is_nondominated, reference_point
from surropt.infill.criteria.hypervolume import Gain, exact_gain, sampled_gain
from surropt.infill.default.posterior import Posterior

_LARGEST_EXACT_FRONT = {2: 2000, 3: 150}  # by the number of objectives; larger fronts have too many boxes
_TIED = 1e-9  # of the front's extent: values this close are the same
_LEAST_TRADE = 0.02  # a design that gains less in one objective, for each unit lost in the others, is an outlier


@dataclass(frozen=True, eq=False)
class Front:
    """The designs `x` that no other beats, and their objectives `y`. Running designs count as predicted.

    reach: how far beyond its best value an objective is believed to go, as a share of the way to the reference.
    """

    posterior: Posterior
    x: Array
    y: Array
    reference: Array
    reach: float = 1.0

    @classmethod
    def of(cls, posterior: Posterior, x: Array, values: Array, reference: Array) -> Front:
        """Of the feasible designs `x`, whose responses are `values` in the posterior's units."""
        y = in_own_units(posterior, values)
        on_front = is_nondominated(y)
        return cls(posterior, x[on_front], y[on_front], reference)

    def log_gain(self, mean: Array, std: Array) -> Array:
        """The log of the expected hypervolume improvement, for predictions of shape (p, k).

        Only results better than predicted add much, so the deviation is measured on that side of a transform.
        """
        median = in_own_units(self.posterior, mean)
        deviation = np.maximum(median - in_own_units(self.posterior, mean - std), 1e-14 * np.abs(median) + 1e-300)
        return self._gain(list(zip(median.T, deviation.T, strict=True)))

    @cached_property
    def _gain(self) -> Gain:
        if len(self.y) <= _LARGEST_EXACT_FRONT.get(len(self.reference), 0):
            return exact_gain(self.y, self.reference, self._floor())
        return sampled_gain(self.y, self.reference, self.posterior.state.rng)

    def _floor(self) -> Array:
        """The least value of each objective that is believed. Models promise a negative mass where a mass nears 0.

        If several designs of the front share the best value, that is taken to be the objective's limit.
        """
        best = self.y.min(axis=0)
        extent = np.abs(self.reference - best)
        at_limit = (self.y - best <= _TIED * extent).sum(axis=0) > 1
        varies = np.ptp(self.y, axis=0) > 0
        return best - np.where(at_limit & varies, 0, self.reach * extent)


def in_own_units(posterior: Posterior, values: Array) -> Array:
    """The objectives, shape (p, m), of responses in the posterior's units, shape (p, k)."""
    return np.column_stack([posterior.warps[j].backward(values[:, j]) for j in range(len(posterior.state.objectives))])


def reference_beyond(y: Array, worst: Array) -> Array:
    """The reference point for the front of `y`, without points that pay hugely for next to nothing."""
    y = y[is_nondominated(y)]
    scaled = (y - y.min(axis=0)) / np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1.0)
    # Adding a share of all objectives to each makes a point dominated if it gains too little for its losses.
    worth_the_trade = is_nondominated(scaled + _LEAST_TRADE * scaled.sum(axis=1, keepdims=True))
    return reference_point(y[worth_the_trade], worst)

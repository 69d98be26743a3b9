"""Gradient ascent of an acquisition in the continuous variables."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array, Indices
from surropt.core.space import Space
from surropt.core.variables import Real
from surropt.infill.criteria.acquisition import Term

_FINE_GRID = 200  # a real variable with more steps than this is climbed as if it had none
_LEAST_GAP = 1e-5  # from the nearest run; in a smaller unit the differences would be mostly round-off
_GREATEST_GAP = 0.2  # so that a start far from all runs does not leap across the box
_DIFFERENCE = 1e-3  # the step of the central differences, in a point's own unit
_INSIDE = 1e-7  # of a unit: how far inside an input constraint the climb aims, against round-off
_HUGE = 1e100  # stands in for infinity, whose differences are undefined
# Few iterations are enough, since an acquisition only has to rank designs and every step has several climbs.
_FREE_OPTIONS = {"maxfun": 20, "maxls": 8, "ftol": 1e-6}
_CONSTRAINED_OPTIONS = {"maxiter": 20, "ftol": 1e-5}


def smooth_columns(space: Space) -> Indices:
    """The columns of the variables that a gradient can move."""
    return np.flatnonzero([isinstance(v, Real) and not 0 < v.levels <= _FINE_GRID for v in space.variables])


def central_stencil(dimension: int, free: Indices) -> Array:
    """Shape (1 + 2 × free, d): no move, then a unit move up each `free` column, then one down each."""
    axes = np.eye(dimension)[free]
    return np.vstack([np.zeros(dimension), axes, -axes])


class Climb:
    """Climbs from several `starts`, shape (p, d), at once, and stays between the corners `low` and `high`.

    Differences stand in for derivatives, so any model will do; one call of `score` gives them all. Each point
    moves in units of half its distance from the nearest run, the scale on which an acquisition varies.
    The unknowns, `moves`, have shape (p × free columns,). With input constraints there must be only one start.
    """

    def __init__(self, space: Space, score: Term, starts: Array, known: Array, low: Array, high: Array) -> None:
        self._space, self._score, self._starts = space, score, starts
        self._free = smooth_columns(space)
        gaps = cdist(starts, known).min(axis=1, keepdims=True)
        self._unit = np.clip(gaps, _LEAST_GAP, _GREATEST_GAP) / 2  # (p, 1)
        to_low = ((low - starts)[:, self._free] / self._unit).ravel()
        to_high = ((high - starts)[:, self._free] / self._unit).ravel()
        self._bounds = np.column_stack([np.minimum(to_low, 0), np.maximum(to_high, 0)])
        self._stencil = _DIFFERENCE * central_stencil(space.dimension, self._free)
        self._shrink: Array | None = None

    def run(self) -> Array:
        """The points that were reached, shape (p, d)."""
        if self._space.constraints:
            method, constraints, options = "SLSQP", [self._constraint()], _CONSTRAINED_OPTIONS
        else:
            method, constraints, options = "L-BFGS-B", [], _FREE_OPTIONS
        found = minimize(
            self._cost,
            np.zeros(len(self._bounds)),
            jac=True,
            method=method,
            bounds=self._bounds,
            constraints=constraints,
            options=dict(options),
        )
        return self._points(np.nan_to_num(found.x))

    def _points(self, moves: Array) -> Array:
        points = self._starts.copy()
        points[:, self._free] += self._unit * moves.reshape(len(points), -1)
        return points

    def _differences(self, function: Term, moves: Array) -> tuple[Array, Array]:
        """Values of shape (p, ...) and slopes of shape (p, free columns, ...)."""
        probes = self._points(moves)[:, None] + self._unit[:, :, None] * self._stencil  # (p, stencil, d)
        values = np.clip(function(probes.reshape(-1, self._space.dimension)), -_HUGE, _HUGE)
        values = values.reshape(*probes.shape[:2], *values.shape[1:])
        ahead, behind = np.split(values[:, 1:], 2, axis=1)
        return values[:, 0], (ahead - behind) / (2 * _DIFFERENCE)

    def _cost(self, moves: Array) -> tuple[float, Array]:
        """The negated, weighted sum of the points' scores, and its gradient."""
        values, slopes = self._differences(self._score, moves)
        if self._shrink is None:  # so that no point's first step is longer than its unit
            self._shrink = 1 / np.maximum(np.linalg.norm(slopes, axis=1), 1.0)
        return -float(self._shrink @ values), -(self._shrink[:, None] * slopes).ravel()

    def _constraint(self) -> dict[str, object]:
        """The input constraints as SLSQP takes them, each scaled to a slope of 1 at the start."""

        def excess_slopes(moves: Array) -> Array:
            return self._differences(self._space.excess, moves)[1][0]  # (free columns, constraints)

        steepness = np.linalg.norm(excess_slopes(np.zeros(len(self._bounds))), axis=0)
        steepness[steepness == 0] = 1.0

        def slacks(moves: Array) -> Array:
            excess = self._space.excess(self._points(moves))[0]
            return -np.minimum(excess, _HUGE) / steepness - _INSIDE

        return {"type": "ineq", "fun": slacks, "jac": lambda moves: -(excess_slopes(moves) / steepness).T}

"""Minimises on models by sequential quadratic programming. Shapes: d variables, r rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from surropt.core.arrays import Array, Mask
from surropt.infill.criteria.maximise import Box

_ELASTIC_PRICE = 30.0  # all rows are scaled to a slope of 1, so this is far above any usual multiplier
_INSIDE = 1e-9  # of a variable's range: how far inside a constraint a step aims, against round-off


@dataclass(frozen=True)
class Ball:
    """The points x with |(x − centre) / reach| <= 1. Both have shape (d,)."""

    centre: Array
    reach: Array

    def constraint(self, start: Array, widths: Array, free: Mask) -> dict[str, object]:
        """For SLSQP, whose first unknowns move the `free` columns from `start` in units of `widths`."""
        count, stretch = len(widths), widths / self.reach[free]
        first = ((start - self.centre) / self.reach)[free]

        def slack(unknowns: Array) -> float:
            offset = first + stretch * unknowns[:count]
            return 1 - float(offset @ offset)

        def slack_slopes(unknowns: Array) -> Array:
            slopes = np.zeros(len(unknowns))
            slopes[:count] = -2 * stretch * (first + stretch * unknowns[:count])
            return slopes

        return {"type": "ineq", "fun": slack, "jac": slack_slopes}


@dataclass(frozen=True)
class Program:
    """Minimise the greatest of the `leading` rows, such that every other row is at most 0.

    values, slopes: of the rows at a point, with the shapes (r,) and (r, d). `slopes` is also told the values.
    tolerance: of the scaled objective, which is about a share of the box's width.
    least_slope: of a constraint's value, so that a flat constraint is not scaled up without limit.
    """

    values: Callable[[Array], Array]
    slopes: Callable[[Array, Array], Array]
    leading: int
    iterations: int
    tolerance: float = 1e-8
    least_slope: float = 1e-6

    def solve(self, start: Array, box: Box, free: Mask, ball: Ball | None = None) -> Array:
        """The best point of the box and the `ball` that differs from `start` only in the `free` columns.

        An elastic variable t keeps the problem solvable: every constraint may be broken by t, at a high price.
        """
        free = free & (box.high > box.low)
        if not free.any():
            return start
        widths, leading = (box.high - box.low)[free], self.leading
        measured: dict[bytes, Array] = {}
        differentiated: dict[bytes, Array] = {}

        def placed(unknowns: Array) -> Array:
            point = start.copy()
            point[free] += widths * unknowns[: len(widths)]
            return np.clip(point, box.low, box.high)

        def unscaled(unknowns: Array) -> Array:
            if (key := unknowns[: len(widths)].tobytes()) not in measured:
                measured[key] = self.values(placed(unknowns))
            return measured[key]

        def unscaled_slopes(unknowns: Array) -> Array:
            if (key := unknowns[: len(widths)].tobytes()) not in differentiated:
                differentiated[key] = self.slopes(placed(unknowns), unscaled(unknowns))[:, free] * widths
            return differentiated[key]

        # Every row is scaled to a slope of 1 at the start, and the objective's to a value of 0 there too.
        first, first_slopes = unscaled(np.zeros(len(widths))), unscaled_slopes(np.zeros(len(widths)))
        is_objective = np.arange(len(first)) < leading
        scales = np.hypot.reduce(np.abs(first_slopes), axis=1)
        scales = np.maximum(scales, np.where(is_objective, 0.0, self.least_slope * np.abs(first)) + 1e-300)
        scales[is_objective] = scales[first[is_objective].argmax()]
        offsets = np.where(is_objective, -first[is_objective].max() / scales, _INSIDE / widths.max())

        def scaled(unknowns: Array) -> Array:
            return unscaled(unknowns) / scales + offsets

        def scaled_slopes(unknowns: Array) -> Array:
            return unscaled_slopes(unknowns) / scales[:, None]

        # The unknowns are the moves, then t, then for several pieces a ceiling s on them, which is minimised.
        # `extras` has a column for t and for s, with a 1 in each row that must stay below that unknown.
        has_pieces = leading > 1
        extras = np.column_stack([~is_objective, is_objective] if has_pieces else [~is_objective]).astype(float)
        bounded = extras.any(axis=1)

        def cost(unknowns: Array) -> float:
            return (unknowns[-1] if has_pieces else scaled(unknowns)[0]) + _ELASTIC_PRICE * unknowns[len(widths)]

        def cost_slopes(unknowns: Array) -> Array:
            if has_pieces:
                return np.append(np.zeros(len(widths)), [_ELASTIC_PRICE, 1.0])
            return np.append(scaled_slopes(unknowns)[0], _ELASTIC_PRICE)

        slack = {
            "type": "ineq",
            "fun": lambda unknowns: (extras @ unknowns[len(widths) :] - scaled(unknowns))[bounded],
            "jac": lambda unknowns: np.hstack([-scaled_slopes(unknowns), extras])[bounded],
        }
        constraints: list[object] = [slack] if bounded.any() else []
        if ball is not None:
            constraints.append(ball.constraint(start, widths, free))
        unknowns = np.zeros(len(widths) + extras.shape[1])
        unknowns[len(widths)] = np.max(scaled(unknowns)[~is_objective], initial=0.0)
        bounds = np.column_stack([box.low - start, box.high - start])[free] / widths[:, None]
        found = minimize(
            cost,
            unknowns,
            jac=cost_slopes,
            method="SLSQP",
            bounds=np.vstack([bounds, [0, np.inf], [-np.inf, np.inf]])[: len(unknowns)],
            constraints=constraints,
            options={"maxiter": self.iterations, "ftol": self.tolerance},
        )
        return placed(np.nan_to_num(found.x))

"""The trust-region subproblem: the best design by the models, found by sequential quadratic programming."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from surropt.core.arrays import Array, Mask
from surropt.core.region import difference_steps
from surropt.infill.criteria.acquisition import Term
from surropt.infill.criteria.maximise import Box
from surropt.infill.default.posterior import Posterior

_ELASTIC_PRICE = 30.0  # all rows are scaled to a slope of 1, so this is far above any usual multiplier
_ITERATIONS = 25  # the models are rough, so a closer solution would be no better a design
_ITERATIONS_OF_A_FIT = 100  # a curve's models are close, and its valleys narrow
_INSIDE = 1e-9  # of a variable's range: how far inside a constraint a step aims, against round-off
_LEAST_SCALE = 1e-6  # of a constraint's value, so that a flat constraint is not scaled up without limit
_TOLERANCE = 1e-8  # of the scaled objective, which is about a share of the box's width


@dataclass(frozen=True)
class ConfidenceBounds:
    """In predicted standard deviations: how much better the objective is hoped to be, and each constraint's margin."""

    optimism: float
    margin: float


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


class Subproblem:
    """Minimise mean − optimism × std of the objective, with every constraint met by its margin.

    `rows` begins with the objective, or with each of its smooth pieces. Each further row is at most 0 where it
    holds: a limit of a modelled constraint, an input constraint, or the edge of the region where the solver crashes.
    """

    def __init__(self, posterior: Posterior, survival: Term | None, confidence: ConfidenceBounds) -> None:
        self._posterior, self._survival, self._confidence = posterior, survival, confidence
        self._space = posterior.state.space
        pieces = len(posterior.state.objective_pieces)
        self._leading = max(pieces, 1)  # how many rows stand for the objective
        self._objective = slice(-pieces, None) if pieces else slice(1)  # where the posterior has them

    def rows(self, point: Array) -> tuple[Array, Array]:
        """Values of shape (rows,), and their derivatives, shape (rows, d)."""
        found, (lower, upper) = self._posterior.slopes(point), self._posterior.limits
        # Between two close limits, such as an equality's, the margins must leave room.
        room = (upper - lower) / 4
        margins = np.minimum(self._confidence.margin * found.std, room)
        margin_slopes = np.where((margins < room)[:, None], self._confidence.margin * found.std_slopes, 0.0)
        above, below = np.isfinite(upper), np.isfinite(lower)
        values = [
            (found.mean - self._confidence.optimism * found.std)[self._objective],
            (found.mean + margins - upper)[above],
            (lower - found.mean + margins)[below],
        ]
        slopes = [
            (found.mean_slopes - self._confidence.optimism * found.std_slopes)[self._objective],
            (found.mean_slopes + margin_slopes)[above],
            (margin_slopes - found.mean_slopes)[below],
        ]
        if self._space.constraints or self._survival:
            steps = difference_steps(self._space, point)
            known = self._known_rows(np.vstack([point, point + np.diag(steps)]))
            values.append(known[0])
            slopes.append((known[1:] - known[0]).T / steps)
        return np.concatenate(values), np.vstack(slopes)

    def _known_rows(self, x: Array) -> Array:
        """Shape (p, rows): the input constraints and the edge of the crashes, whose slopes need differences."""
        excess = np.minimum(self._space.excess(x), 1e30)
        return excess if self._survival is None else np.column_stack([excess, -self._survival(x)])

    def solve(self, start: Array, box: Box, free: Mask, ball: Ball | None = None) -> Array:
        """The best point of the box and the `ball` that differs from `start` only in the `free` columns.

        An elastic variable t keeps the problem solvable: every constraint may be broken by t, at a high price.
        """
        free = free & (box.high > box.low)
        if not free.any():
            return start
        widths, leading = (box.high - box.low)[free], self._leading
        remembered: dict[bytes, tuple[Array, Array]] = {}

        def placed(unknowns: Array) -> Array:
            point = start.copy()
            point[free] += widths * unknowns[: len(widths)]
            return np.clip(point, box.low, box.high)

        def unscaled(unknowns: Array) -> tuple[Array, Array]:
            key = unknowns[: len(widths)].tobytes()
            if key not in remembered:
                values, slopes = self.rows(placed(unknowns))
                remembered[key] = values, slopes[:, free] * widths
            return remembered[key]

        # Every row is scaled to a slope of 1 at the start, and the objective's to a value of 0 there too.
        first, first_slopes = unscaled(np.zeros(len(widths)))
        is_objective = np.arange(len(first)) < leading
        scales = np.hypot.reduce(np.abs(first_slopes), axis=1)
        scales = np.maximum(scales, np.where(is_objective, 0.0, _LEAST_SCALE * np.abs(first)) + 1e-300)
        scales[is_objective] = scales[first[is_objective].argmax()]
        offsets = np.where(is_objective, -first[is_objective].max() / scales, _INSIDE / widths.max())

        def scaled(unknowns: Array) -> tuple[Array, Array]:
            values, slopes = unscaled(unknowns)
            return values / scales + offsets, slopes / scales[:, None]

        # The unknowns are the moves, then t, then for several pieces a ceiling s on them, which is minimised.
        # `extras` has a column for t and for s, with a 1 in each row that must stay below that unknown.
        has_pieces = leading > 1
        extras = np.column_stack([~is_objective, is_objective] if has_pieces else [~is_objective]).astype(float)
        bounded = extras.any(axis=1)

        def cost(unknowns: Array) -> tuple[float, Array]:
            price = _ELASTIC_PRICE * unknowns[len(widths)]
            if has_pieces:
                return unknowns[-1] + price, np.append(np.zeros(len(widths)), [_ELASTIC_PRICE, 1.0])
            values, slopes = scaled(unknowns)
            return values[0] + price, np.append(slopes[0], _ELASTIC_PRICE)

        slack = {
            "type": "ineq",
            "fun": lambda unknowns: (extras @ unknowns[len(widths) :] - scaled(unknowns)[0])[bounded],
            "jac": lambda unknowns: np.hstack([-scaled(unknowns)[1], extras])[bounded],
        }
        constraints: list[object] = [slack] if bounded.any() else []
        if ball is not None:
            constraints.append(ball.constraint(start, widths, free))
        unknowns = np.zeros(len(widths) + extras.shape[1])
        unknowns[len(widths)] = np.max(scaled(unknowns)[0][~is_objective], initial=0.0)
        bounds = np.column_stack([box.low - start, box.high - start])[free] / widths[:, None]
        found = minimize(
            cost,
            unknowns,
            jac=True,
            method="SLSQP",
            bounds=np.vstack([bounds, [0, np.inf], [-np.inf, np.inf]])[: len(unknowns)],
            constraints=constraints,
            options={
                "maxiter": _ITERATIONS_OF_A_FIT if self._posterior.state.fits_a_curve else _ITERATIONS,
                "ftol": _TOLERANCE,
            },
        )
        return placed(np.nan_to_num(found.x))

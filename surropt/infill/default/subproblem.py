"""The trust-region subproblem: the best design by the models, found by sequential quadratic programming."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from surropt.core.arrays import Array, Mask
from surropt.core.region import difference_steps
from surropt.infill.acquisition import Term
from surropt.infill.default.posterior import Posterior
from surropt.infill.maximise import Box

_ELASTIC_PRICE = 30.0  # all rows are scaled to a slope of 1, so this is far above any usual multiplier
_ITERATIONS = 40  # the models are rough, so a closer solution would be no better a design
_INSIDE = 1e-9  # of a variable's range: how far inside a constraint a step aims, against round-off


@dataclass(frozen=True)
class Attitude:
    """In predicted standard deviations: how much better the objective is hoped to be, and each constraint's margin."""

    optimism: float
    margin: float


class Subproblem:
    """Minimise mean − optimism × std of the objective, with every constraint met by its margin.

    Row 0 of `rows` is the objective. Each further row is at most 0 where it holds: a limit of a modelled constraint,
    an input constraint, or the edge of the region where the solver crashes.
    """

    def __init__(self, posterior: Posterior, survival: Term | None, attitude: Attitude) -> None:
        self._posterior, self._survival, self._attitude = posterior, survival, attitude
        self._space = posterior.state.space

    def rows(self, point: Array) -> tuple[Array, Array]:
        """Values of shape (rows,), and their derivatives, shape (rows, d)."""
        found, (lower, upper) = self._posterior.slopes(point), self._posterior.limits
        # Between two close limits, such as an equality's, the margins must leave room.
        room = (upper - lower) / 4
        margins = np.minimum(self._attitude.margin * found.std, room)
        margin_slopes = self._attitude.margin * found.std_slopes * (margins < room)[:, None]
        above, below = np.isfinite(upper), np.isfinite(lower)
        values = [
            found.mean[:1] - self._attitude.optimism * found.std[:1],
            (found.mean + margins - upper)[above],
            (lower - found.mean + margins)[below],
        ]
        slopes = [
            found.mean_slopes[:1] - self._attitude.optimism * found.std_slopes[:1],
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
        excess = np.minimum(self._space.excess(x), 1e30)
        return excess if self._survival is None else np.column_stack([excess, -self._survival(x)])

    def solve(self, start: Array, box: Box, free: Mask) -> Array:
        """The best point of the box that differs from `start` only in the `free` columns.

        An elastic variable t keeps the problem solvable: every constraint may be broken by t, at a high price.
        """
        if not (free := free & (box.high > box.low)).any():
            return start
        widths = (box.high - box.low)[free]
        remembered: dict[bytes, tuple[Array, Array]] = {}

        def placed(moves: Array) -> Array:
            point = start.copy()
            point[free] += widths * moves[:-1]
            return np.clip(point, box.low, box.high)

        def unscaled(moves: Array) -> tuple[Array, Array]:
            if (key := moves.tobytes()) not in remembered:
                values, slopes = self.rows(placed(moves))
                remembered[key] = values, slopes[:, free] * widths
            return remembered[key]

        moves = np.zeros(len(widths) + 1)
        first, first_slopes = unscaled(moves)
        scales = np.hypot.reduce(np.abs(first_slopes), axis=1)
        scales = np.maximum(scales, 1e-6 * np.abs(first) * (np.arange(len(first)) > 0) + 1e-300)
        inside = _INSIDE / widths.max()
        moves[-1] = np.max(first[1:] / scales[1:] + inside, initial=0.0)

        def cost(moves: Array) -> tuple[float, Array]:
            values, slopes = unscaled(moves)
            value = (values[0] - first[0]) / scales[0] + _ELASTIC_PRICE * moves[-1]
            return value, np.append(slopes[0] / scales[0], _ELASTIC_PRICE)

        slack = {
            "type": "ineq",
            "fun": lambda moves: moves[-1] - unscaled(moves)[0][1:] / scales[1:] - inside,
            "jac": lambda moves: np.column_stack([-unscaled(moves)[1][1:] / scales[1:, None], np.ones(len(first) - 1)]),
        }
        bounds = np.column_stack([box.low - start, box.high - start])[free] / widths[:, None]
        found = minimize(
            cost,
            moves,
            jac=True,
            method="SLSQP",
            bounds=np.vstack([bounds, [0, np.inf]]),
            constraints=[slack] if len(first) > 1 else [],
            options={"maxiter": _ITERATIONS, "ftol": 1e-8},
        )
        return placed(np.nan_to_num(found.x))

"""The trust-region subproblem: the best design by the models, within their margins."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.core.region import difference_steps
from surropt.infill.criteria.maximise import Box
from surropt.infill.sqp import Ball, Program
from surropt.modelling.responses import Responses
from surropt.modelling.state import SearchState


@dataclass(frozen=True)
class Manner:
    """How far a descent trusts its models.

    iterations: of a subproblem. With rough models a closer solution would be no better a design.
    is_wary: it cuts off the corners of its region, and looks where the models are unsure after a miss or a short step.
    is_patient: global steps wait until it stalls, since it needs only a few steps.
    """

    iterations: int = 25
    is_wary: bool = True
    is_patient: bool = False

    @classmethod
    def of(cls, state: SearchState) -> Manner:
        """In a curve fit every run shows the slopes of many residuals, so the models soon know the curvature too.

        The descent can then trust them as Gauss and Newton's method trusts its linear one.
        """
        return cls(iterations=100, is_wary=False, is_patient=True) if state.fits_a_curve else cls()


@dataclass(frozen=True)
class ConfidenceBounds:
    """In predicted standard deviations: how much better the objective is hoped to be, and each constraint's margin."""

    optimism: float
    margin: float


class Subproblem:
    """Minimise mean − optimism × std of the objective, with every constraint met by its margin.

    `rows` begins with the objective, or with each of its smooth pieces. Each further row is at most 0 where it
    holds: a limit of a modelled constraint, an input constraint, or the edge of the region where the solver crashes.
    """

    def __init__(self, responses: Responses, confidence: ConfidenceBounds) -> None:
        self._responses, self._survival, self._confidence = responses, responses.survival, confidence
        self._space = responses.state.space
        pieces = len(responses.state.objective_pieces)
        self._leading = max(pieces, 1)  # how many rows stand for the objective
        self._objective = slice(-pieces, None) if pieces else slice(1)  # where the responses has them

    def rows(self, point: Array) -> tuple[Array, Array]:
        """Values of shape (rows,), and their derivatives, shape (rows, d)."""
        found, (lower, upper) = self._responses.slopes(point), self._responses.limits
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
        """The best point of the box and the `ball` that differs from `start` only in the `free` columns."""
        rows = functools.cache(lambda key: self.rows(np.frombuffer(key)))  # values and slopes come together
        program = Program(
            lambda point: rows(point.tobytes())[0],
            lambda point, _: rows(point.tobytes())[1],
            self._leading,
            Manner.of(self._responses.state).iterations,
        )
        return program.solve(start, box, free, ball)

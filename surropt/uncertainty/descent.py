"""Improves a nominal design on the model: real variables by sequential quadratic programming, discrete ones by steps.

Shapes: d variables, c limits.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from surropt.core.arrays import Array
from surropt.core.problem import Problem
from surropt.core.region import pull_inside
from surropt.uncertainty.design import Goal, Rows, SampleAverage, ranked

_STEP = 1e-4  # of finite differences: long, since sorting and round-off make the statistics slightly rough
_TOLERANCE = 1e-5  # of the scaled goal; a smaller gain is lost in that roughness
_ELASTIC_PRICE = 30.0  # all rows are scaled to a slope of 1, so this is far above any usual multiplier
_LEAST_SLOPE = 1e-2  # of a limit's excess, so that a flat limit is not scaled up without bound
_MOVE_ROUNDS = 4  # of moves in the discrete variables; each may cost two descents
_STRIDES = np.array([-8, -3, -1, 1, 3, 8])  # in levels: the neighbours, and jumps that cross a long range quickly
_MET = 1e-4  # of a limit's spread: a descent may end so far outside a limit that it meets
_REPAIRABLE = 1.0  # of a limit's spread: the real variables may still make up for so much


def improved(average: SampleAverage, start: Array, goal: Goal, reach: float, iterations: int) -> Array:
    """A local optimum within `reach` of `start` in each real variable. Discrete variables move step by step."""
    space = average.problem.space
    design = _descended(average, start, goal, reach, iterations)
    if not (space.levels > 1).any():
        return design
    for _ in range(_MOVE_ROUNDS):
        moves = np.vstack([design, _discrete_moves(average.problem, design)])
        rows = average.rows(moves)
        tried = [design, moves[ranked(rows, goal, slack=_MET)[0]]]
        if (space.levels == 0).any() and len(moves) > 1:  # a move may pay only once the real variables have followed
            promising = 1 + ranked(Rows(rows.objectives[1:], rows.excess[1:]), goal, slack=_REPAIRABLE)[0]
            tried += [_descended(average, row, goal, reach, iterations) for row in (tried[1], moves[promising])]
        finalists = average.rows(np.vstack([tried, moves]))
        best = next(place for place in ranked(finalists, goal, slack=_MET) if place < len(tried))
        unchanged = np.array_equal(tried[best][space.levels > 0], design[space.levels > 0])
        design = tried[best]
        if unchanged:
            break
    return design


def _discrete_moves(problem: Problem, design: Array) -> Array:
    """The allowed designs that differ from `design` in one discrete variable, shape (moves, d)."""
    space, moves = problem.space, []
    for j in np.flatnonzero(space.levels > 1):
        strides = np.arange(1, space.levels[j]) if space.categories[j] else _STRIDES
        own = np.tile(design, (len(strides), 1))
        own[:, j] += strides / space.levels[j]
        if space.categories[j]:  # choices have no ends, so they wrap round
            own[:, j] %= 1
        moves.append(own)
    designs = np.unique(space.snap(np.vstack(moves)), axis=0)
    return designs[space.allowed(designs) & (designs != design).any(axis=1)]


def _descended(average: SampleAverage, start: Array, goal: Goal, reach: float, iterations: int) -> Array:
    """Descends in the real variables x by SLSQP, on an elastic problem that always has a feasible point.

    It minimises t + price × s, such that goal pieces(x) ≤ t, excess(x) ≤ s and s ≥ 0. The unknowns are x, t and s.
    """
    space = average.problem.space
    free = np.flatnonzero(space.levels == 0)
    if not len(free):
        return start
    measured: dict[bytes, Array] = {}

    def placed(unknowns: Array) -> Array:
        design = start.copy()
        design[free] = np.clip(unknowns[:-2], 0, 1)
        return design

    def table(designs: Array) -> Array:
        rows = average.rows(designs)
        return np.hstack([goal(rows.objectives), rows.excess])

    def values_at(unknowns: Array) -> Array:
        key = unknowns[:-2].tobytes()
        if key not in measured:
            measured[key] = table(placed(unknowns)[None])[0]
        return measured[key]

    def slopes_at(unknowns: Array) -> Array:
        """Shape (pieces + c, real variables). Each step leads away from the nearer bound."""
        design = placed(unknowns)
        steps = np.where(design[free] > 0.5, -_STEP, _STEP)
        return (table(design + steps[:, None] * np.eye(len(design))[free]) - values_at(unknowns)).T / steps

    unknowns = np.append(start[free], [0.0, 0.0])
    first, slopes = values_at(unknowns), slopes_at(unknowns)
    piece_count = goal(np.zeros((1, len(average.problem.objectives)))).shape[1]
    is_piece = np.arange(len(first)) < piece_count
    # Each limit is scaled to a slope of 1. The pieces share one scale and offset, so that they still compare.
    least_scales = np.where(is_piece, 0.0, _LEAST_SLOPE * np.abs(first)) + 1e-150
    scales = np.maximum(np.linalg.norm(slopes, axis=1), least_scales)
    scales[is_piece] = scales[is_piece].max()
    offsets = np.where(is_piece, first[is_piece].max(), 0.0)
    extras = np.column_stack([is_piece, ~is_piece]).astype(float)  # each row's slope in t and s
    unknowns[-1] = np.max((first / scales)[~is_piece], initial=0.0)
    prices = np.append(np.zeros(len(free)), [1.0, _ELASTIC_PRICE])
    box = np.clip(start[free, None] + [-reach, reach], 0, 1)
    found = minimize(
        lambda unknowns: (prices @ unknowns, prices),
        unknowns,
        jac=True,
        method="SLSQP",
        bounds=np.vstack([box, [-np.inf, np.inf], [0, np.inf]]),
        constraints={
            "type": "ineq",
            "fun": lambda unknowns: extras @ unknowns[-2:] - (values_at(unknowns) - offsets) / scales,
            "jac": lambda unknowns: np.hstack([-slopes_at(unknowns) / scales[:, None], extras]),
        },
        options={"maxiter": iterations, "ftol": _TOLERANCE},
    )
    design = space.snap(placed(found.x)[None]) if np.isfinite(found.x).all() else start[None]
    if not space.allowed(design)[0]:
        design = pull_inside(space, design)
    return design[0] if space.allowed(design)[0] else start

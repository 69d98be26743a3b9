"""The best nominal design by the model: sample average approximation, solved by sequential quadratic programming.

Shapes: p designs, d variables, o objectives, c limits.
"""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from surropt.core.arrays import Array, Indices
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.expressions import Expression, statistic_key
from surropt.core.formulas.statistics import Statistic
from surropt.core.formulas.vectors import elements
from surropt.core.problem import Problem
from surropt.core.region import allowed_points, pull_inside
from surropt.uncertainty.measures import log_odds, measure
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.sampling import Mixture, Samples

POOL_SLACK = 0.05  # of a limit's spread: a design that breaks it by less is as good a start as one that meets it
_BLUR = 0.05  # of a margin's spread among the samples; it changes a chance of 1e-6 by about 3%
_MOST_CRASHES = 0.3  # the chance with which a run of a design's builds may fail
_CRASH_SAMPLES = 32
_LEAST_CHANCE = 1e-15  # stands in for a limit of 0
_STEP = 1e-4  # of finite differences: long, since sorting and round-off make the statistics slightly rough
_ELASTIC_PRICE = 30.0  # all rows are scaled to a slope of 1, so this is far above any usual multiplier
_FAR = 1e30  # stands in where a formula has no value
_MOVE_ROUNDS = 4  # of moves in the discrete variables
_STRIDES = np.array([-8, -3, -1, 1, 3, 8])  # in levels

Goal = Callable[[Array], Array]  # from objectives (p, o) to pieces (p, any); the greatest piece is minimised


@dataclass(frozen=True)
class Rows:
    """objectives: shape (p, o), signed so that less is better. excess: shape (p, c), at most 0 where a limit holds."""

    objectives: Array
    excess: Array


class Landscape:
    """The objectives and constraints of any design, on fixed samples that were aimed at one design.

    Common samples make every statistic a smooth function of the design.
    """

    def __init__(self, propagation: Propagation, centre: Array, count: int, rng: np.random.Generator) -> None:
        self.propagation, self.problem = propagation, propagation.problem
        self._sets = [(mixture.sample(count, rng), served) for mixture, served in propagation.aims(centre, rng)]
        self._crash_scores = Mixture.plain(propagation.random_count).sample(_CRASH_SAMPLES, rng).scores
        self._blurs: dict[str, Array] = {}
        self.margins: Array | float = 0.0  # added to every excess
        self.rows(centre[None])  # sets the blurs

    def rows(self, designs: Array) -> Rows:
        propagation, statistics, odds = self.propagation, {}, {}
        for samples, served in self._sets:
            values = propagation.values(propagation.builds(designs, samples.scores))
            for statistic in served:
                sampled = propagation.sampled(statistic, values, len(designs), len(samples.scores))
                if statistic.kind == "probability":
                    odds[statistic.key] = log_odds(sampled, samples, self._blur(statistic, sampled, samples))
                table = expit(odds[statistic.key]) if statistic.key in odds else measure(statistic, sampled, samples)
                statistics[statistic.key] = propagation.shaped(statistic, table)
        values = propagation.values(propagation.builds(designs), statistics=statistics)
        found = rows_of(self.problem, values, odds, len(designs))
        known = [self.problem.space.excess(designs)]
        if len(propagation.model.failed):
            chances = propagation.model.crash_chance(propagation.builds(designs, self._crash_scores).x)
            known.append(chances.reshape(len(designs), -1).mean(axis=1, keepdims=True) - _MOST_CRASHES)
        return Rows(found.objectives, np.minimum(np.hstack([found.excess + self.margins, *known]), _FAR))

    def _blur(self, statistic: Statistic, sampled: Array, samples: Samples) -> Array:
        if statistic.key not in self._blurs:
            distances = np.abs(sampled[0] - np.nanmedian(sampled[0], axis=1, keepdims=True))
            spreads = np.nanmedian(distances, axis=1, keepdims=True)
            fallback = np.nanmean(np.abs(sampled[0]), axis=1, keepdims=True) + 1e-150  # for a yes-or-no event
            self._blurs[statistic.key] = _BLUR * np.where(spreads > 0, spreads, fallback)
        return self._blurs[statistic.key]


def rows_of(problem: Problem, values: dict[str, Any], odds: dict[str, Array], count: int) -> Rows:
    """A bare probability goes in as its log `odds`, compressed by asinh. That is nearly linear in the design."""

    def table(formula: Expression) -> tuple[Array, Callable[[float], float]]:
        """Shape (p, k), and the map that puts a limit on the same scale."""
        if (key := _bare_probability(formula.tree, problem)) in odds:
            return np.arcsinh(odds[key]), lambda p: np.arcsinh(logit(np.clip(p, _LEAST_CHANCE, 1 - _LEAST_CHANCE)))
        each = elements(formula(values)).astype(float)
        return np.broadcast_to(each, (count, each.shape[-1])), float

    def excesses(constraint: Constraint) -> list[Array]:
        quantity, scaled = table(constraint.quantity)
        limits = ((constraint.upper, 1), (constraint.lower, -1))
        return [side * (quantity - scaled(limit)) for limit, side in limits if np.isfinite(limit)]

    objectives = [o.sign * table(Expression.from_name(o.name))[0] for o in problem.objectives]
    excess = [column for constraint in problem.constraints for column in excesses(constraint)]
    joined = (np.hstack([np.empty((count, 0)), *columns]) for columns in (objectives, excess))
    return Rows(*(np.nan_to_num(part, nan=_FAR, posinf=_FAR, neginf=-_FAR) for part in joined))


def _bare_probability(node: ast.expr, problem: Problem) -> str:
    while isinstance(node, ast.Name) and node.id in problem.derived:
        node = problem.derived[node.id].tree
    return statistic_key(node) if isinstance(node, ast.Call) else ""


def single_goal(objectives: Array) -> Array:
    return objectives


def ranked(rows: Rows, goal: Goal, slack: float = 0.0) -> Indices:
    """The designs' places, best first: by violation, with each limit measured by its spread, and then by the goal."""
    spreads = np.median(np.abs(rows.excess - np.median(rows.excess, axis=0)), axis=0) + 1e-300
    violation = np.maximum(np.minimum(rows.excess / spreads, _FAR) - slack, 0).sum(axis=1)
    return np.lexsort([goal(rows.objectives).max(axis=1), violation])


def random_designs(problem: Problem, near: Array, count: int, rng: np.random.Generator) -> Array:
    """The designs `near`, as many that differ from them in a few variables, and some from all over the box."""
    space = problem.space
    parents = near[rng.integers(len(near), size=count // 2)]
    moved = np.where(rng.random(parents.shape) < 2 / space.dimension, rng.random(parents.shape), parents)
    designs = space.snap(np.vstack([near, moved]))
    return np.vstack([designs[space.allowed(designs)], allowed_points(space, count - count // 2, rng, near)])


def improved(landscape: Landscape, start: Array, goal: Goal, reach: float, iterations: int) -> Array:
    """A local optimum within `reach` of `start` in each real variable. Discrete variables move step by step."""
    space, design = landscape.problem.space, _descended(landscape, start, goal, reach, iterations)
    for _ in range(_MOVE_ROUNDS if (space.levels > 1).any() else 0):
        moves = np.vstack([design, _discrete_moves(landscape.problem, design)])
        rows = landscape.rows(moves)
        tried = [design, moves[ranked(rows, goal, slack=1e-4)[0]]]
        if (space.levels == 0).any() and len(moves) > 1:  # a move may pay only once the real variables have followed
            hopeful = 1 + ranked(Rows(rows.objectives[1:], rows.excess[1:]), goal, slack=1.0)[0]
            tried += [_descended(landscape, row, goal, reach, iterations) for row in (tried[1], moves[hopeful])]
        finalists = landscape.rows(np.vstack([tried, moves]))
        best = next(place for place in ranked(finalists, goal, slack=1e-4) if place < len(tried))
        unchanged = np.array_equal(tried[best][space.levels > 0], design[space.levels > 0])
        design = tried[best]
        if unchanged:
            break
    return design


def _discrete_moves(problem: Problem, design: Array) -> Array:
    space, moves = problem.space, []
    for j in np.flatnonzero(space.levels > 1):
        strides = np.arange(1, space.levels[j]) if space.categories[j] else _STRIDES
        own = np.tile(design, (len(strides), 1))
        own[:, j] += strides / space.levels[j]
        own[:, j] = own[:, j] % 1 if space.categories[j] else own[:, j]
        moves.append(own)
    designs = np.unique(space.snap(np.vstack(moves)), axis=0)
    return designs[space.allowed(designs) & (designs != design).any(axis=1)]


def _descended(landscape: Landscape, start: Array, goal: Goal, reach: float, iterations: int) -> Array:
    """The unknowns are the real variables, a ceiling on the goal's pieces, and by how much the limits are broken."""
    space = landscape.problem.space
    if not len(free := np.flatnonzero(space.levels == 0)):
        return start
    measured: dict[bytes, Array] = {}

    def placed(unknowns: Array) -> Array:
        design = start.copy()
        design[free] = np.clip(unknowns[:-2], 0, 1)
        return design

    def table(designs: Array) -> Array:
        rows = landscape.rows(designs)
        return np.hstack([goal(rows.objectives), rows.excess])

    def values_at(unknowns: Array) -> Array:
        if (key := unknowns[:-2].tobytes()) not in measured:
            measured[key] = table(placed(unknowns)[None])[0]
        return measured[key]

    def slopes_at(unknowns: Array) -> Array:
        design = placed(unknowns)
        steps = np.where(design[free] > 0.5, -_STEP, _STEP)
        return (table(design + steps[:, None] * np.eye(len(design))[free]) - values_at(unknowns)).T / steps

    unknowns = np.append(start[free], [0.0, 0.0])
    first, slopes = values_at(unknowns), slopes_at(unknowns)
    is_piece = np.arange(len(first)) < goal(np.zeros((1, len(landscape.problem.objectives)))).shape[1]
    scales = np.maximum(np.linalg.norm(slopes, axis=1), 1e-2 * np.abs(first) * ~is_piece + 1e-150)
    scales[is_piece] = scales[is_piece].max()
    offsets = is_piece * first[is_piece].max()
    extras = np.column_stack([is_piece, ~is_piece]).astype(float)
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
        options={"maxiter": iterations, "ftol": 1e-5},
    )
    design = space.snap(placed(found.x)[None]) if np.isfinite(found.x).all() else start[None]
    design = design if space.allowed(design)[0] else pull_inside(space, design)
    return design[0] if space.allowed(design)[0] else start

"""Estimates, ranks and improves nominal designs on the model, by sample average approximation.

Shapes: p designs, d variables, o objectives, c limits.
"""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from surropt.core.arrays import Array, Indices
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.expressions import Expression, statistic_key
from surropt.core.formulas.statistics import Statistic
from surropt.core.formulas.vectors import elements
from surropt.core.problem import Problem
from surropt.core.region import allowed_points, pull_inside
from surropt.infill.criteria.maximise import Box
from surropt.infill.sqp import Program
from surropt.uncertainty.measures import log_odds, measure
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.sampling import Mixture

POOL_SLACK = 0.05  # of a limit's spread: a design that breaks it by less is as good a start as one that meets it
_BLUR = 0.05  # of a margin's spread among the samples; it changes a chance of 1e-6 by about 3%
_MOST_CRASHES = 0.3  # the chance with which a run of a design's builds may fail
_CRASH_SAMPLES = 32  # few, since that chance is large and need not be exact
_LEAST_CHANCE = 1e-15  # stands in for a limit of 0
_FAR = 1e30  # stands in where a formula has no value
_CHANGED_VARIABLES = 2  # on average, in a design that is made from a recent one

Merit = Callable[[Array], Array]  # from objectives (p, o) to pieces (p, any); the greatest piece is minimised
_STEP = 1e-4  # of finite differences: long, since sorting and round-off make the statistics slightly rough
_TOLERANCE = 1e-5  # of the scaled merit; a smaller gain is lost in that roughness
_LEAST_SLOPE = 1e-2  # of a limit's excess, so that a flat limit is not scaled up without bound
_MOVE_ROUNDS = 4  # of moves in the discrete variables; each may cost two descents
_STRIDES = np.array([-8, -3, -1, 1, 3, 8])  # in levels: the neighbours, and jumps that cross a long range quickly
_MET = 1e-4  # of a limit's spread: a descent may end so far outside a limit that it meets
_REPAIRABLE = 1.0  # of a limit's spread: the real variables may still make up for so much


@dataclass(frozen=True)
class Rows:
    """objectives: shape (p, o), signed so that less is better. excess: shape (p, c), at most 0 where a limit holds."""

    objectives: Array
    excess: Array


class SampleAverage:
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
        """The objectives and limits of `designs`, shape (p, d). Limits on inputs and on crashes come last."""
        propagation = self.propagation
        statistics, odds = {}, {}
        for samples, served in self._sets:
            values = propagation.values(propagation.builds(designs, samples.scores))
            for statistic in served:
                sampled = propagation.sampled(statistic, values, len(designs), len(samples.scores))
                if statistic.kind == "probability":
                    odds[statistic.key] = log_odds(sampled, samples, self._blur(statistic, sampled))
                    table = expit(odds[statistic.key])
                else:
                    table = measure(statistic, sampled, samples)
                statistics[statistic.key] = propagation.shaped(statistic, table)
        values = propagation.values(propagation.builds(designs), statistics=statistics)
        found = rows_of(self.problem, values, odds, len(designs))
        known = [self.problem.space.excess(designs)]
        if propagation.survival:
            chances = propagation.crash_chance(propagation.builds(designs, self._crash_scores).x)
            known.append(chances.reshape(len(designs), -1).mean(axis=1, keepdims=True) - _MOST_CRASHES)
        return Rows(found.objectives, np.minimum(np.hstack([found.excess + self.margins, *known]), _FAR))

    def _blur(self, statistic: Statistic, sampled: Array) -> Array:
        """How far each element's edge is softened, shape (k, 1). The first design that is asked for fixes it."""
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
        key = _bare_probability(formula, problem)
        if key in odds:
            return np.arcsinh(odds[key]), _compressed_log_odds
        each = elements(formula(values)).astype(float)
        return np.broadcast_to(each, (count, each.shape[-1])), float

    def excesses(constraint: Constraint) -> list[Array]:
        quantity, scaled = table(constraint.quantity)
        limits = ((constraint.upper, 1), (constraint.lower, -1))
        return [side * (quantity - scaled(limit)) for limit, side in limits if np.isfinite(limit)]

    objectives = [o.sign * table(Expression.from_name(o.name))[0] for o in problem.objectives]
    excess = [column for constraint in problem.constraints for column in excesses(constraint)]

    def joined(columns: list[Array]) -> Array:
        return np.nan_to_num(np.hstack([np.empty((count, 0)), *columns]), nan=_FAR, posinf=_FAR, neginf=-_FAR)

    return Rows(joined(objectives), joined(excess))


def _compressed_log_odds(chance: float) -> float:
    return np.arcsinh(logit(np.clip(chance, _LEAST_CHANCE, 1 - _LEAST_CHANCE)))


def _bare_probability(formula: Expression, problem: Problem) -> str:
    """The key of the call that a formula consists of, seen through derived names. Empty if it is anything else."""
    node = formula.definition(problem.derived).tree
    return statistic_key(node) if isinstance(node, ast.Call) else ""


def single_merit(objectives: Array) -> Array:
    """The merit of a study with one objective, which is that objective itself."""
    return objectives


def ranked(rows: Rows, merit: Merit, slack: float = 0.0) -> Indices:
    """The designs' places, best first: by violation, with each limit measured by its spread, and then by the merit."""
    spreads = np.median(np.abs(rows.excess - np.median(rows.excess, axis=0)), axis=0) + 1e-300
    violation = np.maximum(np.minimum(rows.excess / spreads, _FAR) - slack, 0).sum(axis=1)
    return np.lexsort([merit(rows.objectives).max(axis=1), violation])


def random_designs(problem: Problem, near: Array, count: int, rng: np.random.Generator) -> Array:
    """The designs `near`, as many that differ from them in a few variables, and some from all over the box."""
    space = problem.space
    parents = near[rng.integers(len(near), size=count // 2)]
    moved = np.where(
        rng.random(parents.shape) < _CHANGED_VARIABLES / space.dimension, rng.random(parents.shape), parents
    )
    designs = space.snap(np.vstack([near, moved]))
    return np.vstack([designs[space.allowed(designs)], allowed_points(space, count - count // 2, rng, near)])


def improved(average: SampleAverage, start: Array, merit: Merit, reach: float, iterations: int) -> Array:
    """A local optimum within `reach` of `start` in each real variable. Discrete variables move step by step."""
    space = average.problem.space
    design = descended(average, start, merit, reach, iterations)
    if not (space.levels > 1).any():
        return design
    for _ in range(_MOVE_ROUNDS):
        moves = np.vstack([design, _discrete_moves(average.problem, design)])
        rows = average.rows(moves)
        tried = [design, moves[ranked(rows, merit, slack=_MET)[0]]]
        if (space.levels == 0).any() and len(moves) > 1:  # a move may pay only once the real variables have followed
            promising = 1 + ranked(Rows(rows.objectives[1:], rows.excess[1:]), merit, slack=_REPAIRABLE)[0]
            tried += [descended(average, row, merit, reach, iterations) for row in (tried[1], moves[promising])]
        finalists = average.rows(np.vstack([tried, moves]))
        best = next(place for place in ranked(finalists, merit, slack=_MET) if place < len(tried))
        unchanged = np.array_equal(tried[best][space.levels > 0], design[space.levels > 0])
        design = tried[best]
        if unchanged:
            break
    return design


def combination(problem: Problem, design: Array) -> list[float]:
    """What a descent leaves as it is: the choices, the catalogue values and the whole numbers."""
    return list(design[problem.space.levels > 1].round(9).tolist())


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


def descended(average: SampleAverage, start: Array, merit: Merit, reach: float, iterations: int) -> Array:
    """Descends in the real variables."""
    space = average.problem.space
    free = space.levels == 0
    if not free.any():
        return start

    def table(designs: Array) -> Array:
        rows = average.rows(designs)
        return np.hstack([merit(rows.objectives), rows.excess])

    def slopes(design: Array, values: Array) -> Array:
        """Each step leads away from the nearer bound."""
        steps, found = np.where(design[free] > 0.5, -_STEP, _STEP), np.zeros((len(values), len(design)))
        found[:, free] = (table(design + steps[:, None] * np.eye(len(design))[free]) - values).T / steps
        return found

    pieces = merit(np.zeros((1, len(average.problem.objectives)))).shape[1]
    program = Program(lambda design: table(design[None])[0], slopes, pieces, iterations, _TOLERANCE, _LEAST_SLOPE)
    design = space.snap(program.solve(start, Box.around(space, start, reach), free)[None])
    if not space.allowed(design)[0]:
        design = pull_inside(space, design)
    return design[0] if space.allowed(design)[0] else start

"""The goal of a study with statistics. Each step finds a nominal design by the model, and runs one build of it.

Steps take turns. One descends on a model of the runs near the best design. The other takes the best design by one
random draw of the model of all runs, which is Thompson sampling. With several objectives, each step has its own
random weights.
"""

from __future__ import annotations

import ast
import dataclasses
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array
from surropt.core.formulas.expressions import STATISTICS, Expression
from surropt.core.formulas.vectors import elements
from surropt.core.problem import Problem
from surropt.core.region import allowed_points
from surropt.core.results.pareto import is_nondominated
from surropt.core.space import Space
from surropt.core.variables import Design, Real
from surropt.infill.loop import Option
from surropt.uncertainty.choice import Relevance, by_relative_error, next_runs, weighted
from surropt.uncertainty.design import (
    POOL_SLACK,
    Merit,
    SampleAverage,
    combination,
    descended,
    improved,
    random_designs,
    ranked,
    single_merit,
)
from surropt.uncertainty.locality import BuildModels
from surropt.uncertainty.measures import measure
from surropt.uncertainty.propagation import Propagation, built, frame

_SAMPLES = 256  # for each statistic, in a descent; the time of a step grows with them
_POOL_SAMPLES = 64  # fewer serve when many designs are only compared
_POOL = 96  # designs from which a descent may start
_ITERATIONS = 12  # of a descent; the next step goes on from where it ends
_EXPLORING = 0.7  # the share of the budget in which every second step follows a random draw
# Of a draw's errors. A model of few runs is too sure, so a wilder draw follows if one only confirms the best design.
_INFLATIONS = (1.5, 4.0)
_ELSEWHERE = 0.1  # in the unit cube: a draw whose best design is nearer than this only confirms the best one
_DRAW_ANCHORS = 80  # points at which a draw is random; each is a further row of the drawn model
LAST_REACH = 0.03  # in the unit cube: the trust region shrinks to this as the budget runs out
_CONTENDERS = 3  # combinations of discrete values that stay in the race; each may cost a step or a finalist
_BROKEN = 0.02  # of a limit's change over a tenth of the box: a descent that ends so far outside has not met it
_TRIES = 3  # such descents in a row end a combination; the first may fail only for want of runs that show the way
REMEMBERED = 24  # best designs of earlier steps, which join the pool
_RECENT_STEPS = 3  # their moves show how far the best design may still move
_LEAST_DESIGN_STD = 0.005  # in the unit cube: runs spread at least so far round the design, to show a slope
_MOST_DESIGN_STD = 0.05  # and at most so far, so that they still test that design
_CONCENTRATION = 0.7  # of the objectives' random weights; below 1, so that the front's ends get their share
_LEAST_FIRST_REACH = 2.0  # deviations that the first runs reach, with many random inputs
_EXTRA_FIRST_REACH = 1.5  # more with up to two; a build that is far out in many is too unlikely to be worth a run
_GAP_CANDIDATES = 300  # more would find a wider gap, and take longer
_ONLY_REPORTED = 0.1  # the weight of a statistic that no objective or constraint uses
_AUGMENTATION = 0.02  # of a Chebyshev merit, as in Knowles's ParEGO; it rules out weakly dominated designs


def first_space(problem: Problem) -> Space:
    """The variables, and one more for each random input. A first design fills this space."""
    scores = tuple(Real(f"score of {name}", 0.0, 1.0) for name in problem.randomness.names)
    return dataclasses.replace(problem.space, variables=(*problem.space.variables, *scores))


def first_runs(problem: Problem, points: Array, reach: float | None = None) -> list[Design]:
    """From points of `first_space`. Random inputs `reach` so many deviations: far, unless there are many."""
    designs, unit = np.hsplit(points, [problem.space.dimension])
    if not reach:
        reach = _LEAST_FIRST_REACH + _EXTRA_FIRST_REACH * min(1.0, 2 / unit.shape[1])
    free = [variable.name for variable in problem.space.variables if variable.levels == 0]
    reaches = np.where(np.isin(problem.randomness.names, free), 1.0, reach)  # the designs already spread these
    builds = built(problem, frame(problem), designs, np.arange(len(points)), reaches * (2 * unit - 1))
    return [builds.design(row) for row in range(len(points))]


def widest_gap(problem: Problem, known: Array, rng: np.random.Generator) -> list[Design]:
    """Of many builds like the first design's, the one farthest from the `known` ones in the frame, if there is any."""
    builds = first_runs(problem, allowed_points(first_space(problem), _GAP_CANDIDATES, rng))
    gaps = cdist(frame(problem).encode(builds), known).min(axis=1, initial=np.inf)
    return [builds[int(gaps.argmax())]] if builds else []


class Statistics:
    """The goal of the best design by its statistics, or of the statistics alone.

    spent: the share of the budget that is gone.
    first_size: of the whole first design. With fidelities its rest is run at the cheapest level that helps.
    builds: what the solver is to get for each point that was offered, by the point's bytes.
    """

    def __init__(self, models: BuildModels, spent: float, first_size: int) -> None:
        self._models, self._spent, self._first_size, self.emulators = models, spent, first_size, models.emulators
        self.builds: dict[bytes, Design] = {}

    def options(self) -> list[Option]:
        models, state = self._models, self._models.state
        known = {level: models.known(level) for level in (None, *self.emulators.levels)}
        every = np.unique(np.vstack(list(known.values())), axis=0)
        if state.cheaper and len(every) < self._first_size:
            gap = widest_gap(models.problem, every, state.rng)
            found = [(Option(state.space.encode([build])[0], level), build) for build in gap for level in known]
        elif models.problem.objectives:
            propagation, design, design_std = _next_design(models, self._spent, state.memory, state.rng)
            relevance, nominal = _relevance(propagation, design, state.rng), _nominal_outputs(models.problem)
            found = next_runs(propagation, design, design_std, relevance, known, state.rng, nominal)
        else:
            centre = np.full(models.problem.space.dimension, 0.5)
            found = next_runs(models.whole(), centre, 0.0, by_relative_error, known, state.rng)
        self.builds |= {option.x.tobytes(): build for option, build in found}
        return [option for option, _ in found]

    def take(self, option: Option) -> None:
        self._models.expect(option.x[None], option.level)


def remembered_designs(problem: Problem, memory: dict[str, Any]) -> Array:
    """The best designs of the latest steps, newest first. Before any step, the middle of the box."""
    saved = [design for design in memory.get("designs", ()) if design.keys() == set(problem.space.names)]
    designs = problem.space.encode(saved)
    designs = designs[np.isfinite(designs).all(axis=1)]
    return problem.space.snap(designs if len(designs) else np.full((1, problem.space.dimension), 0.5))


def contenders(problem: Problem, memory: dict[str, Any]) -> Array:
    """The latest design of each of the last few combinations of discrete values, unless it cannot meet the limits."""
    found, seen = [], []
    for design in remembered_designs(problem, memory) if memory.get("designs") else ():
        if (own := combination(problem, design)) not in seen and not _is_given_up(problem, design, memory):
            found.append(design)
            seen.append(own)
    return np.reshape(found[:_CONTENDERS], (-1, problem.space.dimension))


def _is_given_up(problem: Problem, design: Array, memory: dict[str, Any]) -> bool:
    return bool(memory.get("unmet", []).count(combination(problem, design)) >= _TRIES)


def chebyshev_merit(objectives: Array, weights: Array) -> Merit:
    """Each objective is scaled to the front among `objectives`, shape (p, o)."""
    front = objectives[is_nondominated(objectives)]
    ideal = front.min(axis=0)
    spans = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(objectives, axis=0) + 1e-300)

    def merit(found: Array) -> Array:
        scaled = (found - ideal) / spans
        return weights * scaled + _AUGMENTATION * scaled.mean(axis=1, keepdims=True)

    return merit


def _next_design(
    models: BuildModels, spent: float, memory: dict[str, Any], rng: np.random.Generator
) -> tuple[Propagation, Array, float]:
    """The model of this step, the nominal design that it finds, and how far the best design may still move."""
    problem, recent = models.problem, remembered_designs(models.problem, memory)
    memory["step"] = memory.get("step", 0) + 1
    is_front, is_early = len(problem.objectives) > 1, spent < _EXPLORING
    if is_early and memory["step"] % 2 == 0:
        propagation, design_std = models.whole(), _LEAST_DESIGN_STD
        design = _drawn_optimum(propagation, recent, rng)
    else:
        if is_front:
            start, merit = _most_promising(models.whole(), random_designs(problem, recent, _POOL, rng), rng)
            propagation, reach = models.near(start)
            design = improved(SampleAverage(propagation, start, _SAMPLES, rng), start, merit, reach, _ITERATIONS)
            _remember(problem, memory, design)
        else:
            # Steps shorten as the budget runs out, so that the last runs test the design that will be recommended.
            reach = max((1 - spent) ** 2, LAST_REACH)
            propagation, design = _local_step(models, _start(models, memory, is_early, rng), reach, memory, rng)
        moves = np.sqrt(((recent[:_RECENT_STEPS] - design) ** 2).mean(axis=1))
        usual_move = moves.min() if is_front else moves.mean()
        design_std = float(np.clip(0.5 * usual_move, _LEAST_DESIGN_STD, _MOST_DESIGN_STD))
    return propagation, design, design_std


def _start(models: BuildModels, memory: dict[str, Any], is_early: bool, rng: np.random.Generator) -> Array:
    """The contender with the best objective. Early on, a design from elsewhere may beat it.

    A contender need not meet the limits, since a short descent mends it. A random design that meets them is far worse.
    """
    problem, recent = models.problem, remembered_designs(models.problem, memory)
    starts = contenders(problem, memory)
    if is_early or (not len(starts) and problem.space.levels.max() > 1):
        found, _ = _most_promising(models.whole(), random_designs(problem, recent, _POOL, rng), rng)
        starts = np.vstack([starts, found])
    if len(starts) < 2:
        return starts[0] if len(starts) else recent[0]
    return starts[SampleAverage(models.whole(), starts[0], _POOL_SAMPLES, rng).rows(starts).objectives.argmin()]


def _local_step(
    models: BuildModels, start: Array, longest: float, memory: dict[str, Any], rng: np.random.Generator
) -> tuple[Propagation, Array]:
    """A descent, and then a change of discrete values if the runs near the changed design bear it out.

    The runs near one metal or sheet say little of another, so each is judged on a model of its own.
    """
    problem = models.problem

    def descent(start: Array) -> tuple[SampleAverage, Array, float, tuple[bool, float]]:
        propagation, trusted = models.near(start)
        average, reach = SampleAverage(propagation, start, _SAMPLES, rng), min(trusted, longest)
        design = descended(average, start, single_merit, reach, _ITERATIONS)
        around = problem.space.snap(np.clip(design + _ELSEWHERE * rng.choice([-1, 1], (4, len(design))), 0, 1))
        rows = average.rows(np.vstack([start, design, np.where(problem.space.levels == 0, around, design)]))
        before, after = np.maximum(rows.excess[:2], 0)
        is_broken = bool((after > _BROKEN * np.median(np.abs(rows.excess[2:] - rows.excess[1]), axis=0)).any())
        is_on_its_way = np.abs(design - start).max() > 0.99 * reach and after.sum() < before.sum()
        own = combination(problem, design)
        unmet = [other for other in memory.get("unmet", ()) if is_broken or other != own]
        memory["unmet"] = (unmet + [own] * bool(is_broken and not is_on_its_way))[-_TRIES * REMEMBERED :]
        _remember(problem, memory, design)
        return average, design, reach, (is_broken, rows.objectives[1, 0])

    average, design, reach, rank = descent(start)
    may_be_mended = rank[0] and not _is_given_up(problem, design, memory) and (problem.space.levels == 0).any()
    if problem.space.levels.max() > 1 and not may_be_mended:
        moved = improved(average, design, single_merit, reach, _ITERATIONS // 2)
        if combination(problem, moved) != combination(problem, design):
            other, moved, _, other_rank = descent(moved)
            if other_rank < rank or (rank[0] and other_rank[0]):
                return other.propagation, moved
            _remember(problem, memory, design)
    return average.propagation, design


def _remember(problem: Problem, memory: dict[str, Any], design: Array) -> None:
    earlier = remembered_designs(problem, memory) if memory.get("designs") else np.empty((0, len(design)))
    memory["designs"] = problem.space.decode(np.vstack([design, earlier])[:REMEMBERED])


def _most_promising(propagation: Propagation, pool: Array, rng: np.random.Generator) -> tuple[Array, Merit]:
    """The best design of the pool, and the merit by which it is. The samples are aimed at the pool's first design."""
    rows = SampleAverage(propagation, pool[0], _POOL_SAMPLES, rng).rows(pool)
    count = len(propagation.problem.objectives)
    merit: Merit = single_merit
    if count > 1:
        feasible = (rows.excess <= 0).all(axis=1)
        weights = rng.dirichlet(np.full(count, _CONCENTRATION))
        merit = chebyshev_merit(rows.objectives[feasible] if feasible.sum() > 1 else rows.objectives, weights)
    return pool[ranked(rows, merit, slack=POOL_SLACK)[0]], merit


def _drawn_optimum(propagation: Propagation, recent: Array, rng: np.random.Generator) -> Array:
    """Thompson sampling: the best design by one random draw of the model."""
    pool = random_designs(propagation.problem, recent, _POOL, rng)
    for inflation in _INFLATIONS:
        drawn = _random_function(propagation, pool, inflation, rng)
        start, merit = _most_promising(drawn, pool, rng)
        if np.abs(start - recent[0]).max() > _ELSEWHERE:
            break
    return improved(SampleAverage(drawn, start, _SAMPLES // 2, rng), start, merit, 1.0, _ITERATIONS // 2)


def _random_function(propagation: Propagation, pool: Array, inflation: float, rng: np.random.Generator) -> Propagation:
    """On one function that the solver may be: random at some builds of the pool, and smooth between them."""
    rows = rng.integers(len(pool), size=_DRAW_ANCHORS)
    scores = rng.standard_normal((_DRAW_ANCHORS, propagation.random_count))
    anchors = built(propagation.problem, propagation.frame, pool, rows, scores).x
    model = propagation.emulator
    drawn = model.mean(anchors) + inflation * next(model.errors(anchors, anchors, rng))
    return propagation.on(model.condition(anchors, drawn))


def _relevance(propagation: Propagation, design: Array, rng: np.random.Generator) -> Relevance:
    """A statistic matters if an objective uses it, or as far as a change in it could tip a constraint.

    The change that is tried is a factor of ten for a probability, and otherwise the spread over the builds.
    """
    problem = propagation.problem
    tables, changes = {}, {}  # by statistic, each of shape (1, elements)
    for mixture, served in propagation.aims(design, rng):
        samples = mixture.sample(_SAMPLES, rng)
        values = propagation.values(propagation.builds(design[None], samples.scores))
        for statistic in served:
            sampled = propagation.sampled(statistic, values, 1, len(samples.scores))
            tables[statistic.key] = table = measure(statistic, sampled, samples)
            changes[statistic.key] = 9 * table if statistic.kind == "probability" else np.nanstd(sampled, axis=-1)

    weights = {}
    for key in tables:
        count = tables[key].shape[1]
        trials = {other: np.repeat(table, 1 + count, axis=0) for other, table in tables.items()}
        trials[key] = trials[key] + np.vstack([np.zeros(count), np.diag(changes[key][0] + 1e-12)])  # one element a row
        shaped = {other: propagation.shaped(problem.statistics[other], table) for other, table in trials.items()}
        values = propagation.values(propagation.builds(np.tile(design, (1 + count, 1))), statistics=shaped)
        weights[key] = np.full(count, _ONLY_REPORTED)
        for objective in problem.objectives:
            outcome = np.broadcast_to(values[objective.name], 1 + count)
            weights[key][outcome[1:] != outcome[0]] = 1.0
        for constraint in problem.constraints:
            excess = np.atleast_2d(constraint.excess(elements(constraint.quantity(values))))
            shifts = np.abs(excess[1:] - excess[0])
            # Near 1 if the change is large beside the room that the limit leaves, and near 0 if it is small.
            nearness = np.nan_to_num(shifts / (shifts + np.maximum(-excess[0], 0) + 1e-300)).max(axis=1)
            if len(nearness):
                weights[key] = np.maximum(weights[key], nearness)
    return weighted(weights)


def _nominal_outputs(problem: Problem) -> frozenset[str]:
    """The outputs that an objective or a constraint uses outside any statistic."""
    found: set[str] = set()
    nodes: list[ast.AST] = [Expression.from_name(objective.name).tree for objective in problem.objectives]
    nodes += [constraint.quantity.tree for constraint in problem.constraints]
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.Name) and node.id not in found:
            found.add(node.id)
            if node.id in problem.derived:
                nodes.append(problem.derived[node.id].tree)
        elif not (isinstance(node, ast.Call) and getattr(node.func, "id", "") in STATISTICS):
            nodes += ast.iter_child_nodes(node)
    return frozenset(found.intersection(problem.outputs))

"""Finds the nominal designs that a study with statistics recommends, each with its estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.results.pareto import is_nondominated
from surropt.uncertainty.design import (
    POOL_SLACK,
    Merit,
    Rows,
    SampleAverage,
    combination,
    descended,
    improved,
    random_designs,
    ranked,
    rows_of,
    single_merit,
)
from surropt.uncertainty.intervals import DRAWS, Outcomes, outcomes_at
from surropt.uncertainty.locality import BuildModels
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.search import LAST_REACH, chebyshev_merit, contenders, remembered_designs

# These are larger than in a step of the search, since an answer is computed once and nothing corrects it.
_SAMPLES = 1024  # for each statistic, in the last descents
_POOL_SAMPLES = 128  # where designs are only compared, and in a first descent
_POOL = 200  # designs from which a descent may start
_ITERATIONS = 30  # of a first descent

_FRONT_SAMPLES = _SAMPLES // 4  # a front has many designs to refine
_FULL_SAMPLES_WIDTH = 50  # numbers in one prediction; a wider model gets fewer samples in proportion
_POLISH_REACH = 0.1  # in the unit cube, for a descent that only has to adjust an optimum
_POLISH_ITERATIONS = 10  # of such a descent
_CORRECTIONS = 3  # of the limits, by what the larger samples and the model's draws show
_CONFIDENCE = 0.8  # the share of the model's draws on which each limit should hold, and by which designs are compared
_INSIDE = 0.2  # of a limit's tolerance: aimed at beyond that, so that a correction rarely has to be repeated
_ELSEWHERE = 0.1  # in the unit cube: a design this far from where the search has last looked is a second finalist
NOTABLE_RISK = 0.4  # the chance of breaking a limit from which a design is in doubt
_NOTABLE_LOSS = 0.05  # of the objective's size: a design that is worse by more is far behind another
_FRONT_DESIGNS = 12  # each costs several descents and its own intervals
_SAME_DESIGN = 1e-3  # in the unit cube: designs of a front that are nearer count as one
_TOLERANCE_SHARE = 0.1  # of the width of a limit's 95% interval: so small an excess is not significant


@dataclass(frozen=True)
class Recommendation:
    """`rows` has the objectives and limits on the model's mean, and then on each of its draws."""

    propagation: Propagation
    design: Array
    outcomes: Outcomes
    rows: Rows

    @classmethod
    def at(cls, propagation: Propagation, design: Array, rng: np.random.Generator) -> Recommendation:
        outcomes = outcomes_at(propagation, design, rng)
        return cls(
            propagation, design, outcomes, rows_of(propagation.problem, outcomes.values, outcomes.odds, 1 + DRAWS)
        )

    @property
    def is_feasible(self) -> bool:
        return bool((self.rows.excess[0] <= 0).all())

    @property
    def tolerance(self) -> Array:
        """A tenth of the width of each limit's 95% interval, and at most a tenth of a unit of log odds."""
        low, high = np.quantile(self.rows.excess[1:], [0.025, 0.975], axis=0)
        return _TOLERANCE_SHARE * np.minimum(high - low, 1.0)

    @property
    def cautious(self) -> Rows:
        """One row, which the truth is unlikely to exceed."""

        def upper_bound(table: Array) -> Array:
            return np.maximum(np.quantile(table[1:], _CONFIDENCE, axis=0), table[0])[None]

        return Rows(upper_bound(self.rows.objectives), upper_bound(self.rows.excess))

    @property
    def risk(self) -> float:
        """The share of the model's draws on which some limit is broken."""
        return float((self.rows.excess[1:] > 0).any(axis=1).mean())

    @property
    def is_safe(self) -> bool:
        """Whether each limit holds on the model's mean, and on most of its draws."""
        return self.is_feasible and bool(((self.rows.excess[1:] > 0).mean(axis=0) <= NOTABLE_RISK).all())

    @property
    def objective(self) -> float:
        """The cautious value of the only objective. Less is better."""
        return float(self.cautious.objectives[0, 0])


def is_far_behind(objective: float, other: float) -> bool:
    """Both are signed so that less is better."""
    return objective - other > _NOTABLE_LOSS * max(abs(objective), abs(other))


def recommend(
    models: BuildModels, memory: dict[str, Any], rng: np.random.Generator
) -> tuple[list[Recommendation], list[Recommendation]]:
    """The best design or the front, and the finalists that were passed over. `memory` is the search's.

    If no design meets the limits, the one that comes nearest.
    """
    problem = models.problem
    pool = random_designs(problem, remembered_designs(problem, memory), _POOL, rng)
    rows = SampleAverage(models.whole(), pool[0], _POOL_SAMPLES, rng).rows(pool)
    if len(problem.objectives) == 1:
        found = _finalists(models, contenders(problem, memory), pool, rows, rng)
    else:
        found = _front(models, pool, rows, rng)

    feasible = [one for one in found if one.is_feasible]
    if not feasible:
        return [min(found, key=lambda one: np.maximum(one.rows.excess[0], 0).sum())], []
    if len(problem.objectives) == 1:
        safe = sorted([one for one in feasible if one.is_safe] or feasible, key=lambda one: one.objective)
        close = [one for one in safe if not is_far_behind(one.objective, safe[0].objective)]
        best = next((one for one in close if models.is_checked(one.design)), safe[0])
        return [best], [one for one in found if one is not best]
    objectives = np.array([one.rows.objectives[0] for one in feasible])
    return [feasible[row] for row in np.argsort(objectives[:, 0]) if is_nondominated(objectives)[row]], []


def _finalists(
    models: BuildModels, starts: Array, pool: Array, rows: Rows, rng: np.random.Generator
) -> list[Recommendation]:
    """The search's contenders, refined on the runs near each, and a design from elsewhere that may be better."""
    problem, found = models.problem, list[Recommendation]()

    def may_win(objective: float) -> bool:
        return all(objective < one.objective for one in found if one.is_safe)

    def refine(start: Array, reach: float) -> Array:
        found.append(_refined(models, start, single_merit, reach, rng, descend=descended))
        return found[-1].design

    for start in starts if len(starts) else pool[:1]:
        if may_win(rows.objectives[np.abs(pool - start).max(axis=1).argmin(), 0]):
            design = refine(start, LAST_REACH)
            if np.abs(design - start).max() > 0.99 * LAST_REACH or not found[-1].is_safe:  # it was held back
                refine(design, 1.0)
    best = ranked(rows, single_merit, POOL_SLACK)[0]
    if np.abs(pool[best] - pool[0]).max() > _ELSEWHERE and may_win(rows.objectives[best, 0]):
        refine(pool[best], 1.0)
    if problem.space.levels.max() > 1:
        leader = min(found, key=lambda one: (not one.is_safe, not one.is_feasible, one.objective))
        average = SampleAverage(leader.propagation, leader.design, _POOL_SAMPLES, rng)
        moved = improved(average, leader.design, single_merit, _POLISH_REACH, _POLISH_ITERATIONS)
        if all(combination(problem, moved) != combination(problem, one.design) for one in found):
            refine(moved, 1.0)
    return found


def _front(models: BuildModels, pool: Array, rows: Rows, rng: np.random.Generator) -> list[Recommendation]:
    """First each objective alone. Those ends scale the objectives for the designs between them."""
    count, feasible = len(models.problem.objectives), (rows.excess <= 0).all(axis=1)
    if count == 2:
        between = np.linspace([0, 1], [1, 0], _FRONT_DESIGNS)[1:-1]
    else:
        between = rng.dirichlet(np.ones(count), _FRONT_DESIGNS)
    found: list[Recommendation] = []
    scale = rows.objectives[feasible] if feasible.sum() > 1 else rows.objectives
    for weights in (*np.eye(count), *between):
        if len(found) == count:
            scale = np.array([one.rows.objectives[0] for one in found])
        merit = chebyshev_merit(scale, weights)
        start = pool[ranked(rows, merit, POOL_SLACK)[0]]
        new = _refined(models, start, merit, 1.0, rng, _FRONT_SAMPLES)
        if len(found) < count or all(np.abs(new.design - one.design).max() > _SAME_DESIGN for one in found):
            found.append(new)
    return list({one.design.round(3).tobytes(): one for one in found}.values())


def _refined(
    models: BuildModels,
    start: Array,
    merit: Merit,
    reach: float,
    rng: np.random.Generator,
    samples: int = _SAMPLES,
    descend: Callable[[SampleAverage, Array, Merit, float, int], Array] = improved,
) -> Recommendation:
    """An optimum whose limits hold by a margin of their own uncertainty."""
    propagation, trusted = models.near(start)
    reach = min(reach, trusted)
    samples = max(samples // max(1, propagation.width // _FULL_SAMPLES_WIDTH), _POOL_SAMPLES)
    design = descend(SampleAverage(propagation, start, _POOL_SAMPLES, rng), start, merit, reach, _ITERATIONS)
    average = SampleAverage(propagation, design, samples, rng)
    design = descend(average, design, merit, min(reach, _POLISH_REACH), _POLISH_ITERATIONS)
    seed = rng.integers(2**32)  # the same draws each time, or a correction would chase their noise
    found = Recommendation.at(propagation, design, np.random.default_rng(seed))
    if not found.rows.excess.size:
        return found
    for correction in range(_CORRECTIONS):
        if correction and found.is_safe:
            break
        # The descent sees a rough excess. Its limits are moved by the difference from the careful estimate.
        average.margins = 0.0
        rough = average.rows(found.design[None]).excess[0, : len(found.tolerance)]
        wanted = found.cautious.excess[0] + _INSIDE * found.tolerance + 1e-9 * np.abs(rough)
        average.margins = np.maximum(wanted - rough, -np.abs(rough)) + 1e-7 * correction * np.abs(wanted).max()
        design = descend(average, found.design, merit, min(reach, _POLISH_REACH), _POLISH_ITERATIONS)
        corrected = Recommendation.at(propagation, design, np.random.default_rng(seed))
        if found.is_feasible and not corrected.is_feasible:  # the margins asked for more than any design can give
            break
        found = corrected
    return found

"""The nominal designs that a study with statistics recommends, each with its estimates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.results.pareto import is_nondominated
from surropt.uncertainty.design import (
    POOL_SLACK,
    Goal,
    Landscape,
    Rows,
    improved,
    random_designs,
    ranked,
    rows_of,
    single_goal,
)
from surropt.uncertainty.intervals import DRAWS, Outcomes, outcomes_at
from surropt.uncertainty.locality import Models
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.search import LAST_REACH, chebyshev_goal

_SAMPLES, _POOL_SAMPLES, _POOL = 1024, 128, 200
_ITERATIONS = 30
_POLISH, _POLISH_ITERATIONS = 0.1, 10  # the reach and length of a descent that only has to adjust an optimum
_CORRECTIONS = 3  # of the limits, by what the larger samples and the model's draws show
_CONFIDENCE = 0.8  # the share of the model's draws on which each limit should hold, and by which designs are compared
_INSIDE = 0.2  # of a limit's doubt: aimed at beyond that, so that a correction rarely has to be repeated
_ELSEWHERE = 0.1  # in the unit cube: a design this far from where the search has last looked is a second finalist
_FRONT_DESIGNS = 12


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
    def doubt(self) -> Array:
        """A tenth of the width of each limit's 95% interval, and at most a tenth of a unit of log odds."""
        return 0.1 * np.minimum(np.ptp(np.quantile(self.rows.excess[1:], [0.025, 0.975], axis=0), axis=0), 1.0)

    @property
    def cautious(self) -> Rows:
        """One row, which the truth is unlikely to exceed."""
        parts = (self.rows.objectives, self.rows.excess)
        return Rows(*(np.maximum(np.quantile(part[1:], _CONFIDENCE, axis=0), part[0])[None] for part in parts))


def recommend(models: Models, recent: Array, rng: np.random.Generator) -> list[Recommendation]:
    """The best design or the front. If no design meets the limits, the one that comes nearest.

    `recent` are the designs of the search's latest steps.
    """
    problem = models.problem
    pool = random_designs(problem, recent, _POOL, rng)
    rows = Landscape(models.whole(), pool[0], _POOL_SAMPLES, rng).rows(pool)
    if len(problem.objectives) == 1:
        found = [_settled(models, pool[0], single_goal, LAST_REACH, rng)]
        # The model may know a better design than the one that the search has last tested.
        hopeful = pool[ranked(rows, single_goal, POOL_SLACK)[0]]
        is_held_back = np.abs(found[0].design - pool[0]).max() > 0.99 * LAST_REACH
        if is_held_back or np.abs(hopeful - pool[0]).max() > _ELSEWHERE:
            found.append(_settled(models, hopeful, single_goal, 1.0, rng))
    else:
        found = _front(models, pool, rows, rng)

    if not (feasible := [one for one in found if one.is_feasible]):
        return [min(found, key=lambda one: np.maximum(one.rows.excess[0], 0).sum())]
    if len(problem.objectives) == 1:
        return [min(feasible, key=lambda one: ((one.cautious.excess > one.doubt).any(), one.cautious.objectives[0, 0]))]
    objectives = np.array([one.rows.objectives[0] for one in feasible])
    return [feasible[row] for row in np.argsort(objectives[:, 0]) if is_nondominated(objectives)[row]]


def _front(models: Models, pool: Array, rows: Rows, rng: np.random.Generator) -> list[Recommendation]:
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
        goal = chebyshev_goal(scale, weights)
        new = _settled(models, pool[ranked(rows, goal, POOL_SLACK)[0]], goal, 1.0, rng, _SAMPLES // 4)
        if len(found) < count or all(np.abs(new.design - one.design).max() > 1e-3 for one in found):
            found.append(new)
    return list({one.design.round(3).tobytes(): one for one in found}.values())


def _settled(
    models: Models, start: Array, goal: Goal, reach: float, rng: np.random.Generator, samples: int = _SAMPLES
) -> Recommendation:
    """An optimum whose limits hold by a margin of their own doubt."""
    propagation, trusted = models.near(start)
    reach = min(reach, trusted)
    samples = max(samples // max(1, propagation.model.width // 50), _POOL_SAMPLES)
    design = improved(Landscape(propagation, start, _POOL_SAMPLES, rng), start, goal, reach, _ITERATIONS)
    landscape = Landscape(propagation, design, samples, rng)
    design = improved(landscape, design, goal, min(reach, _POLISH), _POLISH_ITERATIONS)
    seed = rng.integers(2**32)  # the same draws each time, or a correction would chase their noise
    found = Recommendation.at(propagation, design, np.random.default_rng(seed))
    for correction in range(_CORRECTIONS if found.rows.excess.size else 0):
        if correction and found.is_feasible:
            break
        landscape.margins = 0.0
        rough = landscape.rows(found.design[None]).excess[0, : len(found.doubt)]
        wanted = found.cautious.excess[0] + _INSIDE * found.doubt + 1e-9 * np.abs(rough)
        landscape.margins = np.maximum(wanted - rough, -np.abs(rough)) + 1e-7 * correction * np.abs(wanted).max()
        design = improved(landscape, found.design, goal, min(reach, _POLISH), _POLISH_ITERATIONS)
        corrected = Recommendation.at(propagation, design, np.random.default_rng(seed))
        if found.is_feasible and not corrected.is_feasible:  # the margins asked for more than any design can give
            break
        found = corrected
    return found

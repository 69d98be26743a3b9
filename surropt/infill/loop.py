"""The one loop of the search: a goal offers runs, and the one that is worth most for its cost is made.

An optimum, a front and a reliable design are goals. A fidelity is a way to run the design that a goal has chosen.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.base import Proposal
from surropt.modelling.blocks import SurrogateBlock
from surropt.modelling.fitting import Emulators
from surropt.modelling.responses import Responses
from surropt.modelling.state import SearchState
from surropt.surrogates.base import GuidesFidelity

LEAST_SHARE = 0.2  # of the variance; a cheap run that removes less leaves the top-level run as necessary as before
_NEAR_LIMIT = 2  # standard deviations; a constraint that holds by more has no say in the choice of the level
_NEAR_REPEAT = 1e-5  # in the unit cube; a cheap run this close to another teaches nothing
_ALLOWANCE = 2.0  # what cheap runs may cost between two at the top, in top-level runs
_FIRST_PAIRS = 4  # twins on which a level is first judged
_SECOND_CHANCES = 0.04  # of the top level's cost, for twins at a level that has not helped so far


@dataclass(frozen=True)
class Option:
    """A run at `x`. None is the top level. `worth` is the log of what it promises, on any scale that rivals share."""

    x: Array
    level: int | None = None
    worth: float = 0.0


class Goal(Protocol):
    """What a search is after. It lives for one planning step, and keeps what it must in the study's memory."""

    @property
    def emulators(self) -> Emulators: ...

    def options(self) -> Sequence[Option]:
        """Chooses a design, and gives the runs that would teach most about it. None if no fresh design was found."""

    def take(self, option: Option) -> None:
        """This run will be made, so the next options should allow for it."""


def search(goal: Goal, count: int) -> list[Proposal]:
    """At least a run for each of `count` waiting workers, all from one fit."""
    levels = Levels(goal.emulators)
    proposals = levels.missing_twins()
    for _ in range(count - len(proposals)):
        if option := levels.best(goal.options()):
            goal.take(option)
            proposals += levels.runs_for(option)
        if len(proposals) >= count:
            break
    return proposals


class Levels:
    """Chooses the level of each run. The study's memory has what the cheap runs have cost since the last at the top.

    A *twin* is a run of the same design at a cheaper level. Links between levels are judged and fitted on twins.
    """

    def __init__(self, emulators: Emulators) -> None:
        self._emulators, self._state = emulators, emulators.state
        self._known = [level.known for level in self._state.cheaper]
        self._cost_left, self._used = self._state.cost_left, self._state.used

    def best(self, options: Sequence[Option]) -> Option | None:
        affordable = (option for option in options if option.level is None or self._may_run(option.x, option.level))
        return max(affordable, key=lambda option: option.worth - math.log(self._cost(option.level)), default=None)

    def runs_for(self, option: Option) -> list[Proposal]:
        """The run, after its twins at the levels in use."""
        below = [level for level in self._emulators.levels if option.level is None or level < option.level]
        runs = [self._paid(option.x, level) for level in below if self._is_open(option.x, level)]
        if self._state.cheaper:
            spent, count = self._state.memory.get("cheap", (0.0, 0))
            tally = (0.0, 0) if option.level is None else (spent + self._cost(option.level), count + 1)
            self._state.memory["cheap"] = tally
        return [*runs, self._paid(option.x, option.level)]

    def missing_twins(self) -> list[Proposal]:
        """For the latest runs at the top level: all at a level in use, and a few at any other, which may yet help."""
        state, twins = self._state, []
        latest = state.x[::-1][: 2 * state.space.dimension + 10]
        latest = latest[~is_fresh(latest, state.space.snap(latest))]  # others cannot be run as they were
        for level, cheap in enumerate(state.cheaper if self._emulators.linkable else ()):
            lacking = [point for point in latest if self._is_open(point, level)]
            if level not in self._emulators.levels:
                pairs = int((~is_fresh(state.x, cheap.known)).sum())
                allowed = _SECOND_CHANCES * len(state.x) * state.cost / cheap.cost - (pairs - _FIRST_PAIRS)
                lacking = lacking[: max(_FIRST_PAIRS - pairs, int(allowed >= 1))]
            twins += [self._paid(point, level) for point in lacking if self._is_open(point, level)]
        return twins

    def _may_run(self, point: Array, level: int) -> bool:
        """The top level has its turn, however little the others cost."""
        state, (spent, count) = self._state, self._state.memory.get("cheap", (0.0, 0))
        most = _ALLOWANCE * (2 * state.space.dimension + 4) + len(state.pending)
        within = count < most and spent + self._cost(level) <= _ALLOWANCE * state.cost
        return within and self._is_open(point, level, _NEAR_REPEAT)

    def _is_open(self, point: Array, level: int, clearance: float = 1e-9) -> bool:
        """Whether it is allowed, fresh and no nearer to a crash than to a good run, and a top-level run can follow."""
        state, cheap, place = self._state, self._state.cheaper[level], point[None]
        if self._cost_left < cheap.cost + state.cost or self._used + 2 > (state.budget or math.inf):
            return False
        to_crash, to_run = (cdist(place, runs).min(initial=np.inf) for runs in (cheap.failed, cheap.x))
        return bool(
            to_run <= to_crash and cheap.space.allowed(place)[0] and is_fresh(place, self._known[level], clearance)[0]
        )

    def _paid(self, point: Array, level: int | None) -> Proposal:
        self._cost_left, self._used = self._cost_left - self._cost(level), self._used + 1
        if level is not None:
            self._known[level] = np.vstack([self._known[level], point])
        return Proposal(point, level)

    def _cost(self, level: int | None) -> float:
        return self._state.cost if level is None else self._state.cheaper[level].cost


def cheap_options(responses: Responses, point: Array) -> list[Option]:
    """The cheap runs that tell much about a design. Each is worth the share of its variance that it would remove."""
    state: SearchState = responses.models.observed
    places = dict.fromkeys(responses.models.emulators.levels, point)
    for block in responses.emulator.blocks if state.cheaper else ():
        if isinstance(block, SurrogateBlock) and offers(model := block.response_model.model, GuidesFidelity):
            places = {level: state.space.snap(x)[0] for level, x in model.counterparts(point[None])} | places
    if not places:
        return []
    (mean,), (std,) = responses.predict(point[None])
    lower, upper = responses.limits
    matters = np.minimum(mean - lower, upper - mean) < _NEAR_LIMIT * std
    matters[: len(state.objectives)] = True
    options = []
    for level, place in places.items():
        after = responses.expecting(place[None], level).predict(point[None])[1][0]
        if (share := (1 - (after / std) ** 2)[matters].max()) > LEAST_SHARE:
            options.append(Option(place, level, math.log(share)))
    return options

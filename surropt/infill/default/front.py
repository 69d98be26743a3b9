"""The goal of a Pareto front: local and global steps, which share the budget by the hypervolume that they gain."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.region import is_fresh
from surropt.core.results.pareto import hypervolume, is_nondominated
from surropt.infill.criteria.acquisition import finite_scores
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.default.acquisition import expected_improvement, log_viability
from surropt.infill.default.front_steps import (
    Front,
    follow_up_step,
    global_step,
    in_own_units,
    local_step,
    reference_beyond,
)
from surropt.infill.default.goal import Kind, RunGoal, Step
from surropt.modelling.fitting import MODEL_POINTS
from surropt.modelling.responses import Models, Responses
from surropt.modelling.state import SearchState
from surropt.surrogates.subset import informative_rows

_KEPT = 0.7  # of the running mean of a kind's gains at each result: it reflects the last three or so
_LEAST_SHARE = 0.2  # of the steps that are global, so that they can still show their worth
_GREATEST_SHARE = 0.7  # and so that local steps can too
_CROWD = 16  # with more designs running, a step takes its best candidate as it is
_APART = 0.01  # in the unit cube, from the running designs of a crowd


@dataclass
class FrontSharing:
    """Kept in the study's memory.

    gains: for each kind of step, the running mean of the share of the hypervolume that its runs added.
    owed: global steps that are due but not yet taken.
    under_way: the kind and design of each step whose result has not been seen.
    """

    gains: dict[str, float] = field(default_factory=dict)
    owed: float = 0.0
    under_way: list[tuple[str, list[float]]] = field(default_factory=list)

    def next_kind(self) -> Kind:
        """Each kind has a share of the steps in proportion to its gains."""
        total = sum(self.gains.values())
        share = self.gains["global"] / total if len(self.gains) == 2 and total > 0 else 0.5
        due, self.owed = divmod(self.owed + min(max(share, _LEAST_SHARE), _GREATEST_SHARE), 1.0)
        return "global" if due else "local"

    def credit(self, kind: str, gain: float) -> None:
        self.gains[kind] = _KEPT * self.gains.get(kind, gain) + (1 - _KEPT) * gain


class FrontGoal(RunGoal):
    """All its steps go by one fit."""

    def __init__(self, models: Models) -> None:
        super().__init__(models)
        state = self._state
        self._responses = models.fit(_modelled_rows(state), "front models")
        self._sharing = FrontSharing(**state.memory.get("front", {}))
        estimates = self._responses.estimates
        self._feasible = state.feasible & self._responses.meets_limits(estimates)
        if not self._feasible.any():  # under noise the models may reject every run that was seen to be feasible
            self._feasible = state.feasible
        self._take_results()

    def step(self) -> Step:
        state = self._state
        crowded = len(self._running) > _CROWD
        crowd = (self._running, _APART) if crowded else None
        maximiser = Maximiser(state.space, np.vstack([state.known, self._running]), state.rng, crowd)
        responses = self._responses.expecting(self._running)
        if not self._feasible.any():
            step = Step(self._towards_feasible(responses, maximiser), responses)
        elif (point := follow_up_step(responses, maximiser)) is not None:
            step = Step(point, responses)
        else:
            step = self._shared_step(responses, maximiser, crowded)
        state.memory["front"] = dataclasses.asdict(self._sharing)
        return step

    def started(self, step: Step) -> None:
        if step.kind and step.x is not None:
            self._sharing.under_way.append((step.kind, step.x.tolist()))
            self._state.memory["front"] = dataclasses.asdict(self._sharing)

    def log_gain(self, responses: Responses, over: Mask, x: Array, mean: Array, std: Array) -> Array:
        total, rows = log_viability(responses, x, mean, std), over & self._feasible
        if rows.any() and len(x):
            front = Front.of(responses, self._state.x[rows], self._responses.estimates[rows], self._reference)
            total = total + front.log_gain(mean, std)
        return finite_scores(total)

    def _shared_step(self, responses: Responses, maximiser: Maximiser, crowded: bool) -> Step:
        """Takes the kind of step whose turn it is. A global step stands in for a local one that finds nothing."""
        front = self._front(responses)
        if self._sharing.next_kind() == "local" and (point := local_step(front, maximiser, not crowded)) is not None:
            return Step(point, responses, "local")
        return Step(global_step(front, maximiser), responses, "global")

    def _towards_feasible(self, responses: Responses, maximiser: Maximiser) -> Array | None:
        state = self._state
        viability = expected_improvement(responses, np.inf)
        nearest = np.clip(state.x[[viability(state.x).argmax()]], 0, 1)
        return maximiser.best_point(viability, nearest, Box.whole(state.space))

    def _front(self, responses: Responses) -> Front:
        x, values = self._state.x[self._feasible], self._responses.estimates[self._feasible]
        if len(self._running):
            predicted = responses.predict(self._running)[0]
            viable = responses.meets_limits(predicted)
            x, values = np.vstack([x, self._running[viable]]), np.vstack([values, predicted[viable]])
        return Front.of(responses, np.clip(x, 0, 1), values, self._reference)

    @cached_property
    def _objectives(self) -> Array:
        """Shape (runs, objectives), in their own units."""
        return in_own_units(self._responses, self._responses.estimates)

    @cached_property
    def _reference(self) -> Array:
        """Beyond the predicted front. From the runs alone it would collapse onto the end found first."""
        state, responses = self._state, self._responses
        x, y = state.x[self._feasible], self._objectives[self._feasible]
        maximiser = Maximiser(state.space, state.known, state.rng)
        trials = maximiser.usable(maximiser.candidates(x[is_nondominated(y)], Box.whole(state.space)))
        if len(trials):
            predicted = responses.predict(trials)[0]
            viable = responses.meets_limits(predicted)
            if responses.survival:
                viable &= responses.survival(trials) > 0
            y = np.vstack([y, in_own_units(responses, predicted[viable])])
        return reference_beyond(y, np.array([objective.worst for objective in state.objectives]))

    def _take_results(self) -> None:
        """Credits each finished step with the share of the hypervolume that would be lost without its run."""
        state, sharing = self._state, self._sharing
        steps = [step for step in sharing.under_way if len(step[1]) == state.space.dimension]  # or the study was edited
        sharing.under_way = []
        for kind, design in steps:
            point = np.array([design])
            if not is_fresh(point, state.pending)[0]:
                sharing.under_way.append((kind, design))
            elif self._feasible.any() and not self._never_came(point):
                others = self._objectives[self._feasible & is_fresh(state.x, point)]
                gain = 1 - hypervolume(others, self._reference) / self._volume if self._volume else 0.0
                sharing.credit(kind, max(gain, 0.0))

    @cached_property
    def _volume(self) -> float:
        return hypervolume(self._objectives[self._feasible], self._reference)


def _modelled_rows(state: SearchState) -> Indices:
    """Among too many runs, those of the front come first."""
    y = np.column_stack([objective.values for objective in state.objectives])
    usable = state.feasible & np.isfinite(y).all(axis=1)
    behind = np.ones(len(y))  # 0 for a run of the front, which makes it one of the lowest
    behind[usable] = ~is_nondominated(y[usable])
    return informative_rows(state.x, behind, MODEL_POINTS)

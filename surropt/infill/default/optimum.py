"""The goal of one optimum: a descent in one basin at a time, and global steps between its steps."""

from __future__ import annotations

import dataclasses
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from surropt.core.arrays import Array, Mask
from surropt.core.region import is_fresh
from surropt.core.results.pareto import violation
from surropt.infill.criteria.maximise import Maximiser
from surropt.infill.default.acquisition import global_step, improvement_given
from surropt.infill.default.descent import FIRST_RADIUS, Descent, geometry_step, local_step
from surropt.infill.default.goal import RunGoal, Step
from surropt.infill.default.subproblem import Manner
from surropt.infill.exploration import widest_gap
from surropt.modelling.responses import Models, Responses
from surropt.modelling.state import SearchState
from surropt.modelling.survival import CRASH_AVERSION

_KEPT = 0.7  # of the running mean of local gains at each step: it reflects the last three or so
_TRUST_KEPT = 0.7  # of the trust in the global model's promises, at each global step that fails
_MISSES = 3  # local steps in a row without a gain, after which a global step may have a turn
_PATIENT_MISSES = 5  # the same for a descent that is expected to end soon
_DWARFED = 30.0  # a promise this many times the local gain earns a turn even while local steps succeed
_LOCAL_STEPS = 2  # at least so many lie between two such turns
_FIRST_PROMISE = 0.1  # of the objective's scale, before any global model was fitted
_BREAKTHROUGH = 0.03  # of the objective's scale: a global step that gains this much goes again at once

_SOLVED = 1e-6  # of the objective's scale: a smaller gain is not worth a run
_SOLVED_COST = 1e-3  # of the best value of a positive objective: a larger gain is worth a run, whatever the scale
_ROUND_OFF = 1e-9  # of the scale: the descent to an optimum of 0 must end too
_WORTH_A_RIVAL = 0.1  # in another basin, a step must promise this share of the way down to the best run
_BASINS_APART = 0.15  # root mean square distance, in the unit cube, from a basin's best run to any better one
_MOST_RIVALS = 300  # the best runs that may start a descent in another basin; all their distances are computed
_RIVAL_RADIUS = 0.6  # of the distance to a better run, so that such a descent keeps to its own basin
_MOST_SPENT = 20  # finished descents that are remembered; the memory is journalled with every proposal
_ON_THE_EDGE = 1.001  # radii; a run on the edge of the trust region counts as inside, despite rounding


@dataclass
class Sharing:
    """Kept in the study's memory. Gains are in the objective's own units.

    local_gain: the running mean of what local steps have gained on the best run.
    promise: the expected improvement of the last global step. `trust` is the share of it that is believed.
    local_steps, misses: since the last global step, and in a row without a gain.
    """

    local_gain: float | None = None
    promise: float | None = None
    trust: float = 1.0
    local_steps: int = 0
    misses: int = 0
    broke_through: bool = False

    def global_is_due(self, scale: float, in_best_basin: bool, patient: bool = False) -> bool:
        """`patient` lets a descent run until it stalls, if it is known to need only a few steps."""
        if self.broke_through:
            return True
        if not in_best_basin:
            return self.local_steps >= _LOCAL_STEPS
        if self.local_gain is None:
            return False
        expected_gain = self.trust * (_FIRST_PROMISE * scale if self.promise is None else self.promise)
        stalled = self.misses >= (_PATIENT_MISSES if patient else _MISSES) and expected_gain > self.local_gain
        dwarfed = self.local_steps >= _LOCAL_STEPS and expected_gain > _DWARFED * self.local_gain
        return stalled or (dwarfed and not patient)

    def took_local_step(self) -> None:
        self.local_steps += 1

    def took_global_step(self, promise: float | None) -> None:
        self.local_steps, self.misses, self.broke_through = 0, 0, False
        self.promise = promise

    def local_result(self, gain: float) -> None:
        self.local_gain = gain if self.local_gain is None else _KEPT * self.local_gain + (1 - _KEPT) * gain
        self.misses = 0 if gain > 0 else self.misses + 1

    def global_result(self, gain: float, scale: float) -> None:
        beat_local = gain > (self.local_gain or 0.0)
        self.trust = 1.0 if beat_local else _TRUST_KEPT * self.trust
        self.broke_through = beat_local and gain > _BREAKTHROUGH * scale


@dataclass
class _Memory:
    """What the search keeps in the study's memory from one step to the next.

    problem: a checksum of the variables, objective and limits. After an edit of those, all else is out of date.
    under_way: the kind and design of each step whose result has not been seen.
    unreviewed: the finished local steps that the descent has not taken into account.
    best: the best feasible objective that had been seen.
    spent: the centres of descents that have nothing left to give.
    """

    problem: int
    descent: Descent | None
    sharing: Sharing = field(default_factory=Sharing)
    under_way: list[tuple[str, list[float]]] = field(default_factory=list)
    unreviewed: list[list[float]] = field(default_factory=list)
    best: float | None = None
    spent: list[list[float]] = field(default_factory=list)
    in_best_basin: bool = True

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> _Memory:
        descent = Descent(**saved["descent"]) if saved["descent"] else None
        fields: dict[str, Any] = {**saved, "descent": descent, "sharing": Sharing(**saved["sharing"])}
        return cls(**fields)


def _checksum(state: SearchState) -> int:
    limits = [(response.name, response.lower, response.upper) for response in (*state.objectives, *state.constraints)]
    return zlib.crc32(repr((state.space.variables, [c.text for c in state.space.constraints], limits)).encode())


class OneObjective(RunGoal):
    """A cheap search may gain two digits before the top level checks it, since each digit counts alike."""

    patience = 10.0

    def __init__(self, models: Models) -> None:
        super().__init__(models)
        self._values = np.where(self._state.feasible, self._state.objectives[0].values, np.inf)

    def log_gain(self, responses: Responses, over: Mask, x: Array, mean: Array, std: Array) -> Array:
        level = self._values[over].min(initial=np.inf)
        if level == np.inf and self._state.feasible.any():  # any feasible run would be a gain, and a good one more
            level = self._values[self._state.feasible].max() + responses.spreads[0]
        return improvement_given(responses, level, x, mean, std)

    def _maximiser(self) -> Maximiser:
        return Maximiser(self._state.space, np.vstack([self._state.known, self._running]), self._state.rng)


class Optimum(OneObjective):
    """Each model is fitted when it is first needed, and only once."""

    def __init__(self, models: Models) -> None:
        super().__init__(models)
        state = self._state
        self._promise: float | None = None
        saved, problem = state.memory.get("optimum"), _checksum(state)
        self._local_fit: Responses | None = None
        if saved is not None and saved["problem"] == problem:
            self._memory = _Memory.from_json(saved)
        else:
            self._memory = _Memory(problem, Descent(self._incumbent.tolist()))
        self._take_results()

    def step(self) -> Step:
        state, memory, maximiser = self._state, self._memory, self._maximiser()
        enough_runs = len(state.x) >= state.space.dimension + 2  # fewer cannot even show a slope
        is_patient = Manner.of(state).is_patient
        goes_global = enough_runs and memory.sharing.global_is_due(self._scale, memory.in_best_basin, is_patient)
        point = None if goes_global else self._local_step(maximiser)
        state.memory["optimum"] = dataclasses.asdict(memory)
        if point is not None and self._local_fit:
            return Step(point, self._local_fit.expecting(self._running), "local")
        responses = self._global_fit.expecting(self._running)
        point, self._promise = global_step(responses, maximiser, self._incumbent, self._best)
        if self._promise is not None and self._promise < self._least_gain:
            point = self._widest_gap(point)
        return Step(point, responses, "global")

    def started(self, step: Step) -> None:
        assert step.x is not None and step.kind is not None
        if step.kind == "local":
            self._memory.sharing.took_local_step()
        else:
            self._memory.sharing.took_global_step(self._promise)
        self._memory.under_way.append((step.kind, step.x.tolist()))
        self._state.memory["optimum"] = dataclasses.asdict(self._memory)

    def _survival_chance(self, x: Array) -> Array:
        """Cubed like the acquisition's: an optimum is already known, so a gap is rarely worth another crash."""
        survival = self._models.survival
        return np.ones(len(x)) if survival is None else ndtr(survival(x)) ** CRASH_AVERSION

    def _widest_gap(self, otherwise: Array | None) -> Array | None:
        """A model that fits one basin exactly is sure of the whole box, and would polish its optimum for ever."""
        known = np.vstack([self._state.known, self._running])
        points = widest_gap(dataclasses.replace(self._state, known=known), self._survival_chance)
        return points[0] if len(points) else otherwise

    @cached_property
    def _best(self) -> float:
        return float(self._values.min())

    @cached_property
    def _incumbent(self) -> Array:
        """The best feasible run's design, or else that of the run which comes nearest to feasible."""
        state = self._state
        if state.feasible.any():
            return state.x[self._values.argmin()]
        known = [constraint for constraint in state.constraints if np.isfinite(constraint.values).any()]
        quantities = np.reshape([one.values for one in known], (len(known), len(state.x))).T
        excess = violation(quantities, [one.lower for one in known], [one.upper for one in known])
        return np.clip(state.x[excess.argmin()], 0, 1)

    @cached_property
    def _scale(self) -> float:
        """How much the objective varies. Only the first runs count, since later ones crowd round the optimum."""
        values = self._state.objectives[0].values
        early_runs = 2 * self._state.space.dimension + 10
        first = values[np.isfinite(values)][:early_runs]
        # Not from the least value of all: far outside the constraints, an objective may take any value.
        reference = self._best if np.isfinite(self._best) else np.median(first)
        return float(np.median(np.abs(first - reference))) or float(np.ptp(first))

    @cached_property
    def _least_gain(self) -> float:
        """A smaller gain is not worth a run. A cost that spans many decades is also judged by its best value."""
        by_scale = _SOLVED * self._scale
        if np.nanmin(self._state.objectives[0].values) <= 0:
            return by_scale
        return float(np.clip(_SOLVED_COST * self._best, _ROUND_OFF * self._scale, by_scale))

    def _take_results(self) -> None:
        """Credits each finished step with its gain, and follows a new best run that the descent did not find."""
        memory, still_running, descent_leads = self._memory, [], False
        gain = 0.0 if memory.best is None else max(memory.best - self._best, 0.0)
        for kind, design in memory.under_way:
            point = np.array([design])
            leads = not is_fresh(point, self._incumbent[None])[0]
            if not is_fresh(point, self._state.pending)[0]:
                still_running.append((kind, design))
            elif self._never_came(point):
                continue
            elif kind == "local":
                memory.sharing.local_result(gain if leads else 0.0)
                memory.unreviewed.append(design)
                descent_leads |= leads
            else:
                memory.sharing.global_result(gain if leads else 0.0, self._scale)
        memory.under_way = still_running
        best = self._best if np.isfinite(self._best) else None
        if best is not None and best != memory.best:
            if memory.descent is not None and memory.in_best_basin:
                # A descent that is ahead, though slightly infeasible, must not lose its way for a small gain.
                descent_leads |= memory.descent.is_below(self._state, best)
            memory.in_best_basin = True
            # A run at the top level changes the estimates, and may give a finished descent more to do.
            memory.spent = [centre for centre in memory.spent if centre != self._incumbent.tolist()]
            if not descent_leads or memory.descent is None:
                self._descend_from_incumbent()
        memory.best = best

    def _descend_from_incumbent(self) -> None:
        old, radius = self._memory.descent, FIRST_RADIUS
        if old is not None:
            radius = max(old.radius, min(float(np.abs(self._incumbent - old.centre).max()), FIRST_RADIUS))
        self._memory.descent, self._memory.unreviewed = Descent(self._incumbent.tolist(), radius), []

    def _local_step(self, maximiser: Maximiser) -> Array | None:
        """The next design of the descent, or None if there is no descent that can still gain."""
        state, memory = self._state, self._memory
        descent = memory.descent or self._start_rival()
        if descent is None:
            return None
        responses, rows = self._local_models(descent), descent.window(state)
        if not memory.in_best_basin:  # or the descent would jump straight back to the best run
            rows = rows[np.abs(state.x[rows] - descent.centre).max(axis=1) <= _ON_THE_EDGE * descent.radius]
        descent.review(responses, memory.unreviewed, rows)
        memory.unreviewed = []
        level = float(self._values[rows].min(initial=np.inf))
        behind = level - self._best if self._best < level < np.inf else 0.0
        point = None
        if descent.centre not in memory.spent:
            least_gain = self._least_gain + _WORTH_A_RIVAL * behind
            point = local_step(descent, responses.expecting(self._running), maximiser, level, least_gain)
            if point is None and level == self._best < np.inf:
                point = geometry_step(descent, state, maximiser)
        if point is None and all(kind != "local" for kind, _ in memory.under_way):
            dead_end = [] if state.feasible.any() else [self._incumbent.tolist()]
            memory.spent = [*memory.spent, descent.centre, *dead_end][-_MOST_SPENT:]
            memory.descent = None
        return point

    def _start_rival(self) -> Descent | None:
        """Starts a descent from the best run that has no better one near it."""
        state, memory = self._state, self._memory
        if not state.feasible.any() and self._incumbent.tolist() not in memory.spent:
            self._descend_from_incumbent()
            self._local_fit = None
        order = np.argsort(self._values)[: min(_MOST_RIVALS, np.isfinite(self._values).sum())]
        apart = cdist(state.x[order], state.x[order]) / np.sqrt(state.space.dimension)
        apart[np.triu_indices(len(order))] = np.inf  # each row keeps its distances to better runs
        for row, to_better in zip(order, apart.min(axis=1, initial=np.inf), strict=True):
            if to_better > _BASINS_APART and state.x[row].tolist() not in memory.spent:
                memory.descent = Descent(state.x[row].tolist(), min(FIRST_RADIUS, _RIVAL_RADIUS * float(to_better)))
                memory.unreviewed, memory.in_best_basin = [], False
                self._local_fit = None  # it was of the last descent's runs
                break
        return memory.descent

    def _local_models(self, descent: Descent) -> Responses:
        if self._local_fit is None:
            self._local_fit = self._models.fit(descent.window(self._state), "local models")
        return self._local_fit

    @cached_property
    def _global_fit(self) -> Responses:
        return self._models.whole(self._values)

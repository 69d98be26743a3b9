"""The search for one optimum: a descent in one basin at a time, and global steps between its steps."""

from __future__ import annotations

import dataclasses
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from surropt.core.arrays import Array
from surropt.core.region import is_fresh
from surropt.infill.base import SearchState
from surropt.infill.criteria.maximise import Maximiser
from surropt.infill.criteria.survival import CRASH_AVERSION, survival_score
from surropt.infill.default.descent import FIRST_RADIUS, Descent
from surropt.infill.default.global_step import global_step
from surropt.infill.default.local_step import geometry_step, local_step
from surropt.infill.default.posterior import Posterior
from surropt.infill.default.sharing import Sharing
from surropt.infill.exploration import widest_gap
from surropt.surrogates.subset import informative_rows

_GLOBAL_POINTS = 200  # runs in the global model; its cost grows as their cube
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


class OptimumSearch:
    """Gives the designs of one planning step. Each model is fitted when it is first needed, and only once."""

    def __init__(self, state: SearchState, posterior: Posterior | None = None) -> None:
        """A given `posterior` serves every step, and nothing is fitted."""
        self._state, self._given = state, posterior
        self._survival = survival_score(state)
        self._values = np.where(state.feasible, state.objectives[0].values, np.inf)
        self._running = state.pending
        saved, problem = state.memory.get("optimum"), _checksum(state)
        self._local_fit: Posterior | None = None
        if saved is not None and saved["problem"] == problem:
            self._memory = _Memory.from_json(saved)
        else:
            self._memory = _Memory(problem, Descent(self._incumbent.tolist()))
        self._take_results()

    def next_design(self) -> Array | None:
        """The design of a local or a global step, shape (d,). None if no fresh design was found."""
        state, memory = self._state, self._memory
        maximiser = Maximiser(state.space, np.vstack([state.known, self._running]), state.rng)
        enough_runs = len(state.x) >= state.space.dimension + 2  # fewer cannot even show a slope
        goes_global = enough_runs and memory.sharing.global_is_due(
            self._scale, memory.in_best_basin, patient=state.fits_a_curve
        )
        kind: Literal["local", "global"] = "local"
        point = None if goes_global else self._local_step(maximiser)
        if point is None:
            kind, posterior = "global", self._global_posterior.expecting(self._running)
            point, promise = global_step(posterior, self._survival, maximiser, self._incumbent, self._best)
            if promise is not None and promise < self._least_gain:
                point = self._widest_gap(point)
            memory.sharing.took_global_step(promise)
        else:
            memory.sharing.took_local_step()
        if point is not None:
            self._running = np.vstack([self._running, point])
            memory.under_way.append((kind, point.tolist()))
        state.memory["optimum"] = dataclasses.asdict(memory)
        return point

    def _survival_chance(self, x: Array) -> Array:
        """Cubed like the acquisition's: an optimum is already known, so a gap is rarely worth another crash."""
        return np.ones(len(x)) if self._survival is None else ndtr(self._survival(x)) ** CRASH_AVERSION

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
        excess = np.zeros(len(state.x))
        for constraint in state.constraints:
            if not np.isfinite(constraint.values).any():
                continue
            outside = np.fmax(constraint.lower - constraint.values, constraint.values - constraint.upper)
            excess += np.fmax(outside, 0) / (np.nanstd(constraint.values) or 1.0)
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
        posterior, rows = self._local_posterior(descent), descent.window(state)
        if not memory.in_best_basin:  # or the descent would jump straight back to the best run
            rows = rows[np.abs(state.x[rows] - descent.centre).max(axis=1) <= _ON_THE_EDGE * descent.radius]
        descent.review(posterior, memory.unreviewed, rows)
        memory.unreviewed = []
        level = float(self._values[rows].min(initial=np.inf))
        behind = level - self._best if self._best < level < np.inf else 0.0
        point = None
        if descent.centre not in memory.spent:
            least_gain = self._least_gain + _WORTH_A_RIVAL * behind
            point = local_step(
                descent, posterior.expecting(self._running), self._survival, maximiser, level, least_gain
            )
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

    def _local_posterior(self, descent: Descent) -> Posterior:
        if self._local_fit is None:
            self._local_fit = self._given or Posterior.fit(self._state, descent.window(self._state), "local models")
        return self._local_fit

    @cached_property
    def _global_posterior(self) -> Posterior:
        rows = informative_rows(self._state.x, self._values, _GLOBAL_POINTS)
        return self._given or Posterior.fit(self._state, rows, "global models")

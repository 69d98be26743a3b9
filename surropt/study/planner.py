"""Decides which design comes next: the baseline, the first design, then the infill stage's proposals."""

from __future__ import annotations

import json
import logging
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.errors import StudyError
from surropt.core.region import distinct, is_fresh, spread_points
from surropt.core.threads import one_blas_thread
from surropt.infill.base import SearchState
from surropt.sampling.first_design import first_design
from surropt.store.history import Run
from surropt.store.journal import Event
from surropt.study.ledger import Ledger
from surropt.study.search_state import search_state, step_rng

log = logging.getLogger("surropt")


class Planner:
    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec = spec
        self._ledger = ledger
        self._space = spec.problem.space
        self._warned = False
        self._imported = ledger.points([run for run in ledger.history.runs.values() if run.origin in ("data", "told")])
        self._imported = self._imported[np.isfinite(self._imported).all(axis=1)]

    def next_run(self, wanted: int, asked: bool = False) -> Run | None:
        """Records a run for the next design, or returns None if the space is used up.

        `wanted` is how many designs will be taken before any result comes in, this one included.
        """
        history = self._ledger.history
        if not history.designed:
            self._ledger.record(self._plan_first_design(wanted))
        while history.queue and not is_fresh(self._space.encode([history.queue[0][0]]), self._imported)[0]:
            self._ledger.record({"event": "skipped"})  # its result was told while it waited
        events = [] if history.queue else [self._plan_infill(wanted)]
        if events and not events[0]["designs"]:
            return None
        design, origin = events[0]["designs"][0] if events else history.queue[0]
        created = {"event": "created", "id": history.next_id, "design": design, "origin": origin, "asked": asked}
        self._ledger.record(*events, created)
        return history.runs[history.next_id - 1]

    def _plan_first_design(self, wanted: int) -> Event:
        known, designs = self._ledger.known(), []
        if (baseline := self._spec.baseline) and is_fresh(self._space.encode([baseline]), known)[0]:
            designs.append((baseline, "baseline"))
            known = np.vstack([known, self._space.encode([baseline])])
        if self._spec.sampling.points is None:
            count = max(self._default_size(), wanted if not self._ledger.history.runs else 0) - len(known)
        else:
            count = self._spec.sampling.points - sum(r.origin == "initial" for r in self._ledger.history.runs.values())
        if hasattr(self._spec.sampler, "size"):
            count = self._spec.sampler.size(self._space)
        if count > 0:
            points = first_design(self._spec.sampler, self._space, count, known, step_rng(self._spec, self._ledger))
            points = points if len(known) or "sampling" in self._spec.data else self._centred(points)
            designs += [(design, "initial") for design in self._space.decode(points)]
        return {"event": "planned", "designs": designs}

    def _centred(self, points: Array) -> Array:
        """Moves the first point to the middle: bounds are usually drawn round a design that works."""
        centre = self._space.snap(np.where(self._space.categories > 0, points[:1], 0.5))
        return np.vstack([centre, points[1:]]) if len(self._usable(centre, points)) else points

    def _default_size(self) -> int:
        """Small, because a searched run is worth more than a sampled one."""
        size = max(3, self._space.dimension + 1)
        return size if self._spec.budget is None else min(size, max(6, self._spec.budget // 3))

    def _plan_infill(self, wanted: int) -> Event:
        state = search_state(self._spec, self._ledger, wanted)
        with one_blas_thread():
            points = self._usable(self._propose(state), state.known)
        if not len(points):
            points = spread_points(self._space, state.known, 1, state.rng)
        designs = [(design, "infill") for design in self._space.decode(points)]
        return {"event": "planned", "designs": designs, "memory": _as_stored(state.memory)}

    def _propose(self, state: SearchState) -> Array:
        nothing = np.empty((0, self._space.dimension))
        if min(np.isfinite(objective.values).sum() for objective in state.objectives) < 2:
            return nothing
        try:
            points = np.atleast_2d(np.asarray(self._spec.infill.propose(state), float))
        except (np.linalg.LinAlgError, ArithmeticError) as error:
            if not self._warned:
                log.warning("no model could be fitted (%s); filling gaps in the design until one can", error)
            self._warned = True
            return nothing
        if points.size and (points.ndim != 2 or points.shape[1] != self._space.dimension):
            name = self._spec.methods["infill"]
            raise StudyError(f"the infill {name} returned shape {points.shape}, not (k, {self._space.dimension})")
        return points if points.size else nothing

    def _usable(self, points: Array, known: Array) -> Array:
        points = self._space.snap(points[np.isfinite(points).all(axis=1)])
        return distinct(points[self._space.allowed(points) & is_fresh(points, known)])


def _as_stored(memory: dict[str, Any]) -> dict[str, Any]:
    """The memory exactly as a resumed study would read it."""
    try:
        return json.loads(json.dumps(memory, allow_nan=False, default=lambda value: value.tolist()))
    except (ValueError, TypeError, AttributeError) as error:
        raise StudyError(f"a method put something in its memory that is not finite JSON: {error}") from error

"""Decides which design comes next: those of the opening, then the infill stage's proposals."""

from __future__ import annotations

import copy
import dataclasses
import itertools
import json
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.errors import StudyError
from surropt.core.methods.abilities import wants_verification
from surropt.core.region import is_fresh, spread_points
from surropt.core.system.threads import one_blas_thread
from surropt.infill.base import Proposal
from surropt.infill.exploration import nothing_learned, widest_gap
from surropt.infill.repeating import design_to_repeat
from surropt.modelling.state import SearchState
from surropt.store.journal import Event
from surropt.store.records import IMPORTED, Plan, Run
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import cost_left, runs_left
from surropt.study.planning.opening import may_cut_first_design, opening
from surropt.study.planning.search_state import search_state

log = logging.getLogger("surropt")
_RUNS_BETWEEN_VERIFICATIONS = 3  # fewer would let a rule stop the study sooner, but leave less budget for searching
_FEWEST_RESULTS = 2  # of each objective, before any model is fitted


class Planner:
    """Records a run for each next design: from the queue, which starts with the opening, or else from the infill."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec = spec
        self._ledger = ledger
        self._space = spec.problem.space
        self._warned = False
        self._imported = [ledger.known(level, IMPORTED) for level in range(len(spec.levels))]

    def next_run(self, wanted: int, asked: bool = False) -> Run | None:
        """Records a run for the next design, or returns None if the space is used up.

        `wanted` is how many designs will be taken before any result comes in, this one included.
        """
        history = self._ledger.history
        if not history.designed:
            self._ledger.record(_planned(self._opening(wanted)))
        while history.queue and self._is_needless(history.queue[0]):
            self._ledger.record({"event": "skipped"})
        events = []
        if history.queue:
            plan = history.queue[0]
        else:
            plans, memory = self._plan_infill(wanted, asked)
            events.append(_planned(plans) | {"memory": _as_stored(memory)})
            if not plans:
                return None
            plan = plans[0]
        created = {"event": "created", "id": history.next_id, "design": plan.design, "origin": plan.origin}
        self._ledger.record(*events, created | {"asked": asked} | plan.notes)
        return history.runs[history.next_id - 1]

    def _opening(self, wanted: int) -> list[Plan]:
        if nominal := self._spec.problem.nominal:
            from surropt.study.statistical import planning  # scipy is slow to load

            return planning.opening(self._spec, self._ledger, nominal, wanted)
        return opening(self._spec, self._ledger, wanted)

    def _is_needless(self, plan: Plan) -> bool:
        """Whether its result was told while it waited, it is too late for a cheap run, or a cheap one will do."""
        level = self._spec.problem.level(plan.notes.get("fidelity"))
        is_told = not is_fresh(self._space.encode([plan.design]), self._imported[level])[0]
        return is_told or self._is_too_late(level) or (plan.origin == "initial" and self._twin_will_do(level))

    def _twin_will_do(self, level: int) -> bool:
        """Whether a cheaper level has proved so like this one that the rest of its first design would be wasted."""
        if level != self._spec.problem.top or not may_cut_first_design(self._spec):
            return False
        from surropt.modelling.responses import Models  # scipy is slow to load

        state = search_state(self._spec, self._ledger, for_a_step=True)
        with one_blas_thread():
            return len(state.x) >= _FEWEST_RESULTS and bool(Models(state).emulators.levels)

    def _is_too_late(self, level: int) -> bool:
        """A cheap run is of no use unless one at the top level can follow it."""
        spec, ledger = self._spec, self._ledger
        if level == len(spec.levels) - 1:
            return False
        if spec.budget is not None and runs_left(dataclasses.replace(spec, max_cost=None), ledger, 2) < 2:
            return True
        cost_of_both = spec.problem.fidelities[level].cost + spec.problem.cost(None)
        return cost_left(spec, ledger) < cost_of_both

    def _plan_infill(self, wanted: int, asked: bool) -> tuple[list[Plan], dict[str, Any]]:
        """The next designs, and the study's memory after choosing them."""
        if nominal := self._spec.problem.nominal:
            from surropt.study.statistical import planning

            memory = copy.deepcopy(self._ledger.history.memory)
            with one_blas_thread(), np.errstate(all="ignore"):
                plans = self._fitted(lambda: planning.proposals(self._spec, self._ledger, nominal, wanted, memory))
                return plans or self._usable(planning.widest_gap(self._spec, self._ledger, nominal)), memory
        # A far better result may be a narrow optimum or a diverged run, so only every second step trusts it.
        sceptical = self._ledger.history.memory.get("sceptical next", False)
        state = search_state(self._spec, self._ledger, wanted, sceptical, for_a_step=True)
        state.memory["sceptical next"] = not sceptical
        with one_blas_thread():
            # Whoever answers `ask` chooses their own repeats: an equal result told again would count as known.
            plans = [] if asked else self._repeat(state)
            if not plans:
                plans = self._fitted(lambda: self._propose(state))
            if not plans:
                plans = self._fill_gap(state)
            if not plans and not asked:
                plans = self._repeat(state, used_up=True)
        return plans, state.memory

    def _fill_gap(self, state: SearchState) -> list[Plan]:
        """A design far from all known ones."""
        return self._usable(list(map(Proposal, spread_points(state.space, state.known, 1, state.rng))))

    def _repeat(self, state: SearchState, used_up: bool = False) -> list[Plan]:
        """A design to run again, if the results are noisy and a repeat would help."""
        if (point := design_to_repeat(state, used_up)) is None:
            return []
        fidelity = self._spec.levels[-1].name
        return [Plan(self._space.decode(point[None])[0], "infill", {"fidelity": fidelity} if fidelity else {})]

    def _fitted(self, propose: Callable[[], list[Proposal]]) -> list[Plan]:
        """What `propose` gives, or nothing if its models cannot be fitted."""
        try:
            return self._usable(propose())
        except (np.linalg.LinAlgError, ArithmeticError) as error:  # a plugin's own arrive as PluginError
            if not self._warned:
                log.warning("no model could be fitted (%s); filling gaps in the design until one can", error)
            self._warned = True
            return []

    def _propose(self, state: SearchState) -> list[Proposal]:
        """The infill method's proposals, or none if no model can be fitted yet."""
        if min(np.isfinite(objective.values).sum() for objective in state.objectives) < _FEWEST_RESULTS:
            return []
        if nothing_learned(state):
            return list(map(Proposal, widest_gap(state)))
        proposed = self._verification(state) or self._spec.infill.propose(state)
        if isinstance(proposed, list) and all(isinstance(item, Proposal) for item in proposed):
            return proposed
        points = np.atleast_2d(np.asarray(proposed, float))
        return list(map(Proposal, points)) if points.size else []

    def _verification(self, state: SearchState) -> list[Proposal]:
        """A run at the model's optimum, if a convergence rule needs one and the infill has made none lately."""
        if not any(map(wants_verification, self._spec.stoppers)):
            return []
        latest = itertools.islice(reversed(self._ledger.history.runs.values()), _RUNS_BETWEEN_VERIFICATIONS)
        if any(run.optimum or run.origin != "infill" for run in latest):
            return []
        from surropt.infill.criteria.acquisition import StudyModels
        from surropt.infill.verification import model_optimum

        return model_optimum(StudyModels.of(state))

    def _usable(self, proposals: list[Proposal]) -> list[Plan]:
        """The proposals as plans, rounded as the solver will see them, without those that are known or not allowed."""
        spaces = [self._spec.problem.at(level.name).space for level in self._spec.levels]
        known, top = [self._ledger.known(level) for level in range(len(spaces))], len(spaces) - 1
        plans = []
        for proposal in proposals:
            if not np.isfinite(proposal.x).all():
                continue
            level = top if proposal.level is None or self._is_too_late(proposal.level) else proposal.level
            x = self._space.snap(proposal.x[None])  # (1, variables)
            if (spaces[level].allowed(x) & is_fresh(x, known[level]))[0]:
                known[level] = np.vstack([known[level], x])
                plans.append(Plan(self._space.decode(x)[0], "infill", self._notes(proposal, level)))
        return plans

    def _notes(self, proposal: Proposal, level: int) -> dict[str, Any]:
        """What the journal keeps of a proposal beside its design. A forecast gets its objective's own sign back."""
        signs = {objective.name: objective.sign for objective in self._spec.problem.objectives}
        forecast = {
            name: [signs[name] * mean, std]
            for name, (mean, std) in proposal.forecast.items()
            if np.isfinite(mean + std)
        }
        notes = {"fidelity": self._spec.levels[level].name, "forecast": forecast, "optimum": proposal.optimum}
        return {key: value for key, value in notes.items() if value}


def _planned(plans: list[Plan]) -> Event:
    designs = [tuple(plan) if plan.notes else (plan.design, plan.origin) for plan in plans]
    return {"event": "planned", "designs": designs}


def _as_stored(memory: dict[str, Any]) -> dict[str, Any]:
    """The memory exactly as a resumed study would read it."""
    try:
        return json.loads(json.dumps(memory, allow_nan=False, default=lambda value: value.tolist()))
    except (ValueError, TypeError, AttributeError) as error:
        raise StudyError(f"a method put something in its memory that is not finite JSON: {error}") from error

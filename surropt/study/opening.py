"""The designs that a study opens with: the baseline, the given designs, and the first design at every fidelity."""

from __future__ import annotations

import logging

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.region import is_fresh
from surropt.infill.default.first_design import near_start, size_near_start
from surropt.sampling.first_design import first_design
from surropt.store.history import Plan
from surropt.study.budget import runs_left
from surropt.study.given import GIVEN, due_designs
from surropt.study.ledger import Ledger
from surropt.study.search_state import step_rng

log = logging.getLogger("surropt")
_CHEAP_SHARE = 0.7  # what the cheaper levels' first designs may cost, as a share of the top level's


def queue_given_designs(spec: Spec, ledger: Ledger) -> None:
    """Checks `sampling.designs`. If the queue does not hold just those that are due, it is planned again."""
    history, due = ledger.history, due_designs(spec, ledger, announce=True)
    if (room := max(0, runs_left(spec, ledger, len(due)))) < len(due):
        log.warning("the budget has room for %d of the %d designs to run from sampling.designs", room, len(due))
    if history.designed and due != [plan.design for plan in history.queue if plan.origin == GIVEN]:
        assert history.settings is not None
        unchanged = {key: history.settings[key] for key in ("event", "study", "fingerprints")}
        ledger.record(unchanged | {"fill": {}, "replan": True})


def opening(spec: Spec, ledger: Ledger, workers: int) -> list[Plan]:
    """Cheapest level first. Each level repeats the designs of the one above, which shows how the two are related.

    The user's own designs come before all others, if any were given.
    """
    space, fidelities, rng = spec.problem.space, spec.problem.fidelities, step_rng(spec, ledger)
    plans: list[Plan] = []
    chosen = [Plan(design, GIVEN, {}) for design in due_designs(spec, ledger)]
    if spec.baseline and is_fresh(space.encode([spec.baseline]), ledger.known(spec.problem.top))[0]:
        chosen.insert(0, Plan(spec.baseline, "baseline", {}))
    points = space.encode([plan.design for plan in chosen])
    size = _top_size(spec, ledger, workers)
    for level in reversed(range(len(spec.levels))):
        name, known, top = spec.levels[level].name, ledger.known(level), level == len(spec.levels) - 1
        stated = fidelities[level].points if fidelities else None
        stated = spec.sampling.points if top and stated is None else stated
        points = points[is_fresh(points, known)]
        if stated is None:
            count = (size if top else _cheap_size(spec, level, size)) - len(known)
        else:
            done = sum(run.origin == "initial" and ledger.level(run) == level for run in ledger.history.runs.values())
            count = stated - done + top * len(points)  # the user's own come on top of a stated size
        own = list(chosen) if top else []
        if hasattr(spec.sampler, "size"):
            count = spec.sampler.size(space) + len(points)
        points = points[: max(count, len(own))]
        new = first_design(
            spec.sampler, spec.problem.at(name).space, count - len(points), np.vstack([known, points]), rng
        )
        if top and stated is None and not len(known) + len(points) and "sampling" not in spec.data:
            new = _centred(spec, new)
            if len(spec.problem.objectives) == 1 and len(spec.levels) == 1 and "infill" not in spec.data:
                count = size_near_start(space.dimension, spec.budget or 10**6)
                new = np.vstack([new[:1], near_start(space, new[0], new[1:count], rng)])
        points = np.vstack([points, new])
        own += [Plan(design, "initial", {}) for design in space.decode(points[len(own) :])]
        plans[:0] = [plan._replace(notes={"fidelity": name}) for plan in own] if name else own
    if any(plan.origin == GIVEN for plan in chosen):
        plans.sort(key=lambda plan: plan.origin == "initial")
    return plans


def _top_size(spec: Spec, ledger: Ledger, workers: int) -> int:
    """Small, because a searched run is worth more than a sampled one."""
    affordable = runs_left(spec, ledger, 10**6) + ledger.history.evaluations
    size = min(max(3, spec.problem.space.dimension + 1), max(6, affordable // 3))
    return size if ledger.history.runs or len(spec.levels) > 1 else max(size, workers)


def _cheap_size(spec: Spec, level: int, top_size: int) -> int:
    problem, levels = spec.problem, len(spec.levels) - 1
    size = _CHEAP_SHARE * top_size * problem.cost(None) / problem.fidelities[level].cost / levels
    most = min(10 * problem.space.dimension, (spec.budget or 10**6) / 3 / levels)
    return max(round(min(size, most)), top_size)


def _centred(spec: Spec, points: Array) -> Array:
    """Moves the first point to the middle: bounds are usually drawn round a design that works."""
    space = spec.problem.space
    centre = space.snap(np.where(space.categories > 0, points[:1], 0.5))
    return np.vstack([centre, points[1:]]) if (space.allowed(centre) & is_fresh(centre, points)).any() else points

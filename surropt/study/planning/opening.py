"""The designs that a study opens with: the baseline, the given designs, and the first design at every fidelity."""

from __future__ import annotations

import logging

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.default.auto import AutoInfill
from surropt.infill.default.first_design import near_start, size_near_start
from surropt.sampling.base import HasSize
from surropt.sampling.first_design import first_design
from surropt.store.history import Plan
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import runs_left
from surropt.study.planning.given import GIVEN, due_designs
from surropt.study.planning.search_state import step_rng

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
        if offers(spec.sampler, HasSize):
            count = spec.sampler.size(space) + len(points)
        points = points[: max(count, len(own))]
        new = first_design(
            spec.sampler, spec.problem.at(name).space, count - len(points), np.vstack([known, points]), rng
        )
        if top and stated is None and _sampler_is_default(spec):
            taken = np.vstack([known, points])
            new = new if len(taken) else _centred(spec, new)
            if _opens_near_start(spec):
                new = _gathered(spec, ledger, points, new, rng)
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
    if _opens_near_start(spec):
        size = _size_near_start(spec)
    return size if ledger.history.runs or len(spec.levels) > 1 else max(size, workers)


def _sampler_is_default(spec: Spec) -> bool:
    section = spec.data.get("sampling") or {}
    return isinstance(section, dict) and "method" not in section


def _opens_near_start(spec: Spec) -> bool:
    """Only the default search for one optimum begins with a descent. All else needs a model of the whole box."""
    plain = len(spec.problem.objectives) == 1 and len(spec.levels) == 1
    return plain and isinstance(spec.infill, AutoInfill) and _sampler_is_default(spec)


def _size_near_start(spec: Spec) -> int:
    return size_near_start(spec.problem.space.dimension, spec.budget or 10**6)


def _gathered(spec: Spec, ledger: Ledger, chosen: Array, spread: Array, rng: np.random.Generator) -> Array:
    """`spread`, with its first points moved near the start. Those that only keep more workers busy stay spread.

    The start is the best run so far, or the first of the user's `chosen` designs, or else the first of `spread`.
    """
    taken = np.vstack([ledger.known(), chosen])
    starts = np.vstack([ledger.points(ledger.front()[:1]), chosen, taken])
    starts = starts[np.isfinite(starts).all(axis=1)]
    first = 0 if len(starts) else 1
    last = _size_near_start(spec) - len(taken)
    if min(last, len(spread)) <= first:
        return spread
    start = np.clip(np.vstack([starts, spread])[0], 0, 1)
    near = near_start(spec.problem.space, start, spread[first:last], np.vstack([taken, spread]), rng)
    return np.vstack([spread[:first], near, spread[last:]])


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

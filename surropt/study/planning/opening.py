"""The designs that a study opens with: the baseline, the given designs, and the first design at every fidelity."""

from __future__ import annotations

import dataclasses
import logging
import math

import numpy as np

from surropt.config.spec import Spec
from surropt.convergence.max_evaluations import MaxEvaluations
from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.default.auto import AutoInfill, near_start, size_near_start
from surropt.sampling.base import HasSize
from surropt.sampling.first_design import first_design
from surropt.store.records import Plan
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import cost_left, runs_left
from surropt.study.planning.given import GIVEN, count_given, due_designs
from surropt.study.planning.search_state import step_rng
from surropt.surrogates.base import reads_levels

log = logging.getLogger("surropt")
_CHEAP_SHARE = 0.7  # what the cheaper levels' first designs may cost, as a share of the top level's
_CHEAP_POINTS_PER_VARIABLE = 10  # the usual size of a design for kriging; more adds little and slows the fit
_FEWEST_POINTS = 3  # a model needs these to estimate a mean, a variance and a length
_BUDGET_DIVISOR = 3  # a first design takes at most a third of the budget, so that most is left for the search
_ALWAYS_AFFORDABLE = 6  # a small budget does not cut the first design below this
_RAISE = "To run it whole, allow more under 'convergence'."
_NO_LIMIT = 10**6  # stands for the budget of a study that has none


def queue_given_designs(spec: Spec, ledger: Ledger) -> None:
    """Checks `sampling.designs`. If the queue does not hold just those that are due, it is planned again."""
    history, due = ledger.history, due_designs(spec, ledger, announce=True)
    if (room := max(0, runs_left(spec, ledger, len(due)))) < len(due):
        log.warning("the budget has room for %d of the %d designs to run from sampling.designs", room, len(due))
    if history.designed and due != [plan.design for plan in history.queue if plan.origin == GIVEN]:
        ledger.plan_again()


def with_room_for_design(spec: Spec) -> Spec:
    """A study without rules for stopping gets a budget that holds the whole design that it asks for."""
    if spec.data.get("convergence") or spec.budget is None:
        return spec
    chosen = bool(spec.baseline) + count_given(spec)
    sizes = [_asked_size(spec, level) for level in range(len(spec.levels))]
    unstated = spec.problem.space.dimension + _FEWEST_POINTS if any(sizes) or chosen > 1 else 0
    needed = chosen
    for level, size in enumerate(sizes):
        if _is_top(spec, level):
            needed += size or (unstated if len(sizes) > 1 else 0)
        else:
            needed += size + chosen if size else _cheap_size(spec, level, unstated) * bool(unstated)
    return dataclasses.replace(spec, stoppers=(MaxEvaluations(count=needed),)) if needed > spec.budget else spec


def warn_of_short_budget(spec: Spec, ledger: Ledger) -> None:
    """Before the first run, if the budget ends within a design whose size the study file sets."""
    asked = sum(_asked_size(spec, level) for level in range(len(spec.levels)))
    if ledger.history.designed or not asked:
        return
    room = runs_left(spec, ledger, _NO_LIMIT)
    if room > asked + count_given(spec):
        return
    plans = [] if spec.problem.nominal else opening(spec, ledger, 1)
    size = asked if spec.problem.nominal else len(plans)
    cost = math.fsum(spec.problem.cost(plan.notes.get("fidelity")) for plan in plans)
    by_count = runs_left(dataclasses.replace(spec, max_cost=None), ledger, _NO_LIMIT)
    if size > by_count:
        log.warning("the budget has room for %d of the first design's %d runs. %s", max(by_count, 0), size, _RAISE)
    elif cost > cost_left(spec, ledger):
        log.warning("the first design costs %g, which is more than max_cost leaves. %s", cost, _RAISE)


def design_cut_short(spec: Spec, ledger: Ledger) -> list[str]:
    """A warning, if the study has ended within a design whose size the study file sets."""
    history, problem = ledger.history, spec.problem
    if not history.complete or ledger.problem is not problem:
        return []
    left = 0
    for level in range(len(spec.levels)):
        plans = [plan for plan in history.queue if problem.level(plan.notes.get("fidelity")) == level]
        due = [p.design for p in plans if p.origin == GIVEN or (p.origin == "initial" and _asked_size(spec, level))]
        left += int(is_fresh(problem.space.encode(due), ledger.known(level)).sum()) if due else 0
    if not left:
        return []
    return [f"the first design was cut short: {left} of its runs were not made ({history.reason}). {_RAISE}"]


def _asked_size(spec: Spec, level: int) -> int:
    """The size that the study file or its sampler sets for a level's first design, or 0."""
    if offers(spec.sampler, HasSize):
        return spec.sampler.size(spec.problem.space)
    return _stated_size(spec, level) or 0


def opening(spec: Spec, ledger: Ledger, workers: int) -> list[Plan]:
    """The first design of every level, cheapest level first. If `sampling.designs` has any, the user's own lead.

    With `sampling.nested`, each level repeats the designs of the one above, which shows how the two are related.
    """
    space, rng = spec.problem.space, step_rng(spec, ledger)
    chosen = chosen_by_user(spec, ledger)
    top_size = _top_size(spec, ledger, workers)
    plans: list[Plan] = []
    points = space.encode([plan.design for plan in chosen])  # (n, dimension): the designs of the level in hand
    for level in reversed(range(len(spec.levels))):
        own = chosen if _is_top(spec, level) else []
        if not _is_top(spec, level) and not spec.sampling.nested:
            points = points[:0]
        points = points[is_fresh(points, ledger.known(level))]
        count = _designs_due(spec, ledger, level, top_size, len(points))
        points = points[: max(count, len(own))]
        points = np.vstack([points, _sampled(spec, ledger, level, points, count - len(points), rng)])
        level_plans = own + [Plan(design, "initial", {}) for design in space.decode(points[len(own) :])]
        if name := spec.levels[level].name:
            level_plans = [plan._replace(notes={"fidelity": name}) for plan in level_plans]
        plans = level_plans + plans
    if any(plan.origin == GIVEN for plan in chosen):
        plans.sort(key=lambda plan: plan.origin == "initial")
    return plans


def chosen_by_user(spec: Spec, ledger: Ledger) -> list[Plan]:
    """The baseline and the given designs that have not been run yet."""
    notes = {"fidelity": name} if (name := spec.levels[-1].name) else {}
    chosen = [Plan(design, GIVEN, notes) for design in due_designs(spec, ledger)]
    if spec.baseline and is_fresh(spec.problem.space.encode([spec.baseline]), ledger.known(spec.problem.top))[0]:
        chosen.insert(0, Plan(spec.baseline, "baseline", notes))
    return chosen


def _is_top(spec: Spec, level: int) -> bool:
    return level == len(spec.levels) - 1


def _stated_size(spec: Spec, level: int) -> int | None:
    """The size of a level's first design, if the study file gives one."""
    stated = spec.problem.fidelities[level].points if spec.problem.fidelities else None
    if stated is None and _is_top(spec, level):
        return spec.sampling.points
    return stated


def _designs_due(spec: Spec, ledger: Ledger, level: int, top_size: int, fixed: int) -> int:
    """How many designs a level still needs, including the `fixed` ones from the user or from the level above."""
    if offers(spec.sampler, HasSize):
        return spec.sampler.size(spec.problem.space) + fixed
    stated = _stated_size(spec, level)
    if stated is None:
        size = top_size if _is_top(spec, level) else _cheap_size(spec, level, top_size)
        return size - len(ledger.known(level))
    done = sum(run.origin == "initial" and ledger.level(run) == level for run in ledger.history.runs.values())
    if _is_top(spec, level):
        return stated - done + fixed  # the user's own designs are added to a stated size
    return stated - done


def _sampled(spec: Spec, ledger: Ledger, level: int, fixed: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` new points for a level, away from its runs and from `fixed`. All have the shape (n, dimension)."""
    taken = np.vstack([ledger.known(level), fixed])
    new = first_design(spec.sampler, spec.problem.at(spec.levels[level].name).space, count, taken, rng)
    if _is_top(spec, level) and _stated_size(spec, level) is None and _sampler_is_default(spec):
        if not len(taken):
            new = _centred(spec, new)
        if _opens_near_start(spec):
            new = _gathered(spec, ledger, fixed, new, rng)
    return new


def _top_size(spec: Spec, ledger: Ledger, workers: int) -> int:
    """The default size at the top level. It is small, because a searched run is worth more than a sampled one."""
    if _opens_near_start(spec):
        size = _size_near_start(spec)
    else:
        budget = runs_left(spec, ledger, _NO_LIMIT) + ledger.history.evaluations
        wanted = max(_FEWEST_POINTS, spec.problem.space.dimension + 1)
        size = min(wanted, max(_ALWAYS_AFFORDABLE, budget // _BUDGET_DIVISOR))
    if ledger.history.runs or len(spec.levels) > 1:
        return size
    return max(size, workers)  # nothing else could keep the workers busy at the start


def _sampler_is_default(spec: Spec) -> bool:
    section = spec.data.get("sampling") or {}
    return isinstance(section, dict) and "method" not in section


def _opens_near_start(spec: Spec) -> bool:
    """Only the default search for one optimum begins with a descent. All else needs a model of the whole box."""
    return len(spec.problem.objectives) == 1 and _judges_levels(spec) and _sampler_is_default(spec)


def _judges_levels(spec: Spec) -> bool:
    """Whether the search starts as if there were no cheaper level, and spends on one only once it has helped."""
    surrogates = (spec.surrogate, *spec.surrogates.values())
    return isinstance(spec.infill, AutoInfill) and not (len(spec.levels) > 1 and any(map(reads_levels, surrogates)))


def may_cut_first_design(spec: Spec) -> bool:
    """Whether the top level's first design is the search's own, and has twins at a cheaper level."""
    is_own = _stated_size(spec, spec.problem.top) is None and _sampler_is_default(spec) and not spec.problem.nominal
    return len(spec.levels) > 1 and is_own and _judges_levels(spec)


def _size_near_start(spec: Spec) -> int:
    return size_near_start(spec.problem.space.dimension, spec.budget or _NO_LIMIT)


def _gathered(spec: Spec, ledger: Ledger, chosen: Array, spread: Array, rng: np.random.Generator) -> Array:
    """`spread`, with its first points moved near the start. Those that only keep more workers busy stay spread.

    The start is the best run so far, or the first of the user's `chosen` designs, or else the first of `spread`.
    """
    taken = np.vstack([ledger.known(spec.problem.top), chosen])
    starts = np.vstack([ledger.points(ledger.front()[:1]), chosen, taken])
    starts = starts[np.isfinite(starts).all(axis=1)]
    first = 0 if len(starts) else 1
    last = _size_near_start(spec) - len(taken)
    if min(last, len(spread)) <= first:
        return spread
    start = np.clip(np.vstack([starts, spread])[0], 0, 1)
    near = near_start(spec.problem.at(spec.levels[-1].name), start, spread[first:last], np.vstack([taken, spread]), rng)
    return np.vstack([spread[:first], near, spread[last:]])


def _cheap_size(spec: Spec, level: int, top_size: int) -> int:
    """The default size at a cheaper level. The cheaper levels share their allowance equally."""
    if _judges_levels(spec):
        return top_size
    problem, cheap_levels = spec.problem, len(spec.levels) - 1
    size = _CHEAP_SHARE * top_size * problem.cost(None) / problem.fidelities[level].cost / cheap_levels
    share_of_budget = (spec.budget or _NO_LIMIT) / _BUDGET_DIVISOR / cheap_levels
    most = min(_CHEAP_POINTS_PER_VARIABLE * problem.space.dimension, share_of_budget)
    return max(round(min(size, most)), top_size)


def _centred(spec: Spec, points: Array) -> Array:
    """Moves the first point to the middle: bounds are usually drawn round a design that works."""
    space = spec.problem.space
    centre = space.snap(np.where(space.categories > 0, points[:1], 0.5))
    return np.vstack([centre, points[1:]]) if (space.allowed(centre) & is_fresh(centre, points)).any() else points

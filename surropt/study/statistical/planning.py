"""The first design and the further runs of a study with statistics."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.problem import Problem
from surropt.core.region import distinct, is_fresh
from surropt.infill import loop
from surropt.infill.base import Proposal
from surropt.sampling.first_design import first_design
from surropt.store.records import Plan
from surropt.study.ledger import Ledger
from surropt.study.planning.opening import chosen_by_user
from surropt.study.planning.search_state import step_rng
from surropt.study.runs import Runs
from surropt.study.statistical.nominal_optimum import earlier_runs, nominal_optima
from surropt.study.statistical.observations import estimable, observations
from surropt.surrogates.base import reads_levels
from surropt.uncertainty import search
from surropt.uncertainty.locality import BuildModels
from surropt.uncertainty.propagation import frame

MEMORY = "statistics"  # the search's key in the study's memory
FEWEST_RUNS = 3  # for a model
# The size of the first design. A larger one gives a better first model, and leaves fewer runs for the search.
_RUNS_PER_INPUT = 2
_EXTRA_RUNS = 6
_FIRST_SHARE = 0.4  # of the budget, at most
_MOST_PER_FIT = 8  # runs; the first workers of a large pool need not wait for those of the last


def opening(spec: Spec, ledger: Ledger, nominal: Problem, workers: int) -> list[Plan]:
    """The baseline, the given designs, and then points that fill the space of variables and random inputs.

    With fidelities only enough of those for a slope are run here, at every level. The search runs the rest.
    A study that has searched at nominal values goes on from there. It only needs each random input to have varied.
    """
    top, space = spec.problem.top, search.first_space(nominal)
    runs = [run for run in ledger.history.runs.values() if ledger.level(run) == top]
    stated = [level.points for level in spec.problem.fidelities] or [None]
    at_top = spec.sampling.points if stated[top] is None else stated[top]
    size = _first_size(spec)
    optimum, missing = None, (at_top or 0) - sum(run.origin == "initial" for run in runs)
    if missing <= 0 and nominal.objectives and any(run.origin == "infill" for run in earlier_runs(ledger)):
        optimum = _starts(ledger, nominal)[:1]
        count = len(nominal.randomness.names) + 1 if nominal.unvaried([run.design for run in runs]) else 0
    elif at_top is None:
        wanted = min(size, _varied(spec) + 2) if top else size if runs else max(size, workers)
        count = wanted - sum(run.origin in ("initial", "data", "told") for run in runs)
        if nominal.unvaried([run.design for run in runs]):  # as after statistics were added to a study
            count = max(count, len(nominal.randomness.names) + 1)
    else:
        count = missing
    rng, plans = step_rng(spec, ledger), []
    points = first_design(spec.sampler, space, count, np.empty((0, space.dimension)), rng)
    if optimum is not None and len(optimum):
        points[:, : nominal.space.dimension] = optimum
    for level in range(top):
        needs_own = any(map(reads_levels, (spec.surrogate, *spec.surrogates.values())))
        if (total := stated[level]) is None:
            total = size if needs_own else len(points)
        own = points[: total if spec.sampling.nested else 0]
        own = np.vstack([own, first_design(spec.sampler, space, total - len(own), own, rng)])
        plans += _first_plans(spec, ledger, nominal, own, level)[: max(total - len(ledger.known(level)), 0)]
    return chosen_by_user(spec, ledger) + plans + _first_plans(spec, ledger, nominal, points, top)


def proposals(spec: Spec, ledger: Ledger, nominal: Problem, wanted: int, memory: dict[str, Any]) -> list[Proposal]:
    """The next builds, as points of the problem as built. There are none until a model can be fitted."""
    nominal, _ = estimable(ledger, nominal)
    runs = Runs.of(ledger, frame(nominal)).behind_answer()
    seen = observations(spec, nominal, runs, memory.setdefault(MEMORY, {}))
    if len(seen.runs) < FEWEST_RUNS or seen.all_tie:
        return []
    if not memory[MEMORY].get("designs") and len(starts := _starts(ledger, nominal)):
        memory[MEMORY]["designs"] = nominal.space.decode(starts)
    models = BuildModels(nominal, dataclasses.replace(seen.state, rng=step_rng(spec, ledger)))
    goal = search.Statistics(models, _share_spent(spec, ledger), _first_size(spec))
    found = loop.search(goal, min(wanted, _MOST_PER_FIT))
    builds = {x.tobytes(): design for x, design in zip(seen.runs.x, seen.runs.designs, strict=True)} | goal.builds
    return [Proposal(spec.problem.space.encode([builds[one.x.tobytes()]])[0], one.level) for one in found]


def widest_gap(spec: Spec, ledger: Ledger, nominal: Problem) -> list[Proposal]:
    known = np.nan_to_num(frame(nominal).encode([run.design for run in ledger.history.runs.values()]))
    return list(map(Proposal, spec.problem.space.encode(search.widest_gap(nominal, known, step_rng(spec, ledger)))))


def _varied(spec: Spec) -> int:
    return int((spec.problem.space.levels != 1).sum())


def _first_size(spec: Spec) -> int:
    size = _RUNS_PER_INPUT * _varied(spec) + _EXTRA_RUNS
    if spec.budget:
        size = min(size, round(_FIRST_SHARE * spec.budget))
    return max(size, _varied(spec) + 2)  # a linear trend, and one run to spare


def _starts(ledger: Ledger, nominal: Problem) -> Array:
    """The nominal optimum, or an even choice of the nominal front."""
    designs = [run.design for run, _ in nominal_optima(ledger, nominal)]
    return nominal.space.encode(designs[:: 1 + len(designs) // search.REMEMBERED])


def _share_spent(spec: Spec, ledger: Ledger) -> float:
    """Of the budget that was left when statistics were added."""
    earlier = [run for run in earlier_runs(ledger) if run.paid]
    cost = sum(spec.problem.cost(run.fidelity) for run in earlier)
    budgets = (ledger.history.evaluations, len(earlier), spec.budget), (ledger.cost(), cost, spec.max_cost)
    return max(((now - then) / (most - then) for now, then, most in budgets if most and most > then), default=0.0)


def _first_plans(spec: Spec, ledger: Ledger, nominal: Problem, points: Array, level: int) -> list[Plan]:
    """Rounded as the solver will see them, and without those that are known."""
    space, name = spec.problem.space, spec.levels[level].name
    points = distinct(space.snap(space.encode(search.first_runs(nominal, points))))
    points = points[space.allowed(points) & is_fresh(points, ledger.known(level))]
    return [Plan(design, "initial", {"fidelity": name} if name else {}) for design in space.decode(points)]

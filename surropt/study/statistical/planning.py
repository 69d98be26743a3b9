"""The first design and the further runs of a study with statistics."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from surropt.config.spec import Spec
from surropt.core.problem import Problem
from surropt.core.region import allowed_points, distinct, is_fresh
from surropt.core.variables import Design
from surropt.sampling.first_design import first_design
from surropt.store.records import Plan
from surropt.study.ledger import Ledger
from surropt.study.planning.given import GIVEN, due_designs
from surropt.study.planning.search_state import step_rng
from surropt.study.statistical.observations import estimable, observations
from surropt.uncertainty import search
from surropt.uncertainty.frame import frame
from surropt.uncertainty.model import Observations

MEMORY = "statistics"  # the search's key in the study's memory
FEWEST_RUNS = 3  # for a model
# The size of the first design. A larger one gives a better first model, and leaves fewer runs for the search.
_RUNS_PER_INPUT = 2
_EXTRA_RUNS = 6
_FIRST_SHARE = 0.4  # of the budget, at most
_GAP_CANDIDATES = 300  # more would find a wider gap, and take longer
_MOST_PER_FIT = 8  # runs; the first workers of a large pool need not wait for those of the last


def opening(spec: Spec, ledger: Ledger, nominal: Problem, workers: int) -> list[Plan]:
    """The baseline, the given designs, and then points that fill the space of variables and random inputs."""
    plans = [Plan(design, GIVEN, {}) for design in due_designs(spec, ledger)]
    if spec.baseline and is_fresh(spec.problem.space.encode([spec.baseline]), ledger.known())[0]:
        plans.insert(0, Plan(spec.baseline, "baseline", {}))
    space, runs = search.first_space(nominal), ledger.history.runs.values()
    if spec.sampling.points is None:
        varied = int((spec.problem.space.levels != 1).sum())
        size = _RUNS_PER_INPUT * varied + _EXTRA_RUNS
        if spec.budget:
            size = min(size, round(_FIRST_SHARE * spec.budget))
        size = max(size, varied + 2)  # a linear trend, and one run to spare
        if not runs:
            size = max(size, workers)
        count = size - sum(run.origin in ("initial", "data", "told") for run in runs)
        if _lack_spread(ledger, nominal):
            count = max(count, len(nominal.randomness.names) + 1)
    else:
        count = spec.sampling.points - sum(run.origin == "initial" for run in runs)
    points = first_design(spec.sampler, space, count, np.empty((0, space.dimension)), step_rng(spec, ledger))
    return plans + _as_plans(spec, ledger, search.first_runs(nominal, points), "initial")


def further_runs(spec: Spec, ledger: Ledger, nominal: Problem, wanted: int) -> tuple[list[Plan], dict[str, Any]]:
    """And the study's memory after this step."""
    memory, rng = copy.deepcopy(ledger.history.memory), step_rng(spec, ledger)
    nominal, _ = estimable(ledger, nominal)
    seen = observations(ledger, nominal, frame(nominal))
    plans = []
    if len(seen.designs) >= FEWEST_RUNS and not all_tie(seen):
        spent = ledger.history.evaluations / spec.budget if spec.budget else 0.0
        runs = search.propose(nominal, seen, min(wanted, _MOST_PER_FIT), spent, memory.setdefault(MEMORY, {}), rng)
        plans = _as_plans(spec, ledger, runs, "infill")
    if not plans:
        plans = _widest_gap(spec, ledger, nominal, rng)
    return plans, memory


def all_tie(seen: Observations) -> bool:
    """Whether every run gave the same, so that a model would be flat and sure."""
    return bool(seen.outputs[0]) and all(outputs == seen.outputs[0] for outputs in seen.outputs)


def _widest_gap(spec: Spec, ledger: Ledger, nominal: Problem, rng: np.random.Generator) -> list[Plan]:
    """Of many points like the first design's, the one farthest from all runs."""
    points = allowed_points(search.first_space(nominal), _GAP_CANDIDATES, rng)
    plans, axes = _as_plans(spec, ledger, search.first_runs(nominal, points), "infill"), frame(nominal)
    known = np.nan_to_num(axes.encode([run.design for run in ledger.history.runs.values()]))
    gaps = cdist(axes.encode([plan.design for plan in plans]), known).min(axis=1, initial=np.inf)
    return [plans[int(gaps.argmax())]] if plans else []


def _lack_spread(ledger: Ledger, nominal: Problem) -> bool:
    """Whether some random input was the same in every run, as after statistics were added to a study."""
    designs = [run.design for run in ledger.history.runs.values()]
    return bool(nominal.unvaried(designs))


def _as_plans(spec: Spec, ledger: Ledger, designs: list[Design], origin: str) -> list[Plan]:
    """Rounded as the solver will see them, and without those that are known."""
    space = spec.problem.space
    points = distinct(space.snap(space.encode(designs)))
    points = points[space.allowed(points) & is_fresh(points, ledger.known())]
    return [Plan(design, origin, {}) for design in space.decode(points)]

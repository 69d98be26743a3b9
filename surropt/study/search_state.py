"""A study's record as the arrays that infill methods and models work on."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.expressions import Expression
from surropt.core.space import Space
from surropt.infill.base import Response, SearchState
from surropt.store.history import FAILURES
from surropt.study.ledger import Ledger


def step_rng(spec: Spec, ledger: Ledger) -> np.random.Generator:
    """Depends only on the seed and the step, so an interruption changes nothing."""
    return np.random.default_rng([spec.seed, ledger.history.next_id])


def search_state(spec: Spec, ledger: Ledger, wanted: int = 1) -> SearchState:
    problem, history = spec.problem, ledger.history
    assessments, progress = ledger.assessments(), ledger.progress()
    x = ledger.points(history.finished)
    quantities = np.array([a.quantities for a in assessments]).reshape(len(x), len(problem.constraints))
    responses = np.hstack([progress.objectives, quantities])
    responses[~np.isfinite(responses)] = np.nan
    # A formula that is undefined although every output is there marks a design to avoid, like a crash.
    complete = np.array([all(name in run.outputs for name in problem.outputs) for run in history.finished], bool)
    crashed = np.array([run.status in FAILURES for run in history.finished], bool)
    crashed |= complete & np.isnan(responses).any(axis=1)
    placed = np.isfinite(x).all(axis=1)
    good = placed & ~crashed
    columns = iter(responses[good].T)
    objectives = tuple(
        Response(
            o.name,
            next(columns),
            spec.surrogates.get(o.name, spec.surrogate),
            worst=math.nan if o.worst is None else o.sign * o.worst,
            exact=_exact(problem.space, o.name, o.sign),
        )
        for o in problem.objectives
    )
    constraints = tuple(
        Response(c.quantity.text, next(columns), _surrogate_for(spec, c.quantity), c.lower, c.upper)
        for c in problem.constraints
    )
    pending = ledger.points([run for run in history.waiting.values() if run.status == "running"])
    return SearchState(
        space=spec.problem.space,
        x=x[good],
        objectives=objectives,
        constraints=constraints,
        feasible=progress.feasible[good],
        failed=x[placed & crashed],
        pending=pending[np.isfinite(pending).all(axis=1)],
        known=ledger.known(),
        used=history.evaluations + len(pending),
        budget=spec.budget,
        count=wanted,
        rng=step_rng(spec, ledger),
        memory=copy.deepcopy(history.memory),
    )


def _surrogate_for(spec: Spec, quantity: Expression) -> Any:
    chosen = (spec.surrogates[name] for name in quantity.names if name in spec.surrogates)
    return next(chosen, spec.surrogate)


def _exact(space: Space, name: str, sign: float) -> Callable[[Array], Array] | None:
    if name not in space.names and name not in space.derived:
        return None
    return lambda x: sign * np.broadcast_to(np.asarray(space.columns(x)[name], float), len(x))

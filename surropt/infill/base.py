"""The infill Protocol, and what an infill method may know of the study."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.core.space import Space
from surropt.surrogates.base import Model, Surrogate, TrainingData


@dataclass(frozen=True)
class Response:
    """An objective, to be minimised, or a constrained quantity, to be kept within [lower, upper].

    values: one per row of `SearchState.x`; NaN where an older run lacks it.
    worst: for an objective, the least useful value if the user gave one.
    exact: set when the response follows from the inputs alone, so that it needs no model.
    """

    name: str
    values: Array
    surrogate: Surrogate
    lower: float = -math.inf
    upper: float = math.inf
    worst: float = math.nan
    exact: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class SearchState:
    """The study so far, as arrays in the unit cube.

    x: successful runs in the order they finished. `feasible` marks those that meet every bound and constraint.
    failed, pending: designs that crashed, and designs being run now.
    known: every design that must not be proposed again.
    used, budget: runs started so far, and the most there will be if that is known.
    count: how many workers are waiting for a design.
    memory: JSON values that are journalled with each proposal. Keep all state here and take all randomness
        from `rng`, and a resumed study proposes what an unbroken one would.
    """

    space: Space
    x: Array
    objectives: tuple[Response, ...]
    constraints: tuple[Response, ...]
    feasible: Mask
    failed: Array
    pending: Array
    known: Array
    used: int
    budget: int | None
    count: int
    rng: np.random.Generator
    memory: dict[str, Any]

    def fit(self, response: Response) -> Model:
        """The study's surrogate for a response, fitted to the runs that have it."""
        is_objective = any(response is objective for objective in self.objectives)
        memories = self.memory.setdefault("objective models" if is_objective else "constraint models", {})
        rows = np.isfinite(response.values)
        data = TrainingData(
            self.x[rows],
            response.values[rows],
            self.space.categories,
            "objective" if is_objective else "constraint",
            int(self.rng.integers(2**31)),
            memories.setdefault(response.name, {}),
            self.space.zeros,
        )
        return response.surrogate.fit(data)


class Infill(Protocol):
    def propose(self, state: SearchState) -> Array:
        """One or more points to run next, shape (k, dimension).

        With fewer than `state.count` it is asked again; extra points wait their turn. The caller snaps
        each point, and replaces any that is already known or breaks an input constraint.
        """

"""Two kinds of model of the same runs: one of all, and one of those near a design.

A solver may behave quite differently in other parts of the box, as a transistor does when it saturates. One model of
everything then stays unsure even among many runs, so designs are refined and estimated on a model of nearby runs.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.problem import Problem
from surropt.core.variables import Design
from surropt.uncertainty.frame import USUAL_SCORE, frame
from surropt.uncertainty.model import Observations, SolverModel
from surropt.uncertainty.propagation import Propagation, built

_NEAR = 0.12  # in the frame, beyond the design's own scatter: every run this near is in the local model
_FEWEST = 8  # runs in a local model, besides those for each axis
_FEWEST_PER_AXIS = 3  # enough for a slope and a curvature, with one to spare
_LEAST_REACH = 0.05  # in the unit cube, so that a crowd of runs at one design does not stop the search


class Models:
    """Each is fitted when it is first needed. `memory` holds the selector's state, and is updated."""

    def __init__(self, problem: Problem, seen: Observations, memory: dict[str, Any], rounds: int = 1) -> None:
        self.problem, self._seen, self._memory, self._rounds = problem, seen, memory, rounds
        self._frame = frame(problem)
        self._x = self._frame.encode(seen.designs)
        self._running = self._frame.encode(seen.pending)
        self._local: dict[bytes, SolverModel] = {}

    @property
    def known(self) -> Array:
        """Every run, in the frame."""
        return np.vstack([self._x, self._whole.failed, self._running])

    def expect(self, run: Design) -> None:
        self._running = np.vstack([self._running, self._frame.encode([run])])

    def whole(self) -> Propagation:
        return self._propagation(self._whole)

    def near(self, design: Array) -> tuple[Propagation, float]:
        """Returns the model of the runs near a design, and the radius of its trust region in the unit cube."""
        distances = self._distances(design)
        count = max(_FEWEST + _FEWEST_PER_AXIS * self._frame.dimension, int((distances <= _NEAR).sum()))
        if count >= len(distances):
            return self.whole(), 1.0
        rows = np.sort(np.argsort(distances, kind="stable")[:count])
        key = rows.tobytes()
        if key not in self._local:
            memory, constants = self._memory.setdefault("local model", {}), self.problem.space.constants
            model = SolverModel.fit(self._frame, self._seen.of_runs(rows), constants, memory, self._rounds)
            self._local[key] = dataclasses.replace(model, failed=self._whole.failed, crashes=self._whole.crashes)
        radius = max(float(np.median(distances[rows])), _LEAST_REACH)
        return self._propagation(self._local[key]), radius

    @cached_property
    def _whole(self) -> SolverModel:
        memory = self._memory.setdefault("model", {})
        return SolverModel.fit(self._frame, self._seen, self.problem.space.constants, memory, self._rounds)

    def _propagation(self, model: SolverModel) -> Propagation:
        """Runs under way count as having come out as predicted."""
        return Propagation(self.problem, model.expecting(self._running))

    def _distances(self, design: Array) -> Array:
        """Shape (runs,): the greatest difference from the design's usual builds in any variable."""
        count, dimension = len(self.problem.randomness.names), self.problem.space.dimension
        scores = USUAL_SCORE * np.vstack([np.eye(count), -np.eye(count)])
        usual = built(self.problem, self._frame, design[None], np.zeros(len(scores), int), scores).x[:, :dimension]
        x = self._x[:, :dimension]
        outside = np.maximum(np.maximum(usual.min(axis=0) - x, x - usual.max(axis=0)), 0)
        return np.where(self.problem.space.categories > 0, outside > 0, outside).max(axis=1)

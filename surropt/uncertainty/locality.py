"""Two kinds of model of the same runs: one of all, and one of those near a design.

A solver may behave quite differently in other parts of the box, as a transistor does when it saturates. One model of
everything then stays unsure even among many runs, so designs are refined and estimated on a model of nearby runs.
"""

from __future__ import annotations

import copy
import dataclasses

import numpy as np

from surropt.core.arrays import Array, Indices
from surropt.core.problem import Problem
from surropt.modelling.emulator import Emulator
from surropt.modelling.fitting import Effort, Emulators
from surropt.modelling.state import SearchState
from surropt.modelling.survival import survival_score
from surropt.surrogates.selection.forms import FIRM
from surropt.uncertainty.propagation import USUAL_SCORE, Propagation, built

# Runs that are far apart look like noise on a flat response, and such a model would learn nothing from the next.
_PRIORS = dataclasses.replace(FIRM, nugget_pull=0.5)
_MOST_RUNS = 300  # in one model; its cost grows as their cube
_NEAR = 0.12  # in the frame, beyond the design's own scatter: every run this near is in the local model
_FEWEST = 8  # runs in a local model, besides those for each axis
_FEWEST_PER_AXIS = 3  # enough for a slope and a curvature, with one to spare
CHECKING_RUNS = 2  # near a design: one may agree with the model by luck
_LEAST_REACH = 0.05  # in the unit cube, so that a crowd of runs at one design does not stop the search


class BuildModels:
    """Each is fitted when it is first needed. The `state` has the frame as its space, and its memory is updated."""

    def __init__(self, problem: Problem, state: SearchState, rounds: int = 1, room: float = 0.0) -> None:
        self.problem, self.state = problem, state
        effort = Effort(_PRIORS, rounds, varied_only=True, room=room)
        self.emulators = Emulators(state, state.all_outputs, effort)
        self._survival = survival_score(state)
        self._running: list[tuple[Array, int | None]] = [(state.pending, None)]
        self._running += [(state.cheaper[level].pending, level) for level in self.emulators.levels]
        self._fits: dict[bytes, Emulator] = {}

    def known(self, level: int | None = None) -> Array:
        """Every run of one level, in the frame. None is the top level."""
        state = self.state if level is None else self.state.cheaper[level]
        return np.vstack([state.known, *(x for x, own in self._running if own == level)])

    def expect(self, x: Array, level: int | None = None) -> None:
        self._running.append((x, level))

    def forget_running(self) -> BuildModels:
        """For an estimate, which a run under way has not yet made any surer."""
        settled = copy.copy(self)
        settled._running = []
        return settled

    def whole(self) -> Propagation:
        return self._propagation(self._fitted(np.arange(len(self.emulators.x)), "model"))

    def near(self, design: Array) -> tuple[Propagation, float]:
        """Returns the model of the runs near a design, and the radius of its trust region in the unit cube."""
        distances = self._distances(design, self.emulators.x)
        count = max(_FEWEST + _FEWEST_PER_AXIS * self.state.space.dimension, int((distances <= _NEAR).sum()))
        if count >= len(distances):
            return self.whole(), 1.0
        rows = np.sort(np.argsort(distances, kind="stable")[:count])
        radius = max(float(np.median(distances[rows])), _LEAST_REACH)
        return self._propagation(self._fitted(rows, "local model")), radius

    def is_checked(self, design: Array) -> bool:
        """Whether the solver has run near a design, so that its estimates do not rest on the model's reach alone."""
        return int((self._distances(design, self.state.x) <= _NEAR).sum()) >= CHECKING_RUNS

    def _fitted(self, rows: Indices, memory_key: str) -> Emulator:
        if (key := rows.tobytes()) not in self._fits:
            self._fits[key] = self.emulators.fit(_latest_and_spread(rows), memory_key)
        return self._fits[key]

    def _propagation(self, emulator: Emulator) -> Propagation:
        """Runs under way count as having come out as predicted."""
        for level in dict.fromkeys(level for _, level in self._running):
            emulator = emulator.expecting(np.vstack([x for x, own in self._running if own == level]), level)
        return Propagation(self.problem, self.state, emulator, self._survival)

    def _distances(self, design: Array, runs: Array) -> Array:
        """Shape (runs,): the greatest difference from the design's usual builds in any variable."""
        count, dimension = len(self.problem.randomness.names), self.problem.space.dimension
        scores = USUAL_SCORE * np.vstack([np.eye(count), -np.eye(count)])
        usual = built(self.problem, self.state.space, design[None], np.zeros(len(scores), int), scores).x[:, :dimension]
        x = runs[:, :dimension]
        outside = np.maximum(np.maximum(usual.min(axis=0) - x, x - usual.max(axis=0)), 0)
        return np.where(self.problem.space.categories > 0, outside > 0, outside).max(axis=1)


def _latest_and_spread(rows: Indices) -> Indices:
    """The latest runs are where the answer is decided. An even choice of the earlier ones keeps the overall shape."""
    if len(rows) <= _MOST_RUNS:
        return rows
    earlier, latest = np.split(rows, [-2 * _MOST_RUNS // 3])
    return np.concatenate([earlier[np.linspace(0, len(earlier) - 1, _MOST_RUNS - len(latest)).astype(int)], latest])

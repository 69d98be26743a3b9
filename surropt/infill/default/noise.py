"""Tells noise from a rugged response. A model cannot, until two runs lie almost on top of each other.

In the study's memory, "noisy" lists the objectives that were found noisy, and "noise" has their standard deviations.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.infill.base import Response, SearchState
from surropt.infill.criteria.maximise import Maximiser
from surropt.infill.default.posterior import Posterior
from surropt.infill.repeating import runs_to_see_noise
from surropt.surrogates.base import StatesNoise
from surropt.surrogates.subset import informative_rows

_NUDGES = (5e-6, 2e-4, 2e-3)  # in the unit cube; the larger ones get past a format's rounding
_SUSPICIOUS = 3e-3  # noise over the response's spread
# Twins differ if their results are this share of the suspected noise apart. True noise stays below the first about
# once in 180 times. The second is for the larger nudges, across which a steep response changes more.
_CLOSE_TWINS_DIFFER = 0.01
_TWINS_DIFFER = 0.04
_TWIN_DISTANCE = 1.5  # nudges; rounding to the variables' formats may lengthen one
_LATEST_FIRST_LOOK = 60  # runs; a long study does not wait for a third of its budget
_LOOK_AGAIN = 1.15  # each look costs a fit, so the next waits until there are this many times the runs
_MODEL_POINTS = 120  # runs in the model that looks for noise; its cost grows as their cube


def noise_of(state: SearchState, objective: Response) -> float:
    """The standard deviation that the user stated or the search found, in the objective's own units; else 0."""
    stated = objective.surrogate.stated_noise() if offers(objective.surrogate, StatesNoise) else None
    return stated if stated is not None else state.memory.get("noise", {}).get(objective.name, 0.0)


def check_noise(state: SearchState) -> Array | None:
    """Notes the noisy objectives in the memory. Once in a study, may return a design, shape (d,), to find out."""
    memory, runs = state.memory, len(state.x)
    if runs < max(_first_look(state), memory.get("next look for noise", 0)):
        return None
    memory["next look for noise"] = _LOOK_AGAIN * runs
    suspects = {objective.name: _suspected_noise(state, objective) for objective in state.objectives}
    distances, neighbours = (found[:, 1] for found in KDTree(state.x).query(state.x, 2, p=np.inf))
    nudge = memory.get("nudge", _NUDGES[0])
    twins = np.flatnonzero(distances < _TWIN_DISTANCE * nudge)
    share = _CLOSE_TWINS_DIFFER if nudge == _NUDGES[0] else _TWINS_DIFFER
    earlier, memory["noise"] = memory.get("noise", {}), {}
    for objective in state.objectives:
        noise = suspects[objective.name] or earlier.get(objective.name, 0.0)  # one fit may miss what twins have shown
        differences = np.abs(objective.values[twins] - objective.values[neighbours[twins]])
        if noise and (differences > share * noise).sum() > len(twins) / 2:
            memory["noise"][objective.name] = noise
    memory["noisy"] = list(memory["noise"])
    if len(twins) or "nudge" in memory or not any(suspects.values()):
        return None
    return _twin_of_best(state)


def _first_look(state: SearchState) -> float:
    """The number of runs before the first look for noise. An earlier twin would mostly be wasted."""
    return max(runs_to_see_noise(state), min((state.budget or 0) / 3, _LATEST_FIRST_LOOK))


def _suspected_noise(state: SearchState, objective: Response) -> float:
    """What a model takes for noise near the best run, in the objective's own units. It is 0 if that is negligible."""
    if not objective.parts or np.isfinite(objective.values).sum() < 2:
        return 0.0
    values = np.nan_to_num(objective.values, nan=np.inf)
    # With a fresh memory the model is tried both with noise and without.
    alone = dataclasses.replace(state, objectives=(objective,), constraints=(), memory={}, cheaper=())
    posterior = Posterior.fit(alone, informative_rows(state.x, values, _MODEL_POINTS), "models")
    best = state.x[[values.argmin()]]
    noise, level = posterior.noise_at(best)[0, 0], posterior.predict(best)[0][0, 0]
    if not noise > _SUSPICIOUS * posterior.spreads[0]:
        return 0.0
    return float(np.ptp(posterior.warps[0].backward(level + np.array([-noise, noise])))) / 2


def _twin_of_best(state: SearchState) -> Array | None:
    """A design almost on top of the best run, by the least nudge that the solver would see."""
    best = state.x[np.lexsort([state.objectives[0].values, ~state.feasible])[0]]
    inwards = np.where(best > 0.5, -1, 1)
    inwards[state.space.levels != 0] = 0
    maximiser = Maximiser(state.space, state.known, state.rng)
    for nudge in _NUDGES:
        twin = maximiser.usable(best[None] + nudge * inwards)
        if len(twin):
            state.memory["nudge"] = nudge
            state.memory["next look for noise"] = len(state.x) + len(state.pending) + 1
            return twin[0]
    return None

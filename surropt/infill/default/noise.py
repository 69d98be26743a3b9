"""Tells noise from a rugged response, and seeks the optimum once noise hides the differences between the best runs.

A model cannot tell the two apart, until two runs lie almost on top of each other. In the study's memory, "noisy" lists
the objectives that were found noisy, and "noise" has their standard deviations.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.infill.default.acquisition import expected_improvement, log_viability, shy_of_faces
from surropt.infill.default.goal import Step
from surropt.infill.default.optimum import OneObjective
from surropt.infill.default.subproblem import ConfidenceBounds, Subproblem
from surropt.infill.repeating import runs_to_see_noise
from surropt.modelling.responses import Models
from surropt.modelling.state import Response, SearchState
from surropt.surrogates.base import StatesNoise
from surropt.surrogates.engine.algebra import factorise

_HIDDEN = 4.0  # deviations of the noise within which two results cannot be ranked with confidence
_MODEL_POINTS = 300  # runs in the model; more average the noise out, at a cost that grows as their cube
_GLOBAL_EVERY = 4  # runs; the steps between stay near the best estimate
_NUGGET = 1e-6  # lets the correlations of close candidates be factorised
_RADIUS = 0.25  # of the region round the best estimate, in the unit cube
_CANDIDATES = 250  # a draw's cost grows as their cube
_LOG_SCATTER = (-4.5, -1.7)  # of candidates round the model's optimum: from a hundredth to a fifth of each range
_CLEARANCE = 0.03  # from running designs, which do not push a draw away as they do the expected improvement
_ON_THE_MEAN = ConfidenceBounds(optimism=0.0, margin=1.0)  # the draw does the exploring

_NUDGES = (5e-6, 2e-4, 2e-3)  # in the unit cube; the larger ones get past a format's rounding
_SUSPICIOUS = 3e-3  # noise over the response's spread
# Twins differ if their results are this share of the suspected noise apart. True noise stays below the first about
# once in 180 times. The second is for the larger nudges, across which a steep response changes more.
_CLOSE_TWINS_DIFFER = 0.01
_TWINS_DIFFER = 0.04
_TWIN_DISTANCE = 1.5  # nudges; rounding to the variables' formats may lengthen one
_LATEST_FIRST_LOOK = 60  # runs; a long study does not wait for a third of its budget
_LOOK_AGAIN = 1.15  # each look costs a fit, so the next waits until there are this many times the runs
_LOOKING_POINTS = 120  # runs in the model that looks for noise; its cost grows as their cube


def noise_hides_gains(state: SearchState) -> bool:
    """Whether more runs than it takes to show a slope are level with the best, as far as the noise lets one tell."""
    objective = state.objectives[0]
    noise, values = noise_of(state, objective), objective.values[state.feasible]
    return noise > 0 and (values < values.min(initial=np.inf) + _HIDDEN * noise).sum() > state.space.dimension + 1


class NoisyOptimum(OneObjective):
    """A descent judges each step by its result, which says next to nothing here. So steps go by one model of all runs.

    At least one run must be feasible.
    """

    def __init__(self, models: Models) -> None:
        super().__init__(models)
        state, self._responses = self._state, models.whole(self._values, _MODEL_POINTS)
        estimates = np.where(state.feasible, self._responses.predict(state.x)[0][:, 0], np.inf)
        self._incumbent = np.clip(state.x[estimates.argmin()], 0, 1)
        self._level = float(self._responses.warps[0].backward(estimates.min(keepdims=True))[0])
        self._values = np.where(state.feasible, self._responses.warps[0].backward(estimates), np.inf)

    def step(self) -> Step:
        state, maximiser = self._state, self._maximiser()
        turn = state.used + len(self._running) - len(state.pending)
        point = None if turn % _GLOBAL_EVERY == 0 else self._drawn_optimum(maximiser)
        return Step(self._most_promising(maximiser) if point is None else point, self._responses)

    def _most_promising(self, maximiser: Maximiser) -> Array | None:
        """Maximises the augmented expected improvement of Huang et al., EI × (1 - noise / √(noise² + std²)).

        The factor says that a run teaches little where the model's standard deviation is below the noise.
        """
        responses = self._responses.expecting(self._running)
        improvement = expected_improvement(responses, self._level)
        noise = responses.noise_at(self._incumbent[None])[0, 0]

        def score(x: Array) -> Array:
            std = responses.predict(x)[1][:, 0]
            return improvement(x) + np.log1p(-noise / np.hypot(noise, std) * (1 - 1e-12))

        guide = shy_of_faces(score, responses, self._incumbent, self._level)
        return maximiser.best_point(guide, self._incumbent[None], Box.whole(self._state.space))

    def _drawn_optimum(self, maximiser: Maximiser) -> Array | None:
        """Thompson sampling. It spreads runs over where the optimum may be, where improvement would pile them up."""
        state, responses = self._state, self._responses
        box = Box.around(state.space, self._incumbent, _RADIUS)
        optimum = Subproblem(responses, _ON_THE_MEAN).solve(self._incumbent, box, state.space.levels == 0)
        scatter = np.exp(state.rng.uniform(*_LOG_SCATTER, (_CANDIDATES, 1)))
        x = np.vstack([optimum, optimum + scatter * state.rng.standard_normal((_CANDIDATES, len(optimum)))])
        x = maximiser.usable(np.clip(x, box.low, box.high))
        x = x[is_fresh(x, self._running, _CLEARANCE)]
        if not len(x):
            return None
        mean, std = responses.predict(x)
        viable = log_viability(responses, x, mean, std) > np.log(0.5)
        if not viable.any():
            return None
        x, mean, std = x[viable], mean[viable, 0], std[viable, 0]
        return x[(mean + std * self._standard_draw(x)).argmin()]

    def _standard_draw(self, x: Array) -> Array:
        """Shape (len(x),): unit normal errors, correlated as those of the objective's first column are."""
        models, emulator = self._models, self._responses.emulator
        independent = self._state.rng.standard_normal(len(x))
        behind = [models.own[0]] if models.own[0] >= 0 else [models.outputs[n] for n in self._state.objectives[0].parts]
        if not behind:
            return independent
        covariance = emulator.block_of(emulator.parts[behind[0]].own[0]).covariance(x, x)
        variances = covariance.diagonal()
        if not variances.min() > 0:
            return independent
        correlation = covariance / np.sqrt(np.outer(variances, variances))
        return factorise(correlation, _NUGGET)[0] @ independent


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
    responses = Models(alone).whole(values, _LOOKING_POINTS)
    best = state.x[[values.argmin()]]
    noise, level = responses.noise_at(best)[0, 0], responses.predict(best)[0][0, 0]
    if not noise > _SUSPICIOUS * responses.spreads[0]:
        return 0.0
    return float(np.ptp(responses.warps[0].backward(level + np.array([-noise, noise])))) / 2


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

"""Runs a design again. With discrete variables alone no run can lie close to another, so only a repeat shows noise."""

from __future__ import annotations

import copy
import dataclasses

import numpy as np

from surropt.core.arrays import Array
from surropt.core.region import is_fresh
from surropt.core.results.repeats import Repeats
from surropt.modelling.state import SearchState
from surropt.surrogates.base import TrainingData

_SUSPICIOUS = 1e-2  # a model's noise over the response's spread
_RUGGED = 0.1  # the same; above this the response is more likely rugged than smooth with noise
_REPEAT_EVERY = 4  # runs, once noise is known
_OPTIMISM = 2.0  # standard errors by which a design may be better than its mean
_FEWEST_RUNS = 5  # feasible ones; among fewer, a new design teaches more than a repeat
_LATEST_FIRST_LOOK = 100  # runs; a long study does not wait for half of its budget
_LOOK_EVERY = 3  # runs between two looks for noise, each of which costs a fit


def design_to_repeat(state: SearchState, used_up: bool = False) -> Array | None:
    """A point, shape (dimension,), or None. `used_up` says that no new design is left.

    A solver whose results look smooth is never repeated, and one that gives the same result again only once.
    """
    if not state.space.levels.all() or state.feasible.sum() < _FEWEST_RUNS:
        return None
    x = state.x[state.feasible]
    repeats = [Repeats.of(x, objective.values[state.feasible]) for objective in state.objectives]
    noisy = [found for found in repeats if found.noise]
    if noisy:
        turn, runs_since = divmod(state.used, _REPEAT_EVERY)
        due = state.budget is not None if used_up else runs_since == 0  # without a budget, repeats would never end
        return _contender(state, x, noisy[turn % len(noisy)]) if due else None
    if state.memory.get("repeated") or repeats[0].counts.max() > 1:
        return None
    first_look = max(runs_to_see_noise(state), min((state.budget or 0) / 2, _LATEST_FIRST_LOOK))
    look_is_due = used_up or (len(state.x) >= first_look and state.used % _LOOK_EVERY == 0)
    if not look_is_due or not _looks_noisy(state):
        return None
    state.memory["repeated"] = True
    return _contender(state, x, repeats[0])


def runs_to_see_noise(state: SearchState) -> int:
    """With fewer runs than this, a model takes much of any response for noise."""
    return 3 * state.space.dimension + 8


def _contender(state: SearchState, x: Array, repeats: Repeats) -> Array | None:
    """The design that could be the best by the widest margin, among those that are not running or seen to crash."""
    lower_bounds = (repeats.means - _OPTIMISM * repeats.errors)[repeats.design]
    free = np.flatnonzero(is_fresh(x, np.vstack([state.pending, state.failed])))
    return x[free[lower_bounds[free].argmin()]] if len(free) else None


def _looks_noisy(state: SearchState) -> bool:
    from surropt.modelling.blocks import ResponseModel  # scipy is slow to load

    # On a copy, so that looking does not change what the infill proposes.
    state = dataclasses.replace(state, memory=copy.deepcopy(state.memory), rng=copy.deepcopy(state.rng))
    response_models = (ResponseModel.of(one, state.fit(one)) for one in state.objectives if one.parts)
    try:
        if any(response_model.noise > _SUSPICIOUS * response_model.spread for response_model in response_models):
            return True
        measured = [state.training(objective) for objective in state.objectives if objective.parts]
        return len(state.x) >= runs_to_see_noise(state) and any(map(_is_smooth_but_for_noise, measured))
    except (np.linalg.LinAlgError, ArithmeticError):
        return False


def _is_smooth_but_for_noise(data: TrainingData) -> bool:
    """On a grid, the default model takes noise for a quadratic with short ripples. Plain kriging does not."""
    from surropt.surrogates.kriging import Kriging

    spread = np.ptp(data.y)
    return bool(_SUSPICIOUS * spread < Kriging(correlation="matern52").fit(data).noise < _RUGGED * spread)

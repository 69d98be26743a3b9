"""Multi-point, multi-objective infill, from sections 2.3.2 to 2.5 of Park's dissertation."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist, pdist

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.base import Proposal
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.published.ei import SingleObjectiveInfill, most_promising
from surropt.infill.published.evolution import evolve
from surropt.infill.verification import model_optimum
from surropt.modelling.state import SearchState
from surropt.surrogates.base import ComparesLevels

_DESIGNS_PER_STEP = 3  # Park's number
_POPULATION = 100  # the search for the trade-off is short, since only three of its points are used
_GENERATIONS = 8
_SAME_DESIGN = 1e-6  # in the unit cube; a design this near a run tells nothing new
_SAME_OPTIMUM = 1e-3  # an optimum this near a running design waits for that result
_OPTIMUM_CLEARANCE = 1e-4  # how near `switching` lets the end of least prediction come to a run
_EXTENT_RUNS = 500  # the extent is measured on the latest runs, since all pairs are compared
_TINY = 1e-300  # avoids a division by zero
_PEAK_KEY = "peak doubt"  # journals hold the greatest mean uncertainty so far under this name


class Mpmo(SingleObjectiveInfill):
    """Three designs a step from the trade-off between a low prediction and a high uncertainty."""

    strategy: Literal["balancing", "switching"] = Field(
        default="balancing", description="Both ends of the trade-off and a point between, or three from one end."
    )
    kappa: float = Field(
        default=0.3,
        ge=0,
        le=1,
        description="`switching` explores while the uncertainty is above this share of its peak.",
    )
    theta_g: float = Field(
        default=0.35, ge=0, le=1, description="How far apart exploring designs lie, over the data's extent."
    )
    theta_l: float = Field(default=0.01, ge=0, le=1, description="The same for exploiting designs.")
    avoid_runs: bool = Field(
        default=True, description="`switching` also keeps its designs `theta_l` away from earlier runs. Park does not."
    )

    def propose(self, state: SearchState) -> list[Proposal]:
        study_models = StudyModels.of(state)
        optimum = model_optimum(study_models)  # one proposal or none
        x_optimum = np.array([proposal.x for proposal in optimum]).reshape(-1, state.space.dimension)
        x, y = evolve(
            state.space, lambda x: _trade_off(study_models, x), x_optimum, state.rng, _POPULATION, _GENERATIONS
        )
        fresh = is_fresh(x, state.known, _SAME_DESIGN)
        x, y = x[fresh], y[fresh]
        if not len(x) or not optimum:
            return most_promising(study_models)
        mean, uncertainty = y[:, 0], -y[:, 1]
        rows = balanced(mean, uncertainty) if self.strategy == "balancing" else self._switched(state, x, uncertainty)
        proposals = [run for row in reversed(dict.fromkeys(rows)) for run in _at_level(study_models, x[row])]
        # The end of least prediction is the model's optimum, so the proposal that has a forecast takes its place.
        # With fidelities, the optimum is run at the top level in every step (Park's section 2.5).
        if proposals[-1].level is None and mean.argmin() in rows:
            proposals.pop()
        elif not state.cheaper:
            return proposals
        # While the last optimum is still running, the next would be almost the same design.
        if proposals and not is_fresh(x_optimum, state.pending, _SAME_OPTIMUM)[0]:
            return proposals
        return proposals + optimum

    def _switched(self, state: SearchState, x: Array, uncertainty: Array) -> list[int]:
        """Rows from one end of the trade-off `x`, which runs from the least prediction to the greatest uncertainty."""
        peak = max(state.memory.get(_PEAK_KEY, 0.0), float(uncertainty.mean()))
        state.memory[_PEAK_KEY] = peak
        exploring = uncertainty.mean() > self.kappa * peak  # Eq. 2.27
        extent = pdist(state.x[-_EXTENT_RUNS:]).max()  # Eq. 2.28
        candidates = _away_from_runs(state, x, self.theta_l * extent) if self.avoid_runs else list(range(len(x)))
        if exploring:
            candidates.reverse()
        spacing = (self.theta_g if exploring else self.theta_l) * extent
        rows: list[int] = []
        for row in candidates:
            if len(rows) < _DESIGNS_PER_STEP and (cdist(x[[row]], x[rows]) > spacing).all():
                rows.append(row)
        return rows


def _away_from_runs(state: SearchState, x: Array, clearance: float) -> list[int]:
    """The rows of `x` that are further than `clearance` from every run, or all rows if none is.

    Only the first row, the optimum, may come nearer. Otherwise a search that has solved one basin would never leave it.
    """
    clearances = np.full(len(x), clearance)
    clearances[0] = _OPTIMUM_CLEARANCE
    away = cdist(x, state.known).min(axis=1) > clearances
    return np.flatnonzero(away).tolist() if away.any() else list(range(len(x)))


def balanced(mean: Array, uncertainty: Array) -> list[int]:
    """The rows of the two ends of the trade-off, and of one point between them. Both arguments have shape (n,).

    That point's distances from the ends are in the ratio of the coefficients of variation (Eqs. 2.24 to 2.26).
    """
    scaled = np.column_stack([(values - values.min()) / (np.ptp(values) or 1.0) for values in (mean, uncertainty)])
    ends = [int(mean.argmin()), int(uncertainty.argmax())]
    to_least_mean, to_most_uncertain = cdist(scaled[ends], scaled)  # d2 and d1 of Eq. 2.25
    mean_cv, uncertainty_cv = (values.std() / (abs(values.mean()) + _TINY) for values in (mean, uncertainty))
    wanted_share = mean_cv / (mean_cv + uncertainty_cv + _TINY)
    miss = np.abs(to_most_uncertain / (to_most_uncertain + to_least_mean + _TINY) - wanted_share)
    miss[ends] = np.inf
    return [ends[0], int(miss.argmin()), ends[1]]


def _trade_off(study_models: StudyModels, x: Array) -> Array:
    """Shape (n, 2), both to be minimised: the prediction, and minus the uncertainty.

    The uncertainty is the variance. For `vf_kriging` it is the number of levels less ΣOVL (Eq. 2.31).
    Designs that are predicted to break a constraint or to crash get infinite values.
    """
    response_model = study_models.objectives[0]
    mean, std = response_model.predict(x)
    unit = 1.0
    if response_model.warp.kind == "none":  # the objective has its own units, and its square might overflow
        first_values = study_models.state.objectives[0].values[:2]
        unit = np.nanmax(np.abs(first_values), initial=0.0) or 1.0
    overlaps = _overlaps(study_models, x)
    uncertainty = (std / unit) ** 2 if overlaps is None else (1 - overlaps).sum(axis=0)
    return np.where(study_models.likely_viable(x)[:, None], np.column_stack([mean / unit, -uncertainty]), np.inf)


def _overlaps(study_models: StudyModels, x: Array) -> Array | None:
    """OVL of each level with the combined model (Eq. 2.30), of shape (levels, n). None if the model has no such."""
    model = study_models.objectives[0].model
    return model.overlaps(x) if study_models.state.cheaper and offers(model, ComparesLevels) else None


def _at_level(study_models: StudyModels, x: Array) -> list[Proposal]:
    """The dynamic fidelity indicator (Eq. 2.33): the level whose own model agrees best with the combined one."""
    overlaps = _overlaps(study_models, x[None])
    if overlaps is None:
        return study_models.at_best_level(x)
    level = int(overlaps[:, 0].argmax())
    if level < len(study_models.state.cheaper) and overlaps[level, 0] > 0:
        return [Proposal(x, level)]
    return [Proposal(x)]  # at the top level

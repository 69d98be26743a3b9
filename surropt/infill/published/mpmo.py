"""Multi-point, multi-objective infill, from sections 2.3.2 to 2.5 of Park's dissertation."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist, pdist

from surropt.core.arrays import Array
from surropt.core.methods.abilities import offers
from surropt.core.region import is_fresh
from surropt.infill.base import Proposal, SearchState
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.criteria.fidelity import at_best_level, record_spending
from surropt.infill.published.ei import SingleObjectiveInfill, most_promising
from surropt.infill.published.evolution import evolve
from surropt.infill.verification import model_optimum
from surropt.surrogates.base import ComparesLevels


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

    def propose(self, state: SearchState) -> list[Proposal]:
        study_models = StudyModels.of(state)
        optimum = model_optimum(study_models)
        seeds = np.array([proposal.x for proposal in optimum]).reshape(-1, state.space.dimension)
        x, y = evolve(state.space, lambda x: _trade_off(study_models, x), seeds, state.rng, size=100, generations=8)
        x, y = x[fresh := is_fresh(x, state.known, 1e-6)], y[fresh]
        if not len(x) or not optimum:
            return most_promising(study_models)
        mean, doubt = y[:, 0], -y[:, 1]
        rows = balanced(mean, doubt) if self.strategy == "balancing" else self._switched(state, x, doubt)
        proposals = [_at_level(study_models, x[row]) for row in reversed(dict.fromkeys(rows))]
        # The end of least prediction is the model's optimum; with fidelities, that is run at the top level besides.
        if proposals[-1].level is None and mean.argmin() in rows:
            proposals.pop()
        elif not state.cheaper:
            return proposals
        # While the last optimum is still running, the next would be almost the same design.
        return proposals + optimum * bool(is_fresh(seeds, state.pending, 1e-3)[0] or not proposals)

    def _switched(self, state: SearchState, x: Array, doubt: Array) -> list[int]:
        """`x` is sorted from the least prediction to the greatest uncertainty."""
        peak = state.memory["peak doubt"] = max(state.memory.get("peak doubt", 0.0), float(doubt.mean()))
        exploring = doubt.mean() > self.kappa * peak
        extent = pdist(state.x[-500:]).max()
        apart, rows = (self.theta_g if exploring else self.theta_l) * extent, list[int]()
        # Only the optimum itself may crowd the runs, or a search that has solved one basin would never leave it.
        clear = cdist(x, state.known).min(axis=1) > np.where(np.arange(len(x)) == 0, 1e-4, self.theta_l * extent)
        for row in np.flatnonzero(clear if clear.any() else ~clear)[:: -1 if exploring else 1].tolist():
            if len(rows) < 3 and (cdist(x[[row]], x[rows]) > apart).all():
                rows.append(row)
        return rows


def balanced(mean: Array, doubt: Array) -> list[int]:
    """The two ends, and between them the point whose distances from the ends are as the coefficients of variation."""
    axes = np.column_stack([(values - values.min()) / (np.ptp(values) or 1.0) for values in (mean, doubt)])
    ends = [int(mean.argmin()), int(doubt.argmax())]
    to_least, to_doubt = cdist(axes[ends], axes)
    of_mean, of_doubt = (values.std() / (abs(values.mean()) + 1e-300) for values in (mean, doubt))
    miss = np.abs(to_doubt / (to_doubt + to_least + 1e-300) - of_mean / (of_mean + of_doubt + 1e-300))
    miss[ends] = np.inf
    return [ends[0], int(miss.argmin()), ends[1]]


def _trade_off(study_models: StudyModels, x: Array) -> Array:
    """The prediction, and minus the uncertainty: the variance or, for `vf_kriging`, what ΣOVL falls short by."""
    response_model, first = study_models.objectives[0], study_models.state.objectives[0].values[:2]
    mean, std = response_model.predict(x)
    unit = (
        np.nanmax(np.abs(first), initial=0.0) or 1.0 if response_model.warp.kind == "none" else 1.0
    )  # squares must not overflow
    doubt = (1 - overlaps).sum(axis=0) if (overlaps := _overlaps(study_models, x)) is not None else (std / unit) ** 2
    return np.where(study_models.likely_viable(x)[:, None], np.column_stack([mean / unit, -doubt]), np.inf)


def _overlaps(study_models: StudyModels, x: Array) -> Array | None:
    model = study_models.objectives[0].model
    return model.overlaps(x) if study_models.state.cheaper and offers(model, ComparesLevels) else None


def _at_level(study_models: StudyModels, x: Array) -> Proposal:
    """The dynamic fidelity indicator: the level whose own model agrees best with the combined one."""
    if (overlaps := _overlaps(study_models, x[None])) is None:
        return record_spending(study_models.state, at_best_level(study_models, x))
    level = int(overlaps[:, 0].argmax())
    return Proposal(x, level if level < len(study_models.state.cheaper) and overlaps[level, 0] > 0 else None)

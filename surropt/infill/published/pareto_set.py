"""Scholcz's infill: run points of the model's front, and see how far off the model was."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from surropt.core.methods.options import Method
from surropt.core.region import is_fresh
from surropt.infill.base import Proposal
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.published.evolution import spread_out
from surropt.infill.published.model_front import model_front, predicted
from surropt.infill.verification import with_forecast
from surropt.modelling.state import SearchState

_SAME_DESIGN = 1e-6  # in the unit cube; a design this near a run tells nothing new
_REMEMBERED = 200  # verified points that later ones keep away from; the list is journalled, so it is kept short


class ParetoSet(Method):
    """Runs designs spread along the model's front. `status` shows predicted against actual."""

    runs: int = Field(
        default=10, ge=1, description="How many designs are taken from one front before the models are refitted."
    )
    points: int | None = Field(
        default=None, ge=1, le=10**9, description="Take the front from so many random points, not by search."
    )

    def propose(self, state: SearchState) -> list[Proposal]:
        study_models = StudyModels.of(state, for_prediction=True)
        x = model_front(study_models, self.points)
        x = x[is_fresh(x, state.known, _SAME_DESIGN)]
        if not len(x):
            return []
        taken = np.array(state.memory.get("verified", [])).reshape(-1, len(state.objectives))
        y = predicted(study_models, x)  # (n, objectives), like `taken`
        count = min(self.runs, state.budget - state.used) if state.budget else self.runs
        rows = spread_out(y, count, taken)
        state.memory["verified"] = np.vstack([taken, y[rows]])[-_REMEMBERED:]
        return [with_forecast(study_models, point, optimum=len(state.objectives) == 1) for point in x[rows]]

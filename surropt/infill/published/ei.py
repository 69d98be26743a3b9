"""Expected improvement as published: one point at a time, or in batches after Ginsbourger et al."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from surropt.core.methods.options import Method
from surropt.core.problem import Problem
from surropt.infill.base import Proposal
from surropt.infill.criteria.acquisition import StudyModels, improvement, total
from surropt.infill.criteria.maximise import Box, Maximiser
from surropt.modelling.blocks import Lie
from surropt.modelling.state import SearchState

_LIES: dict[str, Lie] = {"min": np.nanmin, "mean": np.nanmean, "max": np.nanmax}


class SingleObjectiveInfill(Method):
    def check(self, problem: Problem) -> None:
        if len(problem.objectives) > 1:
            raise ValueError("this infill follows one objective; for several use 'auto' or 'pareto_set'")


class ExpectedImprovement(SingleObjectiveInfill):
    """The design of greatest expected improvement, weighted by feasibility and crash risk."""

    def propose(self, state: SearchState) -> list[Proposal]:
        return most_promising(StudyModels.of(state))


class BatchImprovement(SingleObjectiveInfill):
    """Batches by expected improvement, with each earlier member taken to have a made-up result."""

    points: int = Field(default=3, ge=1, le=1000, description="The size of a batch.")
    liar: Literal["believer", "min", "mean", "max"] = Field(
        default="believer",
        description="The made-up result: the model's prediction, or the least, mean or greatest so far.",
    )

    def propose(self, state: SearchState) -> list[Proposal]:
        lie = _LIES.get(self.liar)  # None for the believer
        study_models = StudyModels.of(state, lie=lie)
        batch: list[Proposal] = []
        while len(batch) < self.points:
            found = most_promising(study_models)
            if not found:
                break
            batch += found
            study_models = study_models.expecting(found, lie)
        return batch


def most_promising(study_models: StudyModels) -> list[Proposal]:
    """The new design of greatest expected improvement (Park's Eq. 2.21), or nothing if no new design is found.

    Until a run is feasible there is nothing to improve on, so only the chance of a feasible run counts.
    """
    state, terms = study_models.state, study_models.viability()
    best = np.lexsort([study_models.y[:, 0], ~study_models.feasible])[0]  # feasible runs first, then by objective
    if study_models.feasible.any():
        terms.append(improvement(study_models.objectives[0], study_models.y[best, 0]))
    maximiser = Maximiser(state.space, state.known, state.rng)
    points = maximiser.best(total(terms), study_models.x[[best]], Box.whole(state.space))[0]
    return study_models.at_best_level(points[0]) if len(points) else []

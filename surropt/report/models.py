"""The models behind a report: how far each can be trusted, and what it says about the variables."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space
from surropt.infill.base import Response, SearchState
from surropt.infill.beliefs import Belief
from surropt.surrogates.base import TrainingData
from surropt.surrogates.subset import part_of
from surropt.surrogates.validation import Validation, validate

log = logging.getLogger("surropt")
_FEWEST_RUNS, _MOST_RUNS, _MOST_MODELS = 5, 250, 10
_LEAST_Q2, _MOST_DOUBT = 0.8, 0.2


@dataclass(frozen=True)
class Appraisal:
    """One response's model. `sign` turns its values into the user's.

    featured: an objective or, if none needs a model, one of the first constraints.
    indices: shape (2, variables), first-order and total Sobol indices; None if `withheld` says why not.
    """

    belief: Belief
    sign: float
    featured: bool
    validation: Validation
    indices: Array | None
    withheld: str

    @property
    def name(self) -> str:
        return self.belief.name

    @property
    def median_error(self) -> float:
        return float(np.median(np.abs(self.validation.predicted - self.validation.actual)))


def appraise(state: SearchState, signs: dict[str, float]) -> list[Appraisal]:
    """The objectives, then the constraints. One that follows from the inputs alone has no model."""
    objectives = [response for response in state.objectives if response.parts]
    constraints = {response.name: response for response in state.constraints if response.name not in signs}
    responses, appraisals = [*objectives, *constraints.values()][:_MOST_MODELS], []
    featured = responses[: len(objectives) or 3]
    careful = len(state.x) * len(featured) <= _MOST_RUNS and state.space.dimension <= 12
    for place, response in enumerate(responses):
        if np.isfinite(response.values).sum() >= _FEWEST_RUNS:
            data = part_of(state.training(response), _MOST_RUNS)
            data = dataclasses.replace(data, purpose="prediction") if careful and place < len(featured) else data
            try:
                appraisals.append(
                    _appraisal(state, response, data, signs.get(response.name, 1.0), place < len(featured))
                )
            except (np.linalg.LinAlgError, ArithmeticError) as error:
                log.warning("no model of %s could be fitted: %s", response.name, error)
    return appraisals


def sobol_indices(function: Callable[[Array], Array], space: Space, rng: np.random.Generator) -> Array:
    """First-order and total indices, with each variable uniform on its own scale."""
    from scipy import stats

    count = 4096 if space.dimension <= 8 else 1024 if space.dimension <= 40 else 256
    uniforms = [stats.uniform()] * space.dimension
    found = stats.sobol_indices(
        func=lambda x: function(space.snap(x.T))[None], n=count, dists=uniforms, random_state=rng
    )
    return np.clip(np.reshape([found.first_order, found.total_order], (2, -1)), 0, 1)


def _appraisal(state: SearchState, response: Response, data: TrainingData, sign: float, featured: bool) -> Appraisal:
    model = response.surrogate.fit(data)
    belief, validation = Belief.of(response, model), validate(response.surrogate, data, model)
    indices = None
    # Runs crowd round the optimum, so good cross-validation alone does not vouch for the whole box.
    mean, std = belief.predict_plain(state.space.snap(state.rng.random((500, state.space.dimension))))
    if not (spread := np.ptp(mean)):
        withheld = "it does not vary"
    elif validation.honest_q2 < _LEAST_Q2:
        withheld = f"its model is too poor (Q² below {_LEAST_Q2})"
    elif np.mean((std / spread) ** 2) > _MOST_DOUBT * np.var(mean / spread):
        withheld = "its model is too unsure away from the runs"
    else:
        withheld = ""
        if featured:
            indices = sobol_indices(lambda x: belief.warp.backward(belief.mean(x)) / spread, state.space, state.rng)
    return Appraisal(belief, sign, featured, validation, indices, withheld)

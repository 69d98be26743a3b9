"""The models behind a report: how far each can be trusted, and what it says about the variables."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.results.outliers import huge
from surropt.core.space import Space
from surropt.fitting.dataset import Dataset
from surropt.fitting.fit import Task
from surropt.fitting.model_file import Fit
from surropt.modelling.blocks import ResponseModel
from surropt.modelling.state import Response, SearchState
from surropt.report.charts import NORMAL_95
from surropt.study.ledger import Ledger
from surropt.study.reporting.omissions import or_left_out
from surropt.study.runs import Runs
from surropt.surrogates.pass_or_fail import PassOrFail
from surropt.surrogates.subset import part_of
from surropt.surrogates.validation import Validation, validate

_FEWEST_RUNS = 5  # with fewer, cross-validation says nothing
_MOST_RUNS = 250  # in one model; its time grows as their cube
_MOST_MODELS = 10  # each costs a fit and a validation
_MOST_CAREFUL_RUNS = 1_000  # summed over the models; beyond it those of `surropt fit` would take too long
_LEAST_Q2 = 0.8  # a model that misses more than a fifth of the variance is poor
_MOST_POSTERIOR_SHARE = 0.2  # the same fifth, for its mean posterior variance over the whole box
_BOX_SAMPLES = 500  # points at which that is measured
_STAND_IN_CONSTRAINTS = 3  # so many are featured when nothing else has a model


class StudyFits:
    """The models that `surropt fit` makes of a study, so that the report states the same accuracy as that command."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self.runs = spec, Runs.of(ledger).successes().nominal().placed()
        # A surrogate of several outputs at once fits all that the solver gives.
        self._of_outputs = self._task([name for name in ledger.problem.outputs if len(self.values(name))])

    def values(self, name: str) -> Array:
        """The quantity's values in the runs that have one."""
        column = self.runs.column(name)
        return column[np.isfinite(column)]

    def validated(self, name: str) -> tuple[Fit, Validation]:
        task = self._of_outputs if name in self._of_outputs.choices else self._task([name])
        return task.validated(name)

    def _task(self, names: list[str]) -> Task:
        spec, columns = self._spec, {name: self.runs.column(name) for name in names}
        levels = [level.name for level in spec.problem.fidelities]
        dataset = Dataset(str(spec.path), spec.problem.space, self.runs.x, columns, self.runs.level, levels)
        return Task(dataset, {name: spec.surrogate_choice(name) for name in names}, spec.path.parent)


@dataclass(frozen=True)
class Appraisal:
    """One response's model. `sign` turns its values into the user's.

    role: why a constraint is featured, such as "active constraint"; else empty.
    is_as_fit: whether it is the model that `surropt fit` makes.
    featured: an objective, a constraint with a role or, if there is neither, one of the first constraints.
    indices: shape (2, variables), first-order and total Sobol indices; None if `withheld` says why not.
    """

    response_model: ResponseModel
    sign: float
    validation: Validation
    is_as_fit: bool
    role: str = ""
    featured: bool = False
    indices: Array | None = None
    withheld: str = ""

    @property
    def name(self) -> str:
        return self.response_model.name

    @property
    def is_poor(self) -> bool:
        return self.validation.honest_q2 < _LEAST_Q2

    def bands(self, x: Array) -> Array:
        """The prediction, and the low and high ends of its 95% interval, in the user's units: shape (3, len(x))."""
        mean, std = self.response_model.predict(x)
        return self.sign * self.response_model.warp.backward(
            mean + np.outer([0, -NORMAL_95, NORMAL_95], self.sign * std)
        )


def appraise(
    state: SearchState,
    fits: StudyFits,
    signs: Mapping[str, float],
    roles: Mapping[str, str],
    say: Callable[[str], object],
) -> list[Appraisal]:
    """The objectives, the constraints that have a role, then the others. A formula of the inputs has no model."""
    objectives = [response for response in state.objectives if response.parts]
    constraints = {r.name: r for r in state.constraints if r.name not in signs and r.parts}
    responses = [*objectives, *sorted(constraints.values(), key=lambda r: r.name not in roles)][:_MOST_MODELS]
    featured = len(objectives) + len(constraints.keys() & roles.keys())
    if not featured:
        featured = _STAND_IN_CONSTRAINTS
    is_small = len(fits.runs) <= _MOST_RUNS and len(fits.runs) * len(responses) <= _MOST_CAREFUL_RUNS
    appraisals = []
    for place, response in enumerate(responses):
        if np.isfinite(response.values).sum() < _FEWEST_RUNS:
            continue
        with or_left_out(f"the model of {response.name}", say):
            if is_small and _suits_fit(response, fits):
                appraisal = _as_fit(response, fits)
            else:
                appraisal = _as_searched(response, state, signs.get(response.name, 1.0))
            if place < featured:
                appraisal = _featured(appraisal, state, roles.get(response.name, ""))
            appraisals.append(appraisal)
    return appraisals


def sobol_indices(function: Callable[[Array], Array], space: Space, rng: np.random.Generator) -> Array:
    """First-order and total indices, with each variable uniform on its own scale."""
    from scipy import stats

    if space.dimension == 1:  # it explains everything, and some versions of SciPy fail on it
        return np.ones((2, 1))
    count = _sobol_samples(space.dimension)
    uniforms = [stats.uniform()] * space.dimension
    found = stats.sobol_indices(
        func=lambda x: function(space.snap(x.T))[None], n=count, dists=uniforms, random_state=rng
    )
    return np.clip(np.reshape([found.first_order, found.total_order], (2, -1)), 0, 1)


def _sobol_samples(dimension: int) -> int:
    """Each sample costs a prediction for every variable, so more variables get fewer samples."""
    if dimension <= 8:
        return 4096
    if dimension <= 40:
        return 1024
    return 256


def _suits_fit(response: Response, fits: StudyFits) -> bool:
    """Only the search's models cope with a pass-or-fail output, or with a stand-in such as 1e30."""
    return not isinstance(response.surrogate, PassOrFail) and not huge(fits.values(response.name)).any()


def _as_fit(response: Response, fits: StudyFits) -> Appraisal:
    fit, validation = fits.validated(response.name)
    response_model = ResponseModel.of(dataclasses.replace(response, values=fit.data.y), fit.model)
    return Appraisal(response_model, 1.0, validation, is_as_fit=True)


def _as_searched(response: Response, state: SearchState, sign: float) -> Appraisal:
    data = part_of(state.training(response), _MOST_RUNS)
    model = response.surrogate.fit(data)
    return Appraisal(
        ResponseModel.of(response, model), sign, validate(response.surrogate, data, model), is_as_fit=False
    )


def _featured(appraisal: Appraisal, state: SearchState, role: str) -> Appraisal:
    """With its Sobol indices, or the reason why there are none."""
    response_model, indices, withheld = appraisal.response_model, None, ""
    # Runs crowd round the optimum, so good cross-validation alone does not vouch for the whole box.
    points = state.space.snap(state.rng.random((_BOX_SAMPLES, state.space.dimension)))
    mean, std = response_model.predict_plain(points)
    spread = np.ptp(mean)
    if not spread:
        withheld = "it does not vary"
    elif appraisal.is_poor:
        withheld = "its model is too poor"
    elif np.mean((std / spread) ** 2) > _MOST_POSTERIOR_SHARE * np.var(mean / spread):
        withheld = "its model is too unsure away from the runs"
    else:
        indices = sobol_indices(
            lambda x: response_model.warp.backward(response_model.mean(x)) / spread, state.space, state.rng
        )
    return dataclasses.replace(appraisal, role=role, featured=True, indices=indices, withheld=withheld)

"""The model's front as a table."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from surropt.config.spec import Spec
from surropt.core.errors import InputError
from surropt.core.system.threads import one_blas_thread
from surropt.infill.criteria.acquisition import StudyModels
from surropt.infill.models.model_front import model_front
from surropt.store.csv_writer import Rows
from surropt.study.ledger import Ledger
from surropt.study.planning.search_state import search_state

_FEWEST_RUNS = 3  # for a model


def predicted_front(
    spec: Spec, ledger: Ledger, points: int | None = None, advance: Callable[[int], None] | None = None
) -> Rows:
    """The variables, then `NAME` and `NAME_std` for each objective and constrained quantity."""
    if ledger.problem is not spec.problem:
        raise InputError(f"{spec.path} no longer fits its results; 'surropt check' says why")
    if spec.problem.nominal:
        raise InputError(f"{spec.path} has statistics, so its plain export already is the model's answer")
    state = search_state(spec, ledger)
    if (runs := min(np.isfinite(objective.values).sum() for objective in state.objectives)) < _FEWEST_RUNS:
        raise InputError(f"{spec.path} has {runs} successful runs, and a model needs at least {_FEWEST_RUNS}")
    with one_blas_thread():
        study_models = StudyModels.of(state, for_prediction=True)
        x = model_front(study_models, points, advance)
        designs, signs = state.space.decode(x), {o.name: o.sign for o in spec.problem.objectives}
        columns = {name: [design[name] for design in designs] for name in state.space.names}
        for response_model in (*study_models.objectives, *study_models.constraints):
            if response_model.name not in columns:
                mean, std = response_model.predict_plain(x) if len(x) else np.empty((2, 0))
                columns[response_model.name] = (signs.get(response_model.name, 1.0) * mean).tolist()
                columns[f"{response_model.name}_std"] = std.tolist()
    return Rows([*columns, "status"], [[*row, "predicted"] for row in zip(*columns.values(), strict=True)])

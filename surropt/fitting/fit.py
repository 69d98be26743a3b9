"""Fits and validates a surrogate for each output of a table or a study."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surropt.config.stages import surrogate_from
from surropt.core.errors import InputError
from surropt.core.threads import one_blas_thread
from surropt.fitting.dataset import Dataset, from_study, from_table
from surropt.fitting.model_file import Fit
from surropt.fitting.predictor import Predictor
from surropt.store.tables import as_table
from surropt.study.workspace import Workspace
from surropt.surrogates.base import Model
from surropt.surrogates.validation import validate

if TYPE_CHECKING:
    import pandas as pd

_SCORES = ("rmse", "nrmse", "max_error", "q2", "within_three_sigma", "refitted_q2", "verdict")


@dataclass(frozen=True)
class Task:
    """Data, and the surrogate to use for each output. `folder` is where a `file.py:Class` is sought."""

    dataset: Dataset
    choices: Mapping[str, Any]
    folder: Path
    _joints: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Any, outputs: Sequence[str], inputs: Sequence[str], surrogate: Any) -> Task:
        if isinstance(data, str | os.PathLike) and (path := Path(data)).suffix.lower() in (".yaml", ".yml"):
            workspace = Workspace(path)
            dataset = from_study(workspace.read(), outputs, inputs)
            if surrogate is None:
                return cls(dataset, {n: workspace.spec.surrogate_choice(n) for n in dataset.outputs}, path.parent)
        elif outputs:
            dataset = from_table(as_table(data, [*outputs, *inputs]), outputs, inputs)
        else:
            raise InputError("name the columns to model, as in: --output drag")
        return cls(dataset, dict.fromkeys(dataset.outputs, surrogate or "auto"), Path())

    def fit(self, name: str, choice: Any = None) -> Fit:
        choice = choice or self.choices[name]
        surrogate, data = surrogate_from(choice, self.folder), self.dataset.training(name)
        with one_blas_thread():
            model = self._jointly(name, choice, surrogate) if hasattr(surrogate, "fit_jointly") else surrogate.fit(data)
            validation = validate(surrogate, data, model)
        return Fit(choice, data, model, {score: getattr(validation, score) for score in _SCORES})

    def _jointly(self, name: str, choice: Any, surrogate: Any) -> Model:
        """One model of all outputs that have the same surrogate as this one."""
        names = [other for other, own in self.choices.items() if own == self.choices[name]]
        if (key := repr((choice, names))) not in self._joints:
            self._joints[key] = surrogate.fit_jointly([self.dataset.training(other) for other in names])
        return self._joints[key].output(names.index(name))


def fit(
    data: pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str],
    outputs: str | Sequence[str] = (),
    *,
    inputs: Sequence[str] = (),
    surrogate: str | Mapping[str, Any] | None = None,
) -> Predictor:
    """Fits a model of each output to a DataFrame, mappings, a table's file or a study file.

    `inputs` are by default the other columns, or the study's variables. `surrogate` is as in a study file.
    """
    choice = dict(surrogate) if isinstance(surrogate, Mapping) else surrogate
    task = Task.of(data, [outputs] if isinstance(outputs, str) else outputs, inputs, choice)
    return Predictor(task.dataset.space, {name: task.fit(name) for name in task.choices})

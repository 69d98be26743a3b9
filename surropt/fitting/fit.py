"""Fits and validates a surrogate for each output of a table or a study."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surropt.config.spec import Spec
from surropt.config.stages import surrogate_from
from surropt.core.errors import InputError
from surropt.core.methods.abilities import offers
from surropt.core.system.threads import one_blas_thread
from surropt.fitting.dataset import LEAST_ROWS, Dataset, from_study, from_table
from surropt.fitting.large_tables import FitTogether, Sample, fit_within, most_rows
from surropt.fitting.model_file import Fit, extent
from surropt.fitting.predictor import Predictor
from surropt.study.workspace import Workspace
from surropt.surrogates.base import FitsJointly, Model, Surrogate, TrainingData
from surropt.surrogates.validation import Validation, validate
from surropt.tables import as_table

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("surropt")
_SCORES = ("rmse", "nrmse", "relative_rmse", "max_error", "nmae", "q2", "within_three_sigma", "refitted_q2", "verdict")


@dataclass(frozen=True)
class Task:
    """Data, and the surrogate to use for each output. `folder` is where a `file.py:Class` is sought.

    max_rows: takes the place of the surrogate's own limit.
    """

    dataset: Dataset
    choices: Mapping[str, Any]
    folder: Path
    max_rows: int | None = None
    _joints: dict[str, list[tuple[Sample, Model]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        data: Any,
        outputs: Sequence[str],
        inputs: Sequence[str],
        surrogate: Any,
        *,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Task:
        if isinstance(data, str | os.PathLike) and (path := Path(data)).suffix.lower() in (".yaml", ".yml"):
            if sheet is not None or columns:
                raise InputError(f"{path} is a study, and only a table has sheets and columns to choose")
            workspace = Workspace(path)
            dataset = from_study(workspace.read(), outputs, inputs)
            if surrogate is None:
                return cls(dataset, {n: _choice_for(workspace.spec, n) for n in dataset.outputs}, path.parent)
        elif outputs:
            expected = list(dict.fromkeys([*outputs, *inputs, *(columns or ())]))
            table = as_table(data, expected, sheet=sheet, columns=columns, objectives=outputs)
            dataset = from_table(table, outputs, inputs)
        else:
            raise InputError("name the columns to model, as in: --output drag")
        return cls(dataset, dict.fromkeys(dataset.outputs, surrogate or "auto"), Path())

    def fit(self, name: str, choice: Any = None) -> Fit:
        return self.validated(name, choice)[0]

    def validated(self, name: str, choice: Any = None) -> tuple[Fit, Validation]:
        """The fit, and the predictions behind its scores."""
        choice = choice or self.choices[name]
        surrogate, data = surrogate_from(choice, self.folder), self.dataset.training(name)
        try:
            with one_blas_thread():
                sample, model = self._fitted(name, choice, surrogate)
                validation = sample.tested(model) if sample.test else validate(surrogate, sample.fitted, model)
        except MemoryError:
            raise InputError(f"{name}: there is too little memory for this fit; try a lower --max-rows") from None
        scores = {score: getattr(validation, score) for score in _SCORES}
        scores |= {"rows": _row_count(data), "fitted_rows": _row_count(sample.fitted), "scatter": sample.scatter}
        scores["test_rows"] = len(sample.test.y) if sample.test else 0
        scores["misfit"] = sample.misfit(validation)
        return Fit(choice, sample.fitted, model, scores, *extent(data)), validation

    def _fitted(self, name: str, choice: Any, surrogate: Surrogate) -> tuple[Sample, Model]:
        if not offers(surrogate, FitsJointly):
            return self._fit_within_limit([name], surrogate, lambda outputs: [surrogate.fit(outputs[0])])[0]

        def fit_jointly(outputs: Sequence[TrainingData]) -> list[Model]:
            joint = surrogate.fit_jointly(outputs)
            return [joint.output(k) for k in range(len(outputs))]

        # One model serves all outputs that have the same surrogate as this one.
        names = [other for other, own in self.choices.items() if own == self.choices[name]]
        if (key := repr((choice, names))) not in self._joints:
            self._joints[key] = self._fit_within_limit(names, surrogate, fit_jointly)
        return self._joints[key][names.index(name)]

    def _fit_within_limit(self, names: list[str], surrogate: Surrogate, fit: FitTogether) -> list[tuple[Sample, Model]]:
        outputs = [self.dataset.training(name) for name in names]
        return fit_within(self.max_rows or most_rows(surrogate, outputs), fit, outputs)


def _choice_for(spec: Spec, title: str) -> Any:
    """An element gets the surrogate of its vector."""
    return spec.surrogate_choice(title if title in spec.problem.outputs else title.partition("[")[0])


def _row_count(data: TrainingData) -> int:
    return sum(len(level.y) for level in (data, *data.cheaper))


def describe_subset(scores: Mapping[str, Any]) -> str:
    """What was done with a table that is too large for the surrogate; empty if all rows were fitted."""
    if scores["fitted_rows"] == scores["rows"]:
        return ""
    text = f"A subset of {scores['fitted_rows']} of the {scores['rows']} rows was fitted, to bound time and memory."
    if scores["scatter"] is not None:
        text += f" Each holds a mean of the rows near it, which scatter by {scores['scatter']:.3g}."
    return text


def fit(
    data: pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str],
    outputs: str | Sequence[str] = (),
    *,
    inputs: Sequence[str] = (),
    surrogate: str | Mapping[str, Any] | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    max_rows: int | None = None,
) -> Predictor:
    """Fits a model of each output to a DataFrame, mappings, a table's file or a study file.

    `inputs` are by default the other columns, or the study's variables. `surrogate` is as in a study file.
    `sheet` names a workbook's sheet, and `columns` maps a name to the title of its column.
    Of a large table a subset is fitted, and `max_rows` changes its size.
    """
    if max_rows is not None and max_rows < LEAST_ROWS:
        raise InputError(f"max_rows is {max_rows}, but a fit needs at least {LEAST_ROWS} rows")
    choice = dict(surrogate) if isinstance(surrogate, Mapping) else surrogate
    task = Task.of(
        data, [outputs] if isinstance(outputs, str) else outputs, inputs, choice, sheet=sheet, columns=columns
    )
    task = dataclasses.replace(task, max_rows=max_rows)
    fits = {name: task.fit(name) for name in task.choices}
    for name, fitted in fits.items():
        if subset := describe_subset(fitted.scores):
            log.warning("%s: %s", name, subset)
    return Predictor(task.dataset.space, fits)

"""The models that `surropt fit` makes of a study, so that the report states the same accuracy as that command."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.formulas.vectors import is_compound
from surropt.fitting.dataset import Dataset
from surropt.fitting.fit import Task
from surropt.fitting.model_file import Fit
from surropt.study.ledger import Ledger
from surropt.study.neighbours import nominal_successes
from surropt.surrogates.validation import Validation


class StudyFits:
    """Fits an objective or a constrained quantity, by its name, to the successful nominal runs."""

    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        problem, worked = ledger.problem, nominal_successes(ledger)
        x = ledger.points([run for run, _ in worked])
        placed = np.isfinite(x).all(axis=1)
        worked = [worked[row] for row in np.flatnonzero(placed)]
        texts = [constraint.quantity.text for constraint in problem.constraints]
        self._spec = spec
        self._x = x[placed]
        self.rows = len(worked)
        self._levels = np.array([ledger.level(run) for run, _ in worked], int)
        self._records = [a.values | dict(zip(texts, a.quantities, strict=True)) for _, a in worked]
        # A surrogate of several outputs at once fits all that the solver gives.
        self._of_outputs = self._task([name for name in problem.outputs if len(self.values(name))])

    def values(self, name: str) -> Array:
        """The quantity's values in the runs that have one."""
        column = self._column(name)
        return column[np.isfinite(column)]

    def validated(self, name: str) -> tuple[Fit, Validation]:
        task = self._of_outputs if name in self._of_outputs.choices else self._task([name])
        return task.validated(name)

    def _task(self, names: list[str]) -> Task:
        spec, columns = self._spec, {name: self._column(name) for name in names}
        levels = [level.name for level in spec.problem.fidelities]
        dataset = Dataset(str(spec.path), spec.problem.space, self._x, columns, self._levels, levels)
        return Task(dataset, {name: spec.surrogate_choice(name) for name in names}, spec.path.parent)

    def _column(self, name: str) -> Array:
        return np.array([_number(record[name]) for record in self._records], float)


def _number(value: Any) -> float:
    return math.nan if is_compound(value) else value

"""Training data from a study or from anyone's table."""

from __future__ import annotations

import dataclasses
import logging
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.config.problem import RESERVED
from surropt.core.arrays import Array, Indices
from surropt.core.errors import InputError, did_you_mean
from surropt.core.space import Space
from surropt.core.variables import Categorical, Real, Variable
from surropt.study.ledger import Ledger
from surropt.surrogates.base import TrainingData
from surropt.tables import Numbers, Table, has_no_value, label, refuse

log = logging.getLogger("surropt")
LEAST_ROWS = 3
_USUAL_LEVELS = {"low": 0, "coarse": 0, "medium": 1, "mid": 1, "high": 2, "fine": 2}


@dataclass(frozen=True)
class Dataset:
    """Points in the unit cube of `space`, and each output there; NaN where a row lacks it.

    levels, level_names: each row's fidelity and the fidelities' names, cheapest first. A negative one is not used.
    """

    source: str
    space: Space
    x: Array
    outputs: Mapping[str, Array]
    levels: Indices
    level_names: Sequence[str]

    def training(self, name: str) -> TrainingData:
        y, categories = self.outputs[name], self.space.categories
        masks = (np.isfinite(y) & (self.levels == level) for level in range(max(1, len(self.level_names))))
        *cheaper, top = (TrainingData(self.x[rows], y[rows], categories, zeros=self.space.zeros) for rows in masks)
        if len(top.y) < LEAST_ROWS:
            where = f" at fidelity {self.level_names[-1]}" if cheaper else ""
            raise InputError(
                f"{self.source}: {name} has {len(top.y)} values{where}, and a fit needs at least {LEAST_ROWS}"
            )
        return dataclasses.replace(top, cheaper=tuple(cheaper))


def from_study(ledger: Ledger, outputs: Sequence[str], inputs: Sequence[str] = ()) -> Dataset:
    """The successful runs. Without `outputs`, every output of the solver."""
    problem, source = ledger.problem, str(ledger.folder.path)
    _check_names(source, outputs, [*problem.outputs, *problem.derived, *problem.space.derived], "output")
    _check_names(source, inputs, problem.space.names, "variable")
    space = Space(tuple(v for v in problem.space.variables if v.name in inputs or not inputs))
    values = [
        a.values for run, a in zip(ledger.history.finished, ledger.assessments(), strict=True) if run.status == "ok"
    ]
    x = space.encode(values)
    placed = np.isfinite(x).all(axis=1)
    columns = {name: np.array([row[name] for row in values], float)[placed] for name in outputs or problem.outputs}
    levels = np.array([ledger.level(run) for run in ledger.history.finished if run.status == "ok"], int)
    return Dataset(source, space, x[placed], columns, levels[placed], [level.name for level in problem.fidelities])


def _check_names(source: str, names: Sequence[str], known: Sequence[str], what: str) -> None:
    refuse([f"{source}: '{n}' is no {what} of this study{did_you_mean(n, known)}" for n in names if n not in known])


def from_table(table: Table, outputs: Sequence[str], inputs: Sequence[str] = ()) -> Dataset:
    """Without `inputs`, every other column is one, except for labels and an export's bookkeeping."""
    if both := set(outputs) & set(inputs):
        raise InputError(f"'{both.pop()}' cannot be both an input and an output")
    targets = table.require(outputs, inputs)
    sources = table.require(inputs, outputs) if inputs else _other_columns(table, set(targets.values()))
    numbers = Numbers(table, [*targets.values(), *sources.values()])
    rows, status = table.rows, table.find("status", [*outputs, *inputs])
    if status is not None and table.find("feasible") is not None:  # an export: excluded runs keep their numbers
        rows = [row for row in rows if row[1][status] == "ok"]
    reader = _ColumnReader(numbers, rows)
    y = {name: reader.numbers(name, column) for name, column in targets.items()}
    columns = {name: reader.values(name, column, chosen=bool(inputs)) for name, column in sources.items()}
    refuse(reader.complaints)
    if ignored := [name for name, values in columns.items() if values is None]:
        log.warning(
            "%s: not used as inputs, being empty or different text in every row: %s", table.path, ", ".join(ignored)
        )
    used = {name: values for name, values in columns.items() if values is not None}
    if not rows or not used:
        raise InputError(f"{table.path}: there are no {'rows' if not rows else 'input columns'} to fit to")
    whole = np.array([None not in row for row in zip(*used.values(), strict=True)])
    for name, values in y.items():
        if gaps := [line for (line, _), ok, value in zip(rows, whole, values, strict=True) if not ok or value is None]:
            log.warning(
                "%s: %d rows lack %s or an input and are left out, first line %d", table.path, len(gaps), name, gaps[0]
            )
    space = Space(tuple(_variable(name, [v for v in values if v is not None]) for name, values in used.items()))
    designs = [dict(zip(used, row, strict=True)) for row in zip(*used.values(), strict=True) if None not in row]
    levels, names = _fidelities(table, rows, numbers, [*outputs, *inputs])
    results = {name: np.array(values, float)[whole] for name, values in y.items()}
    return Dataset(str(table.path), space, space.encode(designs), results, levels[whole], names)


def _fidelities(table: Table, rows: list[Any], numbers: Numbers, chosen: list[str]) -> tuple[Indices, list[str]]:
    """Numbers rise with exactness, and so do the usual words. Otherwise the level with fewer rows is the more exact."""
    if "fidelity" in map(str.lower, chosen) or (column := table.find("fidelity", chosen)) is None:
        return np.zeros(len(rows), int), []
    counts = Counter(cells := [label(cells[column]) for _, cells in rows])
    if 0 < counts[""] < len(rows):
        raise InputError(f"{table.path}:{rows[cells.index('')][0]}: the fidelity is empty")
    rules = (numbers.parse, lambda name: _USUAL_LEVELS.get(name.lower()), lambda name: -counts[name])
    rank: Any = next(rule for rule in rules if None not in map(rule, counts))
    names = sorted(counts, key=rank)
    if len(names) > 1:
        log.info("Fidelities, from cheapest to most exact: %s", ", ".join(f"{n} ({counts[n]} rows)" for n in names))
    return np.array([names.index(cell) for cell in cells]), names


def _other_columns(table: Table, taken: set[int]) -> dict[str, int]:
    titles = [(title, column) for column, title in enumerate(table.header) if column not in taken]
    kept = [(t, c) for t, c in titles if t and t.lower() not in RESERVED and not re.fullmatch(r"Unnamed: \d+", t)]
    if table.find("feasible") is not None:
        log.warning(
            "%s looks like an export, whose other outputs are now inputs; name the inputs, or fit the study", table.path
        )
    return table.require([title for title, _ in kept])


class _ColumnReader:
    """Whole columns, with None for a cell that has no value."""

    def __init__(self, numbers: Numbers, rows: list[tuple[int, list[Any]]]) -> None:
        self._numbers, self._rows = numbers, rows
        self.complaints: list[str] = []

    def numbers(self, name: str, column: int) -> list[Any]:
        values = [self._numbers.parse(cells[column]) for _, cells in self._rows]
        for (line, cells), value in zip(self._rows, values, strict=True):
            if value is None and not has_no_value(cells[column]):
                self.complaints.append(self._numbers.complaint(line, name, cells[column]))
        return values

    def values(self, name: str, column: int, chosen: bool) -> list[Any] | None:
        """Numbers if most cells are, so that a typo is an error and not a category. None if it is no input."""
        cells = [cells[column] for _, cells in self._rows]
        filled = [cell for cell in cells if not has_no_value(cell)]
        if 2 * sum(self._numbers.parse(cell) is not None for cell in filled) > len(filled):
            return self.numbers(name, column)
        if not filled or (len(set(filled)) == len(filled) and not chosen):
            return None
        return [None if cell == "" else str(cell) for cell in cells]


def _variable(name: str, values: list[Any]) -> Variable:
    if isinstance(values[0], str):
        return Categorical(name, tuple(dict.fromkeys(values)))
    if not math.isfinite(max(values) - min(values)):
        raise InputError(f"the values of {name} are too far apart to compute with")
    return Real(name, min(values), max(values))

"""Training data from a study or from anyone's table."""

from __future__ import annotations

import dataclasses
import itertools
import logging
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core import limits
from surropt.core.arrays import Array, Indices, Mask
from surropt.core.errors import InputError, did_you_mean, shorten
from surropt.core.space import Space
from surropt.core.spelling import is_word
from surropt.core.variables import Categorical, Real, Variable
from surropt.fitting.rules import space_of_model
from surropt.study.ledger import Ledger
from surropt.study.reporting.element_columns import as_cells, element_columns
from surropt.study.runs import Runs
from surropt.surrogates.base import TrainingData
from surropt.tables import Column, Numbers, Table, fold, label, read_column, refuse, status_column, successful, tools
from surropt.tables.titles import matches, split_unit

log = logging.getLogger("surropt")
LEAST_ROWS = 3  # two must remain when cross-validation leaves one out
_USUAL_LEVELS = {"low": 0, "coarse": 0, "medium": 1, "mid": 1, "high": 2, "fine": 2}
_ROW_NUMBERS = {"id", "run", "run_id", "run_no", "case", "case_id", "trial", "index", "row", "no", "no.", "#"}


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
    """The successful nominal runs. Without `outputs`, every output of the solver that can be fitted."""
    problem, source = ledger.problem, str(ledger.folder.path)
    titles = element_columns(ledger, [*problem.outputs, *problem.derived, *problem.space.derived])
    _check_names(source, outputs, [*titles, *itertools.chain(*titles.values())], "output")
    chosen = [title for name in outputs or problem.outputs for title in titles.get(name, [name])]
    if left_out := [name for name in outputs or problem.outputs if titles.get(name) == []]:
        sentence = (
            f"{source}: {', '.join(left_out)} cannot be fitted: `fit` takes no curve, and no vector of more than "
            f"{limits.COLUMNS_OF_A_VECTOR} values. Name a derived number instead, with --output."
        )
        if outputs or not chosen:
            refuse([sentence])
        log.warning("%s", sentence)
    inputs = [part for name in inputs for part in problem.space.arrays.get(name, [name])]
    _check_names(source, inputs, problem.space.names, "variable")
    space = space_of_model(problem.space, inputs or problem.space.names, source)
    runs = Runs.of(ledger).successes().nominal()
    x = runs.x[:, [problem.space.names.index(name) for name in space.names]]
    placed = np.isfinite(x).all(axis=1)
    cells = [_cells(assessment.values, titles) for assessment in runs.assessments]
    worded = [title for title in chosen if any(is_word(row.get(title)) for row in cells)]
    refuse([f"{source}: {title} is a word, and only numbers can be fitted" for title in worded])
    columns = {title: np.array([row.get(title, math.nan) for row in cells], float)[placed] for title in chosen}
    names = [level.name for level in problem.fidelities]
    dataset = Dataset(source, space, x[placed], columns, runs.level[placed], names)
    return dataset if outputs else _without_scarce_outputs(dataset)


def _without_scarce_outputs(dataset: Dataset) -> Dataset:
    """An output that too few runs have must not stop the fit of the others."""
    kept, complaints = {}, []
    for name, values in dataset.outputs.items():
        try:
            dataset.training(name)
            kept[name] = values
        except InputError as error:
            complaints.append(str(error))
    if not kept:
        refuse(complaints)
    for complaint in complaints:
        log.warning("%s, so it is left out", complaint)
    return dataclasses.replace(dataset, outputs=kept)


def _cells(values: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """One run's values by column title. A vector has a column for each element."""
    cells: dict[str, Any] = {}
    for name in names:
        cells |= as_cells(name, values[name])
    return cells


def _check_names(source: str, names: Sequence[str], known: Sequence[str], what: str) -> None:
    refuse([f"{source}: '{n}' is no {what} of this study{did_you_mean(n, known)}" for n in names if n not in known])


def from_table(table: Table, outputs: Sequence[str], inputs: Sequence[str] = ()) -> Dataset:
    """The successful rows. Without `inputs`, every other column is one, except for labels and bookkeeping."""
    if both := set(outputs) & set(inputs):
        raise InputError(f"'{both.pop()}' cannot be both an input and an output")
    targets, sources = table.require(outputs, inputs), table.require(inputs, outputs)
    table = successful(table, [*outputs, *inputs])
    table.report()
    if not table.rows:
        raise InputError(f"{table.path}: there are no rows to fit to")
    sources = sources or default_inputs(table, targets)
    numbers = Numbers(table, [*targets.values(), *sources.values()])
    results = {name: read_column(table, column, numbers, numeric=True) for name, column in targets.items()}
    columns = {name: read_column(table, column, numbers) for name, column in sources.items()}
    refuse([complaint for column in (*results.values(), *columns.values()) for complaint in column.complaints])

    useless = ("empty",) if inputs else ("empty", "labels")
    used = {name: column for name, column in columns.items() if column.kind not in useless}
    say_left_out(table, [name for name in columns if name not in used], "empty or different text in every row")
    if not used:
        raise InputError(f"{table.path}: there are no input columns to fit to")
    for name, column in (results | used).items():
        _warn_of_reading(table, name, column)

    whole = np.array([None not in row for row in zip(*(column.values for column in used.values()), strict=True)])
    y = {name: np.array(column.values, float) for name, column in results.items()}
    _warn_of_gaps(table, y, whole)
    space = Space(tuple(_variable(name, column, table.unit(sources[name], name)) for name, column in used.items()))
    x = np.column_stack([v.to_unit(list(itertools.compress(used[v.name].values, whole))) for v in space.variables])
    levels, names = _fidelities(table, numbers, [*outputs, *inputs])
    return Dataset(str(table.path), space, x, {name: values[whole] for name, values in y.items()}, levels[whole], names)


def _warn_of_reading(table: Table, name: str, column: Column) -> None:
    for note in column.notes:
        log.warning("%s", note)
    if column.kind == "percent":
        log.warning("%s: %s is in percent, so 20%% is read as 20", table.path, name)
    if column.kind == "choices":
        lone = [repr(choice) for choice, count in Counter(column.values).items() if choice and count == 1]
        if lone:
            listing = shorten(", ".join(lone), 200)
            log.warning("%s: these choices of %s have only one row, and may be mistyped: %s", table.path, name, listing)


def _warn_of_gaps(table: Table, outputs: Mapping[str, Array], has_inputs: Mask) -> None:
    for name, values in outputs.items():
        if len(gaps := np.flatnonzero(np.isnan(values) | ~has_inputs)):
            first = table.rows[gaps[0]][0]
            log.warning(
                "%s: %d rows lack %s or an input and are left out, first line %d", table.path, len(gaps), name, first
            )


def _fidelities(table: Table, numbers: Numbers, chosen: list[str]) -> tuple[Indices, list[str]]:
    """Numbers rise with exactness, and so do the usual words. Otherwise the level with fewer rows is the more exact."""
    rows = table.rows
    if "fidelity" in map(str.lower, chosen) or (column := table.find("fidelity", chosen)) is None:
        return np.zeros(len(rows), int), []
    cells = [label(row[column]) for _, row in rows]
    counts = Counter(cells)
    if 0 < counts[""] < len(rows):
        raise InputError(f"{table.path}:{rows[cells.index('')][0]}: the fidelity is empty")
    rules = (numbers.parse, lambda name: _USUAL_LEVELS.get(name.lower()), lambda name: -counts[name])
    rank: Any = next(rule for rule in rules if None not in map(rule, counts))
    names = sorted(counts, key=rank)
    if len(names) > 1:
        log.info("Fidelities, from cheapest to most exact: %s", ", ".join(f"{n} ({counts[n]} rows)" for n in names))
    return np.array([names.index(cell) for cell in cells]), names


def _variable(name: str, column: Column, unit: str) -> Variable:
    values = [value for value in column.values if value is not None]
    if isinstance(values[0], str):
        return Categorical(name, tuple(dict.fromkeys(values)))
    if not math.isfinite(max(values) - min(values)):
        raise InputError(f"the values of {name} are too far apart to compute with")
    if column.kind == "percent":
        unit = "%"
    elif unit == "-":  # how tables mark a number without a unit
        unit = ""
    return Real(name, min(values), max(values), unit=unit)


def default_inputs(table: Table, outputs: Mapping[str, int]) -> dict[str, int]:
    """Each input's name and column. Every column that is passed over is named in a warning."""
    titled = [column for column, title in enumerate(table.header) if title and column not in outputs.values()]
    records = _records(table, list(outputs))
    results = _other_results(table, min(outputs.values()))
    say_left_out(table, [table.header[c] for c in titled if c in records], "records of the runs")
    say_left_out(table, [table.header[c] for c in titled if c in results - records], f"results in {table.tool}'s table")
    kept = [column for column in titled if column not in records | results and fold(table.header[column]) != "fidelity"]
    if table.tool == tools.EXPORT:
        log.warning(
            "%s looks like an export, whose other outputs are now inputs; name the inputs, or fit the study", table.path
        )
    table.require([table.header[column] for column in kept])  # refuses a title that two columns share
    # `span [m]` is the input `span`, but `load (1)` and `load (2)` need their whole titles.
    names = [split_unit(title)[0] for title in table.header]
    counts = Counter(map(fold, names))
    return {names[c] if counts[fold(names[c])] == 1 else table.header[c]: c for c in kept}


def say_left_out(table: Table, titles: list[str], what: str) -> None:
    if titles:
        log.warning("%s: not used as inputs, being %s: %s", table.path, what, shorten(", ".join(titles), 300))


def _records(table: Table, outputs: list[str]) -> set[int]:
    """The columns that tell about a run, and not about its design."""
    columns = {*table.bookkeeping(), *(c for c in range(len(table.header)) if _numbers_the_rows(table, c))}
    if (status := status_column(table, outputs)) is not None:
        columns |= {status, *(c for c, title in enumerate(table.header) if fold(title) == "reason")}
    return columns


def _numbers_the_rows(table: Table, column: int) -> bool:
    """The title alone cannot tell: `ID` is also an inner diameter."""
    if fold(table.header[column]) not in _ROW_NUMBERS:
        return False
    values = Numbers(table, [column]).column(column)
    values = values[np.isfinite(values)]
    # Files that were joined repeat their numbers, but these still mostly count up.
    counts_up = 2 * (np.diff(values) == 1).sum() > len(values)
    return bool(len(values) and (values % 1 == 0).all() and (counts_up or len(set(values)) == len(values)))


def _other_results(table: Table, first_output: int) -> set[int]:
    titles = table.written or table.header
    if table.tool == tools.EXPORT and "feasible" in titles:  # the constants and `told` follow it
        return set(range(titles.index("feasible"), len(titles))) - set(matches(titles, "fidelity"))
    if table.tool == tools.OPTUNA:
        return {column for column, title in enumerate(titles) if not title.startswith("params_")}
    if table.tool != tools.DAKOTA:
        return set()
    # Dakota writes all variables before all responses, but does not mark where the responses begin.
    numbered = tools.numbered_results(table.tool, titles)
    if not numbered:
        log.info("%s: all columns before %s count as variables; see --input", table.path, titles[first_output])
    return set(range(min([first_output, *numbered]), len(titles)))

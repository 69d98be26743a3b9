"""Outputs in a told table: numbers, a column for each element or load case, lists, and files of curves."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core import limits
from surropt.core.errors import InputError, did_you_mean
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.core.methods.abilities import outputs_promised
from surropt.core.problem import Problem
from surropt.evaluation.reading.rules import OutputRule
from surropt.study.exchange.packing import packed, unpacked
from surropt.tables import Numbers, Table, fold, has_no_value, listed, read_numbers, read_table
from surropt.tables.titles import matches, split_unit

ALONG = "along"  # the title of abscissae that have no name in the study
_ELEMENT = re.compile(r"(.+?)\s*\[(\d+)\]")
_FILE_NAME = re.compile(r".*\w\.[A-Za-z]\w*")

Places = dict[str | None, int | list[int]]  # by load case: the column of the whole value, or those of its elements


class Unusable(Exception):
    """A told vector has a gap, or does not fit its abscissae. Its run has failed."""


def output_rules(spec: Spec) -> dict[str, OutputRule]:
    rules = (rule for solver in spec.solvers for rule in outputs_promised(solver.evaluator).items())
    return {name: rule for name, rule in rules if isinstance(rule, OutputRule)}


@dataclass(frozen=True)
class CurveTitles:
    """Where a told curve's abscissae are: as its rule says, or else under a title that the measured curves use."""

    rules: Mapping[str, OutputRule] = field(default_factory=dict)
    measured: tuple[str, ...] = ()

    @classmethod
    def of(cls, spec: Spec) -> CurveTitles:
        tables = [entry for entry in (spec.data.get("constants") or {}).values() if isinstance(entry, dict)]
        return cls(output_rules(spec), tuple(str(entry["along"]) for entry in tables if entry.get("along")))

    def keys_in(self, name: str, header: list[str]) -> list[str]:
        """In a table that holds only this output: the title of its values, and then that of its abscissae if any."""
        along = self.along(name, header, is_own_table=True)
        return [self.values(name, header), along] if along else [self.values(name, header)]

    def values(self, name: str, header: list[str]) -> str:
        column = self.rules[name].column if name in self.rules else None
        if column is not None and not matches(header, name):
            return str(column)
        return header[0] if len(header) == 1 else name

    def along(self, name: str, header: list[str], is_own_table: bool) -> str | None:
        """None for a plain vector. `is_own_table`: the header is that of a table which holds only this output."""
        rule = self.rules.get(name)
        if rule and rule.along is not None:
            return ALONG if ALONG in header and str(rule.along) not in header else str(rule.along)
        if rule and rule.pick == "all":
            return None
        if found := next((title for title in (*self.measured, ALONG) if matches(header, title)), None):
            return found
        others = [title for column, title in enumerate(header) if column not in matches(header, name)]
        return others[0] if is_own_table and len(header) == 2 and len(others) == 1 else None


def output_places(problem: Problem, table: Table, rivals: list[str]) -> dict[str, Places]:
    """The columns of each output that the table has."""
    found: dict[str, Places] = {}
    for name in problem.outputs:
        cases = {case: _columns(table, f"{name}[{case}]", rivals) for case in case_names(problem, name)}
        if places := {case: columns for case, columns in cases.items() if columns is not None}:
            if missing := [case for case in cases if case not in places]:
                raise InputError(f"{table.path}: no column '{name}[{missing[0]}]', though other load cases have one")
            found[name] = {case: places[case] for case in cases}
        elif (columns := _columns(table, name, rivals)) is not None:
            if cases:
                example = f"{name}[{next(iter(cases))}]"
                raise InputError(f"{table.path}: {name} needs a column for each load case, such as '{example}'")
            found[name] = {None: columns}
    return found


def case_names(problem: Problem, name: str) -> list[str]:
    """The load cases over which an output has one value each; none if it is a single value."""
    cases = problem.cases_giving(name)
    return cases if len(cases) > 1 else []


def all_columns(places: Mapping[str, Places]) -> dict[str, int]:
    """Every column that is used, by a title that names its content."""
    found = {}
    for name, by_case in places.items():
        for case, columns in by_case.items():
            title = name if case is None else f"{name}[{case}]"
            if isinstance(columns, int):
                found[title] = columns
            else:
                found |= {f"{title}[{index}]": column for index, column in enumerate(columns)}
    return found


def list_columns(table: Table) -> set[int]:
    """The columns that hold lists, such as a curve's abscissae."""
    return {column for _, cells in table.rows for column, cell in enumerate(cells) if str(cell).startswith("[")}


def with_files_read(table: Table, places: Mapping[str, Places]) -> Table:
    """Each cell that names a file gets that file's table, since the study's writer may be on another machine."""
    whole = [(name, c) for name, by_case in places.items() for c in by_case.values() if isinstance(c, int)]
    rows, notes = [], list(table.notes)
    for line, cells in table.rows:
        cells = list(cells)
        for name, column in whole:
            cell = cells[column]
            if isinstance(cell, str) and _FILE_NAME.fullmatch(cell) and not has_no_value(cell):
                path = table.path.parent / cell
                if path.is_file():
                    own = read_table(path, [name])
                    cells[column] = packed(own)
                    notes += own.notes
                elif path.suffix.lower() in (".csv", ".txt", ".dat", ".tsv", ".xlsx", ".out"):
                    raise InputError(f"{table.path}:{line}: {name} names the file {path}, which does not exist")
        rows.append((line, cells))
    return replace(table, rows=rows, notes=notes)


class OutputReader:
    """Mistakes gather in `complaints`. `percents` are the outputs whose cells may end in %."""

    def __init__(
        self,
        table: Table,
        places: Mapping[str, Places],
        numbers: Numbers,
        titles: CurveTitles,
        percents: Collection[str],
        lengths_vary: bool,
    ) -> None:
        self._table, self._places, self._numbers, self._titles = table, places, numbers, titles
        self._percents, self._lengths_vary = percents, lengths_vary
        self.complaints: list[str] = []

    def result(self, line: int, cells: list[Any]) -> dict[str, Any]:
        """A row's status, outputs and reason."""
        outputs, lacking = {}, []
        for name, by_case in self._places.items():
            titles = {case: name if case is None else f"{name}[{case}]" for case in by_case}
            try:
                entries = {case: self._value(name, titles[case], line, cells, by_case[case]) for case in by_case}
            except Unusable as error:
                return {"status": "failed", "outputs": {}, "reason": str(error)}
            except InputError as error:
                self.complaints.append(str(error))
                continue
            gaps = [_told_as(titles[case], cells, by_case[case]) for case, entry in entries.items() if entry is None]
            if gaps and len(gaps) < len(entries):  # a worst case over the others would look better than it is
                return {"status": "failed", "outputs": {}, "reason": ", ".join(gaps)}
            lacking += gaps
            if not gaps:
                outputs[name] = entries[None] if None in entries else PerCase({str(c): v for c, v in entries.items()})
        if lacking and not outputs:
            return {"status": "failed", "outputs": {}, "reason": ", ".join(lacking)}
        return {"status": "ok", "outputs": outputs, "reason": ""}

    def _value(self, name: str, title: str, line: int, cells: list[Any], place: int | list[int]) -> Any:
        if not isinstance(place, int):
            own = [cells[column] for column in place]
            while self._lengths_vary and own and own[-1] == "":
                own.pop()
            return None if all(map(has_no_value, own)) else self._in_row(name, title, line, cells, own)
        if isinstance(cell := cells[place], dict):
            return self._in_table(name, title, unpacked(cell))
        if isinstance(content := listed(cell), list):
            return self._in_row(name, title, line, cells, content)
        if isinstance(content, dict):
            return self._in_mapping(name, title, line, content)
        number = self._number(name, title, line, cell)
        return None if math.isnan(number) else number

    def _in_row(self, name: str, title: str, line: int, cells: list[Any], values: list[Any]) -> Vector:
        header = self._table.header
        if (along := self._titles.along(name, header, is_own_table=False)) is None:
            return Vector(self._array(name, title, line, values))
        found = matches(header, along + title.removeprefix(name)) or matches(header, along)
        abscissae = listed(cells[found[0]]) if len(found) == 1 else None
        if not isinstance(abscissae, list):
            raise InputError(f"{self._place(line)}: {title} is a curve, so give a list of abscissae under '{along}'")
        return _curve(title, self._array(name, title, line, values), along, self._array("", along, line, abscissae))

    def _in_mapping(self, name: str, title: str, line: int, content: dict[str, Any]) -> Vector:
        header = list(content)
        keys = self._titles.keys_in(name, header)
        for key in keys:
            if not isinstance(content.get(key), list):
                raise InputError(f"{self._place(line)}: {title} has no list '{key}'{did_you_mean(key, header)}")
        data, *along = (self._array(name, key, line, content[key]) for key in keys)
        return _curve(title, data, keys[1], along[0]) if along else Vector(data)

    def _in_table(self, name: str, title: str, table: Table) -> Vector:
        keys = self._titles.keys_in(name, table.header)
        _check_length(title, len(table.rows))
        gaps = getattr(self._titles.rules.get(name), "gaps", None)
        for key in keys:
            if gaps or (column := table.find(key, keys)) is None:
                continue
            for line, cells in table.rows:
                if has_no_value(cells[column]):
                    raise Unusable(f"{title} has a gap in {table.path.name} line {line}")
        data, *along = read_numbers(table, keys, gaps)
        return Vector(data, along[0] if along else None)

    def _array(self, name: str, title: str, line: int, values: list[Any]) -> np.ndarray:
        _check_length(title, len(values))
        if set(map(type, values)) <= {int, float} and np.isfinite(plain := np.array(values, float)).all():
            return plain
        cells = [_as_cell(value) for value in values]
        data = np.array([self._number(name, f"{title}[{k}]", line, cell) for k, cell in enumerate(cells)])
        if len(gaps := np.flatnonzero(np.isnan(data))):
            raise Unusable(_told_as(f"{title}[{gaps[0]}]", cells, int(gaps[0])))
        return data

    def _number(self, name: str, title: str, line: int, cell: Any) -> float:
        """NaN if the cell says that there is no value."""
        number = self._numbers.parse(cell, name in self._percents)
        if number is None and not has_no_value(cell):
            raise InputError(self._numbers.complaint(line, title, cell))
        return math.nan if number is None else number

    def _place(self, line: int) -> str:
        return f"{self._table.path}:{line}"


def _columns(table: Table, title: str, rivals: list[str]) -> int | list[int] | None:
    """`stress[0]` is an element, but a lone `ratio [1]` has the unit of a pure number."""
    numbered: dict[int, int] = {}
    for column, written in enumerate(table.header):
        element = _ELEMENT.fullmatch(written) or _ELEMENT.fullmatch(split_unit(written)[0])
        if not element or written in rivals or fold(element[1]) != fold(title):
            continue
        if element[1] != title and element[1] in rivals:  # it is another name, which differs only in spelling
            continue
        if numbered.setdefault(int(element[2]), column) != column:
            raise InputError(f"{table.path}: two columns could both be '{title}[{element[2]}]'")
    if numbered.keys() <= {1}:
        return table.find(title, rivals)
    if missing := [index for index in range(len(numbered)) if index not in numbered]:
        raise InputError(f"{table.path}: no column '{title}[{missing[0]}]'; elements count from 0, without gaps")
    return [numbered[index] for index in range(len(numbered))]


def _as_cell(value: Any) -> int | float | str:
    if type(value) in (int, float):  # not a bool
        return value
    return "" if value is None else str(value)


def _curve(title: str, data: np.ndarray, along_title: str, along: np.ndarray) -> Vector:
    if len(data) != len(along):
        raise Unusable(f"{title} has {len(data)} values, but {along_title} has {len(along)}")
    return Vector(data, along)


def _check_length(title: str, length: int) -> None:
    if not length:
        raise Unusable(f"{title} was told without any values")
    if length > limits.VECTOR_POINTS:
        raise InputError(f"{title} has {length:,} values, above the limit of {limits.VECTOR_POINTS:,}")


def _told_as(title: str, cells: list[Any], place: int | list[int]) -> str:
    cell = cells[place if isinstance(place, int) else place[0]]
    return f"{title} was told as {repr(cell) if cell != '' else 'empty'}"

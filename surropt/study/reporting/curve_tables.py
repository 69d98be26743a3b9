"""Curves and long vectors on their way out: as one long table, or as a file for each."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import Any

from surropt.config.spec import Spec
from surropt.core.errors import InputError, did_you_mean
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.core.system.atomic import replace_text
from surropt.store.csv_writer import Rows, write_rows
from surropt.study.exchange.told_outputs import ALONG, output_rules
from surropt.study.ledger import Ledger
from surropt.study.reporting.element_columns import by_case, is_long
from surropt.study.statistical.answer import ESTIMATE, answer, by_vector


def curve_table(spec: Spec, ledger: Ledger, runs: Rows, name: str) -> Rows:
    """One row for each point of the runs in an exported table: id, the load case if any, abscissa and value."""
    problem = ledger.problem
    if problem.nominal and name in problem.nominal.statistical:
        return _estimated_curve(spec, ledger, name)
    if problem.nominal and any(record.get("status") == ESTIMATE for record in runs.records()):
        raise InputError(f"{spec.path}: '{name}' is no statistic, so only runs have it as a curve; add --all")
    known = [*problem.outputs, *problem.derived, *problem.space.derived, *problem.space.arrays]
    if name not in known:
        raise InputError(f"{spec.path}: '{name}' is no output or derived value{did_you_mean(name, known)}")
    vectors = []
    for run in (ledger.history.runs[row[0]] for row in runs.rows):
        value = ledger.assess(run).values[name] if run.outputs else None
        entries: Any = value.entries if isinstance(value, PerCase) else {None: value}
        vectors += [(run.id, case, entry) for case, entry in entries.items() if isinstance(entry, Vector)]
    if not vectors and any(ledger.history.runs[row[0]].status == "ok" for row in runs.rows):
        raise InputError(f"{spec.path}: '{name}' is not a curve or a vector in these runs; a plain export has it")
    has_cases = any(case is not None for _, case, _ in vectors)
    is_curve = any(vector.along is not None for _, _, vector in vectors)
    rows = []
    for run_id, case, vector in vectors:
        places = range(len(vector)) if vector.along is None else vector.along.tolist()
        labels = [run_id, case] if has_cases else [run_id]
        rows += [[*labels, place, value] for place, value in zip(places, vector.data.tolist(), strict=True)]
    label_titles = ["id", "case"] if has_cases else ["id"]
    place_title = _along_title(spec, name) if is_curve else "index"
    return Rows([*label_titles, place_title, name], rows)


def _estimated_curve(spec: Spec, ledger: Ledger, name: str) -> Rows:
    """A statistic belongs to no run, so its rows are those of the estimated designs, with `NAME_std`."""
    assert ledger.problem.nominal is not None
    nominal, designs = ledger.problem.nominal, answer(spec, ledger)["designs"]
    titles = {name: None} | {f"{name}[{case.name}]": case.name for case in nominal.cases}
    points = [
        (design["id"], titles[title], index, estimate)
        for design in designs
        if design["feasible"] or not nominal.objectives
        for title, group in by_vector(design["estimates"]).items()
        if title in titles and title not in group
        for index, estimate in enumerate(group.values())
    ]
    if not points:
        raise InputError(f"{spec.path}: there is no estimate of '{name}' as a curve or a vector; see a plain export")
    place_title = "index"
    if "at" in points[0][3]:
        axes = {_along_title(spec, output) for output in nominal.outputs_behind(nominal.derived[name])} - {ALONG}
        place_title = axes.pop() if len(axes) == 1 else ALONG
    labels = 1 if points[0][1] is None else 2
    rows = [[*(label, case)[:labels], one.get("at", k), one["value"], one["std"]] for label, case, k, one in points]
    return Rows([*("id", "case")[:labels], place_title, name, f"{name}_std"], rows)


def with_curve_files(spec: Spec, ledger: Ledger, runs: Rows, folder: Path, table_folder: Path) -> Rows:
    """The exported table with a column for each output that it leaves out. Its cells name files, as `tell` reads."""
    folder.mkdir(parents=True, exist_ok=True)
    titles: dict[str, int] = {}
    files: list[dict[str, str]] = []
    for run in (ledger.history.runs[row[0]] for row in runs.rows):
        files.append({})
        for name, value in run.outputs.items():
            for title, vector in by_case(name, value).items():
                if is_long(vector):
                    number = titles.setdefault(title, len(titles) + 1)  # two titles may make the same file name
                    path = folder / (f"{run.id}-{number}-" + re.sub(r"\W+", "_", title).strip("_") + ".csv")
                    replace_text(path, _as_csv(vector, name, _along_title(spec, name)))
                    files[-1][title] = os.path.relpath(path, table_folder)
    rows = [[*row, *(own.get(title) for title in titles)] for row, own in zip(runs.rows, files, strict=True)]
    return Rows([*runs.columns, *titles], rows)


def _as_csv(vector: Vector, name: str, along: str) -> str:
    columns = {name: vector.data} if vector.along is None else {along: vector.along, name: vector.data}
    text = io.StringIO()
    write_rows(list(columns), zip(*(column.tolist() for column in columns.values()), strict=True), text)
    return text.getvalue()


def _along_title(spec: Spec, name: str) -> str:
    rule = output_rules(spec).get(name)
    return rule.along if rule and isinstance(rule.along, str) and rule.regex is None else ALONG

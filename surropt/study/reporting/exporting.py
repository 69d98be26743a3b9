"""The tables that a study exports. Curves and long vectors go out as one long table, or as a file for each."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surropt.config.spec import Spec
from surropt.core.errors import InputError, did_you_mean
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.core.system.atomic import replace_text
from surropt.store.csv_writer import Rows, write_rows
from surropt.study.exchange.conditions import exported_constants
from surropt.study.exchange.told_outputs import ALONG, output_rules
from surropt.study.ledger import Ledger
from surropt.study.reporting.answer import ESTIMATE, Answer, Estimated
from surropt.study.reporting.element_columns import by_case, is_long
from surropt.study.reporting.estimates import predicted_front
from surropt.study.statistical.answer import by_vector


@dataclass(frozen=True)
class Export:
    """`warnings` are reasons to distrust the table, and `estimated` says that a model gave it, not the solver."""

    table: Rows
    warnings: list[str]
    estimated: bool


@dataclass(frozen=True)
class Extras:
    """`curve_files` are named relative to `table_folder`. `advance` is told how many of the `points` are done."""

    curve: str | None = None
    curve_files: Path | None = None
    table_folder: Path = Path()
    points: int | None = None
    advance: Callable[[int], None] | None = None


def export(spec: Spec, ledger: Ledger, which: str, extras: Extras) -> Export:
    answer = Answer.of(spec, ledger)
    _check(answer, which, extras)
    warnings = answer.run_warnings() if which == "all" else answer.warnings()
    if which == "predicted":
        return Export(predicted_front(spec, ledger, extras.points, extras.advance), warnings, estimated=True)
    table = answer.all_runs() if which == "all" else answer.table
    estimated = answer.is_estimate and which != "all"
    if extras.curve is not None:
        return Export(_curve_table(answer, table, extras.curve), warnings, estimated)
    if extras.curve_files is not None:
        table = _with_curve_files(spec, ledger, table, extras.curve_files, extras.table_folder)
    return Export(table if estimated else _with_provenance(spec, ledger, table), warnings, estimated)


def _check(answer: Answer, which: str, extras: Extras) -> None:
    curves = extras.curve is not None or extras.curve_files is not None
    if which not in ("pareto", "all", "predicted"):
        raise InputError(f"expected 'pareto', 'all' or 'predicted', not {which!r}")
    if extras.curve is not None and extras.curve_files is not None:
        raise InputError("choose one of `curve` and `curve_files`")
    if curves and which == "predicted":
        raise InputError("only runs have curves, so `curve` cannot go with 'predicted'")
    if extras.curve_files is not None and which == "pareto" and answer.is_estimate:
        raise InputError("only runs have curves, and the designs of a study with statistics are estimates; add --all")
    if extras.points is not None and (which != "predicted" or extras.points < 1):
        raise InputError("`points` goes with 'predicted', and is at least 1")
    if which == "predicted" and answer.is_estimate and answer.ledger.problem is answer.spec.problem:
        raise InputError(f"{answer.spec.path} has statistics, so its plain export already is the model's answer")


def _with_provenance(spec: Spec, ledger: Ledger, rows: Rows) -> Rows:
    """A table of runs with further columns: what else the solver got, and which results surropt did not run."""
    space, runs = ledger.problem.space, [ledger.history.runs[row[0]] for row in rows.rows]
    added = {name: [space.uncertain_in(run.design)[name] for run in runs] for name in space.uncertain}
    added |= exported_constants(spec, ledger.problem, runs)
    if any(run.is_told for run in runs):
        added.setdefault("told", [run.is_told for run in runs])
    added = {title: cells for title, cells in added.items() if title not in rows.columns}
    longer = [[*row, *(cells[k] for cells in added.values())] for k, row in enumerate(rows.rows)]
    return Rows([*rows.columns, *added], longer)


def _curve_table(answer: Answer, runs: Rows, name: str) -> Rows:
    """One row for each point of the runs in an exported table: id, the load case if any, abscissa and value."""
    spec, ledger, problem = answer.spec, answer.ledger, answer.ledger.problem
    if isinstance(answer, Estimated) and name in answer.problem.statistical:
        return _estimated_curve(answer, name)
    if answer.is_estimate and any(record.get("status") == ESTIMATE for record in runs.records()):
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


def _estimated_curve(answer: Estimated, name: str) -> Rows:
    """A statistic belongs to no run, so its rows are those of the estimated designs, with `NAME_std`."""
    spec, nominal, designs = answer.spec, answer.problem, answer.found["designs"]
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


def _with_curve_files(spec: Spec, ledger: Ledger, runs: Rows, folder: Path, table_folder: Path) -> Rows:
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

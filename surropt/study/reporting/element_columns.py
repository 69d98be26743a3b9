"""How vectors appear in a table of runs: a column for each element. Curves and long vectors have none."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from surropt.core import limits
from surropt.core.formulas.vectors import PerCase, Vector, element_names, is_compound
from surropt.study.ledger import Ledger
from surropt.study.runs import Runs


def by_case(name: str, value: Any) -> dict[str, Any]:
    """The value under its name, or that of each load case under a title such as `cd[cruise]`."""
    if isinstance(value, PerCase):
        return {f"{name}[{case}]": entry for case, entry in value.entries.items()}
    return {name: value}


def is_long(value: Any) -> bool:
    return isinstance(value, Vector) and (value.along is not None or len(value) > limits.COLUMNS_OF_A_VECTOR)


def as_cells(name: str, value: Any) -> dict[str, Any]:
    """The plain values within a value, by the titles of their columns."""
    cells = {}
    for title, entry in by_case(name, value).items():
        if not isinstance(entry, Vector):
            cells[title] = entry
        elif not is_long(entry):
            cells.update(zip(element_names(title, entry), entry.data.tolist(), strict=True))
    return cells


def element_columns(ledger: Ledger, names: Iterable[str]) -> dict[str, list[str]]:
    """The titles for each name. All the study's runs decide them, so that every table of it has the same ones."""
    seen = [assessment.values for assessment in Runs.of(ledger).successes().assessments]
    seen = seen or [ledger.assess(run).values for run in ledger.history.runs.values()]
    columns = {}
    if layout := ledger.history.cases:  # a told run may have an output for only some of its load cases
        partial = [run.partial_outputs(layout) for run in ledger.history.finished if run.is_told]
        seen += [dict.fromkeys(seen[0], math.nan) | outputs for outputs in partial]
    for name in names:
        compound = [values[name] for values in seen if is_compound(values[name])]
        titles = dict.fromkeys(title for value in compound for title in as_cells(name, value))
        # A load case that a run lacks is a plain NaN there, even if other runs give it a vector.
        vectors = {title for v in compound for title, entry in by_case(name, v).items() if isinstance(entry, Vector)}
        columns[name] = [title for title in titles if title not in vectors] if compound else [name]
    return columns

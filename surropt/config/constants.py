"""Reads `constants`: numbers, words, lists, and columns of tables."""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np

from surropt.config import sections
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core import limits
from surropt.core.errors import InputError, Location
from surropt.core.formulas.vectors import Vector
from surropt.core.spelling import as_number, is_word


def read_constants(document: Document, raw: Any, within: Location) -> dict[str, Any]:
    """`within` is where the `constants` key stands. One that is at fault is NaN, so that later checks can go on."""
    if not isinstance(raw, dict):
        validate(document, sections.ConstantsSection, {"constants": raw}, within)
        return {}
    return {name: _constant(document, name, value, within) for name, value in raw.items()}


def _constant(document: Document, name: str, raw: Any, within: Location) -> Any:
    location = (*within, "constants", name)
    if isinstance(raw, dict):
        column = validate(document, sections.ColumnConstant, raw, location)
        try:
            return read_column(column) if column else math.nan
        except InputError as error:
            document.complain(location, str(error))
            return math.nan
    if not (section := validate(document, sections.ConstantsSection, {"constants": {name: raw}}, within)):
        return math.nan
    if not isinstance(value := section.constants[name], list):
        return value
    return Vector(np.array(value, object) if any(map(is_word, value)) else np.array([as_number(v) for v in value]))


def read_column(source: sections.ColumnConstant) -> Vector:
    try:
        status = source.file.stat()
    except OSError as error:
        raise InputError(f"{source.file} cannot be read: {error.strerror}") from None
    titles = (source.column, *filter(None, [source.along]))
    return _read_column(source.file.absolute(), titles, source.sheet, source.gaps, (status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=64)
def _read_column(path: Path, titles: tuple[str, ...], sheet: str | None, gaps: str | None, stamp: object) -> Vector:
    """Cached by the file's `stamp`: one command builds a problem several times, and should warn only once."""
    from surropt.tables import read_numbers, read_table
    from surropt.tables.table import left_out

    table = read_table(path, titles, sheet=sheet)
    data, *along = read_numbers(table, titles, gaps or "offer")
    if len(data) > limits.VECTOR_POINTS:
        raise InputError(f"{path}: its {len(data):,} rows are above the limit of {limits.VECTOR_POINTS:,}")
    lines = [line for line, _ in table.rows]
    if len(table.header) == 1 and not gaps and (skipped := sorted(set(range(lines[0], lines[-1])) - set(lines))):
        table.notes.append(left_out(path, skipped, "no value, so the later values move up"))
    if again := [line for line in table.repeats if lines[0] < line <= lines[-1]]:
        table.notes.append(f"{path}:{again[0]}: the table starts again here, and the rows of both parts are joined")
    table.report()
    return Vector(data, along[0] if along else None, fixed=bool(along))

"""Reads `constants`: numbers, words, lists, and columns of tables."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from surropt.config import sections
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core.errors import InputError, Location
from surropt.core.spelling import as_number, is_word
from surropt.core.vectors import Vector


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
            return _column(column) if column else math.nan
        except InputError as error:
            document.complain(location, str(error))
            return math.nan
    if not (section := validate(document, sections.ConstantsSection, {"constants": {name: raw}}, within)):
        return math.nan
    if not isinstance(value := section.constants[name], list):
        return value
    return Vector(np.array(value, object) if any(map(is_word, value)) else np.array([as_number(v) for v in value]))


def _column(source: sections.ColumnConstant) -> Vector:
    from surropt.tables import Numbers, read_table, refuse

    titles = [source.column, *filter(None, [source.along])]
    table = read_table(source.file, titles, sheet=source.sheet)
    places = table.require(titles)
    numbers = Numbers(table, list(places.values()))
    cells = [(line, title, row[places[title]]) for line, row in table.rows for title in titles]
    values = [numbers.parse(cell) for _, _, cell in cells]
    refuse([numbers.complaint(*cell) for cell, value in zip(cells, values, strict=True) if value is None])
    if not values:
        raise InputError(f"{source.file}: the table has no rows")
    data, *along = np.reshape(np.array(values, float), (-1, len(titles))).T
    return Vector(data, *along, fixed=bool(along))

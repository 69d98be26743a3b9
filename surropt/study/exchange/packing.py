"""Turns a table into JSON values and back, so that it can travel to the study's writer through the inbox."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from surropt.tables import Table


def packed(table: Table) -> dict[str, Any]:
    fields = {field.name: getattr(table, field.name) for field in dataclasses.fields(table)}
    return fields | {"path": str(table.path)}


def unpacked(fields: dict[str, Any]) -> Table:
    rows = [(line, cells) for line, cells in fields["rows"]]  # JSON has made a list of each pair
    return dataclasses.replace(Table(**fields), path=Path(fields["path"]), rows=rows)

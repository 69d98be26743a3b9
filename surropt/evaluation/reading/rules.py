"""An entry of `outputs`: where a number, a vector or a curve is to be read."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, field_validator, model_validator

from surropt.core.methods.options import Method
from surropt.evaluation.reading.logs import Regex

RESULTS = "results.json"

_Key = Annotated[
    str, BeforeValidator(lambda key: str(key) if type(key) is int else key, json_schema_input_type=str | int)
]

_Column = Annotated[StrictInt, Field(ge=1)] | Annotated[str, Field(min_length=1)]


def _as_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


_Cell = Annotated[str, BeforeValidator(_as_cell, json_schema_input_type=str | float | bool)]


def _check_file(file: str) -> str:
    if PurePath(file).is_absolute() or not PurePath(file).parts:
        raise ValueError("this must be a file within the run folder, or every run would read the same one")
    if "{{" in file:
        raise ValueError("placeholders are not filled in here; use * for the part of the name that varies")
    if any("**" in part and part != "**" for part in PurePath(file).parts):
        raise ValueError("** must stand alone between slashes")
    return file


RunFile = Annotated[str, Field(min_length=1), AfterValidator(_check_file)]


class OutputRule(Method):
    """Where an output is read. An empty rule reads it like any output that has none."""

    file: RunFile | None = Field(None, description="A path or glob in the run folder. Default: stdout.")
    regex: Regex | None = Field(None, description="A regular expression whose first group is the number.")
    after: str | None = Field(None, description="Literal text on the line from which `row` counts.")
    row: int | None = Field(
        None, ge=1, description="The non-blank line below `after` (default 1), or else a table's row; from 1."
    )
    column: StrictInt | str | None = Field(None, description="A field's number, from 1, or a table column's name.")
    where: dict[_Column, _Cell] | None = Field(
        None, min_length=1, description="Only the table's rows with these values count, as in {field: p}."
    )
    table: int | None = Field(None, ge=1, description="Which of the file's tables with that column is read; from 1.")
    gaps: Literal["skip"] | None = Field(None, description="Leaves out the rows with no value. Default: the run fails.")
    key: _Key | None = Field(None, min_length=1, description="A path into JSON, such as totals.mass or modes.0.hz.")
    pick: Literal["first", "last", "min", "max", "mean", "all"] = Field(
        "last", description="Which of several values counts. With `all`, the output is a vector."
    )
    last: int | None = Field(None, ge=1, description="Take the min, max, mean or all of only this many final values.")
    along: StrictInt | str | None = Field(
        None, description="Makes a curve. Its abscissae are in this other column, key, regex or name."
    )

    @property
    def takes_all(self) -> bool:
        return self.pick == "all" or self.along is not None

    def for_abscissae(self) -> OutputRule:
        """The rule that reads `along` as this one reads the values. A rule that goes by name stays so."""
        if self.column is not None and self.after is None:
            return self  # a table's finder reads both columns from the same rows
        if self.column is not None:
            return self.model_copy(update={"column": self.along})
        ways = [way for way in ("regex", "key") if getattr(self, way) is not None]
        return self.model_copy(update=dict.fromkeys(ways, str(self.along)))

    @field_validator("regex")
    @classmethod
    def _check_group(cls, regex: str | None) -> str | None:
        if regex is not None and not re.compile(regex).groups:
            raise ValueError(r"put parentheses round the number, as in 'stress\s+(\S+)'")
        return regex

    @field_validator("after", "column", "along")
    @classmethod
    def _check_not_blank(cls, value: str | int | None) -> str | int | None:
        if isinstance(value, int) and value < 1:
            raise ValueError("columns count from 1")
        if isinstance(value, str) and not value.strip():
            raise ValueError("this cannot be blank")
        return value

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        given = [key for key in ("regex", "key", "after", "column", "row") if getattr(self, key) is not None]
        if len(given) > 1 and given[0] in ("regex", "key"):
            raise ValueError(f"`{given[0]}` and `{given[1]}` are different ways to find a value; keep one")
        if self.after is not None and isinstance(self.column, str):
            raise ValueError("with `after`, `column` is a number; a named column is found without `after`")
        if self.where is not None and (self.column is None or self.after is not None):
            raise ValueError("`where` chooses among a table's rows, so it needs `column` and cannot go with `after`")
        for key in ("table", "gaps"):
            if getattr(self, key) is not None and (self.column is None or self.after is not None):
                raise ValueError(f"`{key}` is about a table, so it needs `column` and cannot go with `after`")
        if self.gaps and self.row is not None:
            raise ValueError("`row` names one row, so `gaps` has none to skip; use `pick` or `where`")
        if given == ["row"]:
            raise ValueError("`row` needs `after` or `column`")
        if given == ["column", "row"] and self.pick != "last":
            raise ValueError("`row` already says which value to take, so `pick` has nothing to choose from")
        if self.last is not None and self.pick in ("first", "last") and self.along is None:
            raise ValueError("`last` needs `pick: mean`, `min`, `max` or `all`")
        return self

    @model_validator(mode="after")
    def _check_along(self) -> Self:
        if self.along is None:
            return self
        if "pick" in self.model_fields_set and self.pick != "all":
            raise ValueError(f"`along` reads a whole curve, so it cannot go with `pick: {self.pick}`")
        if self.row is not None and self.after is None:
            raise ValueError("`along` reads a whole curve, so it cannot go with `row`")
        if self.after is not None and not (isinstance(self.along, int) and self.column is not None):
            raise ValueError("with `after`, both `column` and `along` are the numbers of fields")
        if isinstance(self.along, int) and self.column is None and self.key is None:
            raise ValueError("`along` is a column's number, so give `column` too")
        if self.regex is not None and not _has_group(str(self.along)):
            raise ValueError(r"with `regex`, `along` is a regular expression with a group too, as in 'time\s+(\S+)'")
        return self


def _empty_if_null(rule: object) -> object:
    return {} if rule is None else rule


OptionalRule = Annotated[OutputRule, BeforeValidator(_empty_if_null, json_schema_input_type=OutputRule | None)]


def _has_group(regex: str) -> bool:
    try:
        return re.compile(regex).groups > 0
    except re.error:
        return False

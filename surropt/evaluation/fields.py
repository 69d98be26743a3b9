"""Cutting a line of solver output into fields."""

from __future__ import annotations

import csv
import re

_WORD = re.compile(r'"([^"]*)"|([^\s|]+)')
_PUNCTUATION = re.compile(r'["|()]|\d-')
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # fixed-width fields leave no room before a minus
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[Ee][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_IN_BRACKETS = re.compile(r'"[^"]*"|\([^()]*\)')
_NUMBERLIKE = re.compile(
    r"[+-]?(?:\.?\d[\d.,+\-EeDdQq]*|\.|\*{2,}|(?i:nan|inf|infinity|failed))|[+-]"
    r"|[+-]?(?:1\.#\w+|nan\(\w+\)|∞)"  # as Windows programs write NaN and infinity
)


def is_numberlike(field: str) -> bool:
    """Whether a field is a number, or the wreck of one."""
    return _NUMBERLIKE.fullmatch(field) is not None


def delimiter_of(line: str, is_csv: bool = False) -> str | None:
    """What separates the fields of this line; None for white space."""
    bare = _IN_BRACKETS.sub("", line)
    if ";" in bare.rstrip("; \t"):
        return ";"
    with_commas = [word for word in bare.split() if "," in word]
    are_decimal = all(map(_DECIMAL_COMMA.fullmatch, with_commas))
    if are_decimal and (not is_csv or len(with_commas) != 1 or "\t" in bare):
        return None
    return ","


def number_text(fields: list[str], index: int, delimiter: str | None) -> str:
    """A field, with a point for the decimal comma that goes with semicolons.

    In a row with both marks, `1,200` or `1.200` may be above a thousand, and is made unreadable.
    """
    field = fields[index]
    if delimiter != ";":
        return field
    if _GROUPED.fullmatch(field):
        other_mark = "." if "," in field else ","
        if any(other_mark in other and is_numberlike(other) for other in fields):
            return f"{field} (decimals or thousands?)"
    return field.replace(",", ".") if _DECIMAL_COMMA.fullmatch(field) else field


def split(line: str, delimiter: str | None) -> list[str]:
    """The fields, without padding, quotes, or the parentheses that OpenFOAM puts round vectors."""
    if delimiter is not None:
        cells = line.split(delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip().strip('"').strip() for cell in cells]
    if not _PUNCTUATION.search(line):
        return line.split()
    fields = []
    for quoted, word in _WORD.findall(line):
        if not word:
            fields.append(quoted.strip())
            continue
        word = word.lstrip("(")
        closing = len(word) - len(word.rstrip(")"))
        word = word[: len(word) - max(0, min(closing, word.count(")") - word.count("(")))]
        fields += [part for part in _RUN_TOGETHER.split(word) if part]
    return fields

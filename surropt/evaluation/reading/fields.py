"""Cutting a line of solver output into fields."""

from __future__ import annotations

import csv
import re

from surropt.tables.cells import sure_number
from surropt.tables.syntax import DECIMALS_OR_THOUSANDS

_WIDEST_FIELD = 26  # characters, as Fortran prints a number in double precision
_WORD = re.compile(r'"([^"]*)"|([^\s|]+)')
_PUNCTUATION = re.compile(r'["|()]|\d-')
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # fixed-width fields leave no room before a minus
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[Ee][+-]?\d+)?")
_PLAIN = re.compile(r"[\w.+-]*", re.ASCII)
_IN_BRACKETS = re.compile(r'"[^"]*"|\([^()]*\)')
_NUMBERLIKE = re.compile(
    r"[+-]?(?:\.?\d[\d.,+\-EeDdQq]*|\.|\*{2,}|(?i:nan|inf|infinity|failed))|[+-]"
    r"|[+-]?(?:1\.#\w+|nan\(\w+\)|∞)"  # as Windows programs write NaN and infinity
)


def is_numberlike(field: str) -> bool:
    """Whether a field is a number, or stands where one failed, as `nan` and `*****` do."""
    return _NUMBERLIKE.fullmatch(field) is not None


def is_banner(fields: list[str], width: int) -> bool:
    """Whether a line that starts with stars is decoration, and not a row of this width with an overflow."""
    if not fields[0].startswith("**"):
        return False
    rest = [field for field in fields if field.strip("*")]
    numbers = sum(map(is_numberlike, rest))
    if not rest:
        return len(fields) != width or len(fields[0]) > _WIDEST_FIELD
    return numbers < len(rest) and (len(fields) != width or 2 * numbers < len(rest) or not fields[-1].strip("*"))


def mostly_numbers(fields: list[str]) -> bool:
    return 2 * sum(map(is_numberlike, fields)) >= len(fields)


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
    """A field, with a point for a decimal comma, unless only spaces separate the fields.

    `1,200` or `1.200` may be above a thousand. It is made unreadable in a row with both marks, and so is `1,200`
    if neither semicolons nor another field show a decimal comma.
    """
    field = fields[index]
    if delimiter is None or (delimiter != ";" and _PLAIN.fullmatch(field)):
        return field
    if DECIMALS_OR_THOUSANDS.fullmatch(field):
        other_mark = "." if "," in field else ","
        proofs = (_DECIMAL_COMMA.fullmatch(other) and not DECIMALS_OR_THOUSANDS.fullmatch(other) for other in fields)
        is_unproved = delimiter != ";" and not any(proofs)
        if is_unproved or any(other_mark in other and is_numberlike(other) for other in fields):
            return f"{field} (decimals or thousands?)"
    if _DECIMAL_COMMA.fullmatch(field):
        return field.replace(",", ".")
    if _PLAIN.fullmatch(field):
        return field
    number = sure_number(field)
    return field if number is None else repr(number)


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
        unmatched = max(0, word.count(")") - word.count("("))  # `max(p)` keeps its own bracket
        word = word[: len(word) - min(closing, unmatched)]
        fields += [part for part in _RUN_TOGETHER.split(word) if part]
    return fields

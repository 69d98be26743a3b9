"""Cutting a line of solver output into fields."""

from __future__ import annotations

import csv
import re

_WORD = re.compile(r'"([^"]*)"|([^\s|]+)')
_PUNCTUATION = re.compile(r'["|()]|\d-')
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # fixed-width fields leave no room before a minus
_DECIMAL_COMMAS = re.compile(r"(?:\s*[+-]?\d+(?:,\d+)?(?:[Ee][+-]?\d+)?(?!\S))+\s*")
_IN_BRACKETS = re.compile(r'"[^"]*"|\([^()]*\)')
_NUMBERLIKE = re.compile(r"[+-]?(?:\.?\d[\d.,+\-EeDdQq]*|\.|\*{2,}|(?i:nan|inf|infinity|failed))|[+-]")


def is_numberlike(field: str) -> bool:
    """Whether a field is a number, or the wreck of one."""
    return _NUMBERLIKE.fullmatch(field) is not None


def delimiter_of(line: str, is_csv: bool = False) -> str | None:
    """What separates the fields of this line; None for white space."""
    bare = _IN_BRACKETS.sub("", line)
    if ";" in bare.rstrip("; \t"):
        return ";"
    if "," in bare and (is_csv or not _DECIMAL_COMMAS.fullmatch(bare)):
        return ","
    return None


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

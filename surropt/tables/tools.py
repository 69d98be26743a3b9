"""The layouts of other programs' tables: how they title their columns, and which are only for their own use."""

from __future__ import annotations

import re
from collections.abc import Sequence

DAKOTA = "Dakota"
OPTUNA = "Optuna"
ANSYS = "Ansys"
EXPORT = "surropt"
_ROW_INDEX = re.compile(r"|Unnamed: \d+")  # as pandas writes it, and reads it back
_BOOKKEEPING = {
    DAKOTA: re.compile(r"eval_id|interface"),
    OPTUNA: re.compile(r"number|state|datetime_start|datetime_complete|duration|(user|system)_attrs_.*"),
    ANSYS: re.compile(r"#|Name|Update Order|Retain|Retained Data|Exported|Note", re.IGNORECASE),
    EXPORT: re.compile(r"id|feasible|status|reason|origin|seconds"),
}
_NUMBERED_RESULT = {
    DAKOTA: re.compile(r"obj_fn(_\d+)?|response_fn_\d+"),
    OPTUNA: re.compile(r"value|values_\d+"),
}
_PREFIX = {
    OPTUNA: re.compile(r"\A(?:params_|user_attrs_|values?_(?!\d+\Z))"),
    ANSYS: re.compile(r"\AP\d+ - "),
}
_ANSYS_PARAMETER = re.compile(r"(P\d+) - .+")


def recognise(titles: Sequence[str], above: Sequence[str]) -> str:
    """The tool that wrote this header, or an empty string. `above` are the cells of the lines before it."""
    if "eval_id" in titles[:1]:
        return DAKOTA
    has_value = any(map(_NUMBERED_RESULT[OPTUNA].fullmatch, titles))
    if any(title.startswith("params_") for title in titles) and (has_value or "state" in titles):
        return OPTUNA
    if any(map(_ANSYS_PARAMETER.fullmatch, titles)) or _ansys_legend(above).keys() & set(titles):
        return ANSYS
    if {"id", "feasible"} <= set(titles) or {"id", "status", "origin"} <= set(titles):
        return EXPORT
    return ""


def plain_titles(tool: str, titles: Sequence[str], above: Sequence[str]) -> list[str]:
    """The titles as the user named the quantities: `params_span` and `P1 - span` are `span`."""
    if tool not in _PREFIX:
        return list(titles)
    legend = _ansys_legend(above) if tool == ANSYS else {}
    plain = [_PREFIX[tool].sub("", legend.get(title, title)) for title in titles]
    # Where two would then be alike, as a parameter `duration` and Optuna's own, the bookkeeping gives way.
    return [
        f"{tool} {title}" if plain.count(name) > 1 and is_bookkeeping(tool, title) else name
        for name, title in zip(plain, titles, strict=True)
    ]


def is_bookkeeping(tool: str, title: str) -> bool:
    return bool(_ROW_INDEX.fullmatch(title) or (tool in _BOOKKEEPING and _BOOKKEEPING[tool].fullmatch(title)))


def numbered_results(tool: str, titles: Sequence[str]) -> list[int]:
    """The columns of objectives that the tool knows only by their order."""
    pattern = _NUMBERED_RESULT.get(tool)
    return [column for column, title in enumerate(titles) if pattern and pattern.fullmatch(title)]


def _ansys_legend(above: Sequence[str]) -> dict[str, str]:
    """Workbench titles its columns P1, P2 and so on, and explains them in a comment."""
    return {found[1]: found[0] for cell in above if (found := _ANSYS_PARAMETER.fullmatch(cell))}

"""Reads a study from a Python mapping, into the same plain data that a study file gives."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from surropt.config.yaml_file import Document
from surropt.core import limits
from surropt.core.errors import InputError, Location

_NO_FILE = "<study>"  # stands where messages name the study file


def read_mapping(study: Any, home: Path) -> Document:
    """A copy that JSON can hold, with a label in place of each function. Paths are relative to `home`."""
    if not isinstance(study, Mapping):
        raise InputError(f"expected a mapping with the keys of a study file, not {type(study).__name__}")
    document = Document(home / _NO_FILE, is_file=False)
    document.data = _plain(document, study, ())
    document.raise_complaints()
    return document


def _plain(document: Document, value: Any, location: Location) -> Any:
    if len(location) > limits.YAML_DEPTH:
        raise InputError(f"{location[0]}: nested deeper than the limit of {limits.YAML_DEPTH} levels")
    document.lines[location] = len(document.lines)  # keeps complaints in the mapping's order
    if callable(value) and location[0] == "evaluation" and location[-1] == "function":
        return _label(document, value)
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                document.complain(location, f"the key {key!r} must be text")
        return {str(key): _plain(document, item, (*location, str(key))) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if callable(getattr(value, "tolist", None)):  # NumPy's numbers and arrays
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(document, item, (*location, index)) for index, item in enumerate(value)]
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    hint = "; only evaluation.function may be a callable, and formulas are text" if callable(value) else ""
    document.complain(location, f"expected a number, text, a list or a mapping, not {type(value).__name__}{hint}")
    return None


def _label(document: Document, function: Callable[..., Any]) -> str:
    label = f"<function {len(document.functions) + 1}>"
    document.functions[label] = function
    return label

"""A digest of a callable, by which a resumed study notices that it has been given another one."""

from __future__ import annotations

import contextlib
import dis
import functools
import inspect
import numbers
from types import CodeType
from typing import Any

from surropt.evaluation.inputs.files import digest


def fingerprint(function: Any) -> str:
    """Covers its own code, and the numbers and words that it is bound to. Not the functions that it calls."""
    return digest(repr(_parts(function)))


def _parts(function: Any) -> list[Any]:
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return [_parts(function.func), _settings(dict(enumerate(function.args))), _settings(function.keywords)]
    function = function.__func__ if inspect.ismethod(function) else function
    if not inspect.isfunction(function):
        call = type(function).__call__
        return _parts(call) if inspect.isfunction(call) else [type(function).__qualname__]
    code = function.__code__
    bound = {name: function.__globals__.get(name) for name in code.co_names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            bound[name] = cell.cell_contents
    for step in dis.get_instructions(code):
        if step.opname in ("STORE_DEREF", "STORE_GLOBAL"):  # a counter, and no setting
            bound.pop(step.argval, None)
    defaults = dict(enumerate(function.__defaults__ or ())) | (function.__kwdefaults__ or {})
    return [_constant(code), _settings(bound), _settings(defaults)]


def _settings(values: dict[Any, Any]) -> list[tuple[Any, Any]]:
    return [(name, value) for name, value in values.items() if isinstance(value, numbers.Number | str)]


def _constant(value: Any) -> Any:
    """Without line numbers, addresses or the order of a set, which differ from one process to the next."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, *map(_constant, value.co_consts)]
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value

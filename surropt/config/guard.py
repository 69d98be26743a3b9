"""Stands between surropt and a plugin, so that the plugin's faults are reported as its own."""

from __future__ import annotations

import functools
import inspect
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from surropt.config.returns import CHECKS, WrongReturn
from surropt.core.errors import PluginError, SurroptError, shorten
from surropt.core.methods.abilities import is_built_in
from surropt.core.methods.blame import described, source_of
from surropt.evaluation.base import RunFailure

# The exceptions by which a Protocol lets a function answer.
_ANSWERS: dict[str, type[Exception]] = {
    **dict.fromkeys(("prepare", "collect", "explain"), RunFailure),
    **dict.fromkeys(("size", "check"), ValueError),
}
# Functions that give a pool or a model, which is the plugin's code too.
_MAKERS = ("open", "fit", "fit_jointly", "output", "condition", "expecting", "expecting_cheaper")
_ELEMENTS_SHOWN = 4  # of an array in a message; a longer one is described by its shape


def guarded(thing: Any, culprit: str) -> Any:
    """`culprit` is such as "the infill mine.py:Greedy". What is built in needs no guard."""
    return thing if isinstance(thing, _Guard) or is_built_in(thing) else _Guard(thing, culprit)


class _Guard:
    """Has the attributes of what it guards, and passes for it in `isinstance`."""

    def __init__(self, thing: Any, culprit: str) -> None:
        self.__thing, self.__culprit = thing, culprit

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.__thing)

    def __eq__(self, other: object) -> bool:
        return bool(self.__thing == (other.__thing if isinstance(other, _Guard) else other))

    def __hash__(self) -> int:
        return hash(self.__thing)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return guarded, (self.__thing, self.__culprit)

    def __getattr__(self, name: str) -> Any:
        try:
            found = getattr(self.__thing, name)
        except (AttributeError, SurroptError):
            raise
        except (Exception, SystemExit) as error:  # a property
            raise self.__failure(name, error) from error
        if name not in CHECKS or not callable(found):
            return found
        return functools.wraps(found, updated=())(lambda *given, **named: self.__call(name, found, given, named))

    def __call(self, name: str, function: Callable[..., Any], given: tuple[Any, ...], named: dict[str, Any]) -> Any:
        try:
            returned = function(*given, **named)
            if inspect.isgenerator(returned):
                returned = list(returned)
        except (KeyboardInterrupt, SurroptError):
            raise
        except BaseException as error:  # even `sys.exit(0)` must not look like success
            if isinstance(error, _ANSWERS.get(name, ())) or _is_failure_of_built_in_model(error):
                raise
            raise self.__failure(f"{name}()", error, function) from error
        if named:  # surropt passes none, so another plugin is calling, with arguments that the checks do not know
            return returned
        try:
            checked = CHECKS[name](returned, *given)
        except WrongReturn as expected:
            raise PluginError(
                f"{self.__culprit} returned {_shown(returned)} from {name}(){source_of(function)}; expected {expected}"
            ) from None
        return guarded(checked, self.__culprit) if name in _MAKERS else checked

    def __failure(self, action: str, error: BaseException, function: object = None) -> PluginError:
        return PluginError(
            f"{self.__culprit} failed in {action}: {described(error, function)}\n"
            "No result is lost. Mend the plugin and run again; --debug shows the traceback."
        )


def _is_failure_of_built_in_model(error: BaseException) -> bool:
    """A plugin that calls `state.fit` is not to blame if a built-in surrogate meets a singular matrix."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__))
    numerical = isinstance(error, np.linalg.LinAlgError | ArithmeticError)
    return numerical and any(module.startswith("surropt.surrogates.") for module in modules)


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > _ELEMENTS_SHOWN:
        return f"an array of shape {value.shape}"
    if isinstance(value, tuple) and any(isinstance(item, np.ndarray) for item in value):
        return shorten(f"({', '.join(map(_shown, value))})", 120)
    return shorten(" ".join(repr(value).split()))

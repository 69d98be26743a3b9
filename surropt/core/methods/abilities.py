"""Finds the optional abilities of a method or a model. Each is a Protocol in the `base` module of its stage.

A name alone proves nothing, since `size`, `mean` and `noise` are also good names for options and data.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeGuard, TypeVar

import numpy as np

_Ability = TypeVar("_Ability")


def is_built_in(thing: object) -> bool:
    return thing.__class__.__module__.startswith("surropt.")


def offers(thing: object, ability: Callable[..., _Ability]) -> TypeGuard[_Ability]:
    """Whether it has each function of the Protocol `ability`, and each takes the Protocol's arguments."""
    return all(_has_function(thing, name, count) for name, count in _functions(ability).items())


def noise_in(model: object) -> float:
    """The `noise` of a `HasNoise` model, or 0."""
    noise = getattr(model, "noise", None)
    if isinstance(noise, np.ndarray) and noise.ndim == 0:
        noise = noise.item()
    is_number = isinstance(noise, Real) and not isinstance(noise, bool)
    return float(noise) if noise is not None and is_number and 0 <= noise < math.inf else 0.0


def wants_verification(stopper: object) -> bool:
    """Whether it is a `Verifies` stopper."""
    return getattr(stopper, "verifies", None) is True


def outputs_promised(evaluator: object) -> dict[Any, Any]:
    """The `outputs` of a `PromisesOutputs` evaluator, as a mapping. Empty for any other."""
    outputs = getattr(evaluator, "outputs", None)
    if isinstance(outputs, set | frozenset):
        outputs = sorted(outputs, key=str)
    if isinstance(outputs, list | tuple) and all(isinstance(name, str) for name in outputs):
        return dict.fromkeys(outputs)
    return dict(outputs) if isinstance(outputs, Mapping) else {}


@functools.cache
def _functions(ability: type) -> dict[str, int]:
    """The number of arguments of each, without `self`."""
    members = ((name, member) for name, member in vars(ability).items() if not name.startswith("_"))
    found = {name: member.__code__.co_argcount - 1 for name, member in members if inspect.isfunction(member)}
    assert found, f"{ability.__name__} declares no function"
    return found


def _has_function(thing: object, name: str, arguments: int) -> bool:
    function = getattr(thing, name, None)
    if not callable(function):
        return False
    if is_built_in(thing):  # the search asks in its inner loops, and reading a signature is slow
        return True
    # An object that can be called, such as a fitted trend kept as `mean`, is data.
    inner = inspect.unwrap(function)
    if not (inspect.isroutine(inner) or isinstance(inner, functools.partial)):
        return False
    if name in getattr(thing.__class__, "model_fields", ()):
        return False
    try:
        inspect.signature(function).bind(*[None] * arguments)
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        pass
    return True

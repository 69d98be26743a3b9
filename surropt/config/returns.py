"""What each function of a plugin must return.

A check takes the returned value and the call's arguments. It gives the value in the form that surropt uses, or raises
`WrongReturn`. A sampler's points are checked in `sampling.first_design`, and each output's value in `study.cases`.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, get_args, get_type_hints

import numpy as np

from surropt.core.arrays import Array
from surropt.evaluation.base import Inspection, Reading
from surropt.execution.base import Command, Exit
from surropt.infill.base import Proposal
from surropt.modelling.state import SearchState

_ENDINGS = get_args(get_type_hints(Exit)["kind"])


class WrongReturn(Exception):
    """The message says what was expected."""


def _expect(holds: object, what: str) -> None:
    if not holds:
        raise WrongReturn(what)


def _numbers(value: Any, what: str) -> Array:
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise WrongReturn(what) from None
    _expect(value is not None, what)
    return array


def _count(value: Any, *_: Any) -> int:
    _expect(isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0, "a whole number")
    _expect(value >= 0, "a number that is not negative")
    return int(value)


def _command(value: Any, *_: Any) -> Command:
    _expect(isinstance(value, Command), "a Command")
    listed = isinstance(value.steps, list | tuple) and all(isinstance(step, str) for step in value.steps)
    _expect(listed, 'a Command whose steps are a tuple of texts, such as Command(("./solve",))')
    return value


def _mapping(what: str, optional: bool = False) -> Callable[..., Any]:
    def check(value: Any, *_: Any) -> Any:
        _expect(hasattr(value, "keys") or (optional and value is None), what)
        return value

    return check


def _having(what: str, *functions: str) -> Callable[..., Any]:
    def check(value: Any, *_: Any) -> Any:
        _expect(all(callable(getattr(value, f, None)) for f in functions), f"{what} with {'() and '.join(functions)}()")
        return value

    return check


def _list_of(value: Any, kind: type) -> list[Any]:
    what = f"a list of {kind.__name__}"
    _expect(isinstance(value, Iterable), what)
    items = list(value)
    _expect(all(isinstance(item, kind) for item in items), what)
    return items


def _inspection(value: Any, *_: Any) -> Inspection:
    _expect(isinstance(value, Inspection), "an Inspection")
    return value


def _handle(value: Any, *_: Any) -> Any:
    _expect(value is None or isinstance(value, dict), "a dict of JSON values")
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise WrongReturn("a dict of JSON values") from None
    return value


def _exits(value: Any, *_: Any) -> list[Exit]:
    exits = _list_of(value, Exit)
    _expect(all(ending.kind in _ENDINGS for ending in exits), f"exits of the kinds {', '.join(_ENDINGS)}")
    return exits


def _mean(value: Any, x: Array) -> Array:
    what = f"one number for each point, shape ({len(x)},)"
    mean = _numbers(value, what)
    _expect(mean.shape == (len(x),), what)
    _expect(np.isfinite(mean[np.isfinite(x).all(axis=-1)]).all(), "finite numbers")
    return mean


def _pair(value: Any, *_: Any) -> tuple[Array, Array]:
    what = "two arrays, the mean and the standard deviation"
    _expect((isinstance(value, tuple | list) or np.ndim(value) == 2) and len(value) == 2, what)
    mean, std = _numbers(value[0], what), _numbers(value[1], what)
    _expect(mean.ndim == 1 and std.shape in ((), mean.shape), f"{what}, each of shape (points,)")
    _expect(not (std < 0).any(), "a standard deviation that is not negative")
    return mean, std if std.ndim else np.full(mean.shape, std)


def _prediction(value: Any, x: Array) -> tuple[Array, Array]:
    mean, std = _pair(value)
    return _mean(mean, x), _mean(std, x)


def _description(value: Any, *_: Any) -> dict[str, str]:
    _expect(isinstance(value, Mapping), "a dict of texts")
    return {str(key): str(text) for key, text in value.items()}


def _proposals(value: Any, state: SearchState) -> list[Proposal]:
    dimension, levels = state.space.dimension, len(state.cheaper)
    what = f"an array of shape (k, {dimension}), or a list of Proposal"
    if not (isinstance(value, list | tuple) and all(isinstance(item, Proposal) for item in value)):
        points = np.atleast_2d(_numbers(value, what))
        value = [Proposal(point) for point in points] if points.size else []
    proposals = [dataclasses.replace(proposal, x=_numbers(proposal.x, what)) for proposal in value]
    names = [objective.name for objective in state.objectives]
    for proposal in proposals:
        _expect(proposal.x.shape == (dimension,), what)
        _expect(np.isfinite(proposal.x).all(), "finite numbers")
        _expect(proposal.level in (None, *range(levels + 1)), f"a level that is None or from 0 to {levels}")
        _expect(set(proposal.forecast) <= set(names), f"a forecast of the objectives {', '.join(names)}")
    return proposals


def _reason(value: Any, *_: Any) -> str | None:
    _expect(isinstance(value, str) or value is None or value is False or value is np.False_, "a text or None")
    return value or None


def _anything(value: Any, *_: Any) -> Any:
    return value


_model = _having("a model", "predict")
CHECKS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("sample", "check", "attach", "close", "stated_noise", "predict_jointly", "overlaps"), _anything),
    **dict.fromkeys(("size", "most_rows"), _count),
    **dict.fromkeys(("wait", "cancel"), _exits),
    **dict.fromkeys(("fit", "condition", "output", "expecting_cheaper"), _model),
    "prepare": _command,
    "collect": _mapping("a dict of outputs by name"),
    "inspect": _inspection,
    "explain": lambda value, *_: _list_of(value, Reading),
    "received": _mapping("a dict of inputs, or None", optional=True),
    "open": _having("a pool", "submit", "wait"),
    "submit": _handle,
    "late_handles": _mapping("a dict of handles by token"),
    "fit_jointly": _having("a joint model", "output", "predict_jointly"),
    "expecting": _anything,
    "counterparts": lambda value, *_: _list_of(value, tuple),
    "predict": _prediction,
    "mean": _mean,
    "leave_one_out": _pair,
    "describe": _description,
    "propose": _proposals,
    "reason": _reason,
}

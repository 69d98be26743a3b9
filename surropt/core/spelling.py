"""Values that keep the spelling which the study file gave them, such as the aerofoil 0012 or the steel 1.4310."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

ZERO_PADDED = re.compile(r"0[0-9]{1,99}")
_WHOLE = re.compile(r"[-+]?[0-9]+")


class Code(str):
    """Text that also spells a number.

    It equals that number, which arithmetic uses and older journals hold. It hashes as text only.
    """

    @property
    def number(self) -> int | float:
        return int(self) if _WHOLE.fullmatch(self) else float(self)

    def __eq__(self, other: object) -> bool:
        return self.number == other if isinstance(other, int | float) else str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __format__(self, spec: str) -> str:
        try:
            return str.__format__(self, spec)
        except ValueError:  # a format for numbers, such as 04d
            return format(self.number, spec)


class Spelled:
    """A number that prints as it was written. In all else, JSON included, it is the number."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __format__(self, spec: str) -> str:
        return format(as_number(self), spec) if spec else self.text


class _SpelledFloat(Spelled, float):
    pass


class _SpelledInt(Spelled, int):
    pass


def spelled(number: int | float, text: str) -> Any:
    """The number itself if it prints as `text` anyway."""
    if str(number) == text:
        return number
    kept = _SpelledInt(number) if isinstance(number, int) else _SpelledFloat(number)
    kept.text = text
    return kept


def is_word(value: object) -> bool:
    return isinstance(value, str) and not isinstance(value, Code)


def as_number(value: Any) -> Any:
    """A value or a column without its spelling. Words stay as they are."""
    if isinstance(value, Code):
        return value.number
    if isinstance(value, Spelled):
        return int(value) if isinstance(value, int) else float(value)  # type: ignore[arg-type]
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array([as_number(element) for element in value.ravel().tolist()]).reshape(value.shape)
    return value


def same_value(left: Any, right: Any) -> bool:
    """Equality, where a number also equals the text that spells it."""
    if isinstance(left, str) == isinstance(right, str):
        return bool(left == right)
    text, number = (left, right) if isinstance(left, str) else (right, left)
    return bool(text == number) or text in (str(number), str(number).removesuffix(".0"))

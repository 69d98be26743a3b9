"""What every way of finding a value has in common."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from surropt.core.numbers import parse_number
from surropt.evaluation.reading.logs import Place, Window, printable

_TRUTHS = {"true": 1.0, "false": 0.0}


class NotFound(Exception):
    """An output cannot be read. The message says why, in one line."""


@dataclass(frozen=True, slots=True)
class Finding:
    """A place where the output should stand. If `value` is None, `problem` says what is there instead.

    `passed_over` counts the numbers that follow it on its line, where no `pick` chose among them.
    `items` are the findings in a JSON list that stands there, which is a vector.
    """

    place: Place
    value: float | None
    problem: str = ""
    passed_over: int = 0
    items: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, place: Place, text: str) -> Finding:
        value = _TRUTHS.get(text.strip().lower(), parse_number(text))
        if value is not None:
            return cls(place, value)
        return cls(place, None, f"'{printable(text)}' is not a number" if text.strip() else "the value is missing")


class Finder(Protocol):
    """One way of finding an output in one file."""

    def find(self, window: Window) -> Iterable[Finding]:
        """The findings that start in this window, in order."""

    def why_none(self, file_name: str) -> str:
        """What to say if no window had any."""

"""Errors that a user can act on. The command line prints them without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

Location = tuple[str | int, ...]


class SurroptError(Exception):
    """Base of every error that surropt raises on purpose."""

    exit_code = 1


class InputError(SurroptError):
    """A study file, table or argument is wrong."""

    exit_code = 2


class StudyError(SurroptError):
    """The study cannot go on until something outside it is mended."""


class PluginError(StudyError):
    """A plugin raised an exception, or returned something that its Protocol does not allow."""


@dataclass(frozen=True)
class Complaint:
    """One thing wrong with a study file. `location` is the path of keys to the entry at fault."""

    location: Location
    message: str


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """A suffix for an error message that names the nearest valid spelling, or ''."""
    by_lower_case = {str(name).lower(): name for name in known}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f"; did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def shorten(text: str, width: int = 80) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."

"""Matching a name with the titles of a table's columns."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

from surropt.core.errors import shorten

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.DOTALL)
_LISTING_CHARACTERS = 300  # a few lines of a terminal, however wide the table is


@functools.lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """What is left of a name when letter case, spacing and the way accents are stored do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).casefold())


def split_unit(title: str) -> tuple[str, str]:
    """`width [mm]` or `width (mm)` as its name and its unit. The unit is empty if there is none."""
    titled = _WITH_UNIT.fullmatch(title)
    return (titled[1], (titled[2] or titled[3] or "").strip()) if titled else (title, "")


def matches(header: Sequence[str], name: str, rivals: Sequence[str] = ()) -> list[int]:
    """The columns with exactly this title; else in any letter case; else with a unit. A rival keeps its own title."""
    if name in header:
        return [column for column, title in enumerate(header) if title == name]
    free = [(column, title) for column, title in enumerate(header) if title not in rivals]
    alike = [column for column, title in free if fold(title) == fold(name)]
    return alike or [column for column, title in free if fold(split_unit(title)[0]) == fold(name)]


def list_titles(titles: Sequence[str]) -> str:
    """Titles as a message lists them."""
    return shorten(", ".join(titles), _LISTING_CHARACTERS)

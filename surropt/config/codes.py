"""Keeps numbers as they were written in the places of a study file where they may be codes."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from surropt.core.errors import Location
from surropt.core.spelling import ZERO_PADDED, Code, Spelled, as_number, is_word, spelled


def keep_spelling(value: Any, written: Any, location: Location) -> Any:
    """`written` is the text of a scalar, or the texts of a list's items."""
    match location:
        case ("variables", _, "choices") if isinstance(value, list):
            return spelled_choices(value, written)
        case ("variables", _, "choices" | "values", int()) | ("variables", _, "baseline"):
            return as_written(value, written)
        case ("sampling", "designs", int(), _):
            return as_written(value, written)
        case (*_, "constants", _) if "e" not in str(written).lower():  # 210e9 is a quantity, and no code
            return as_written(value, written)
    return value


def as_written(value: Any, text: str) -> Any:
    if type(value) not in (int, float) or not math.isfinite(value):
        return value
    return Code(text) if ZERO_PADDED.fullmatch(text) else spelled(value, text)


def spelled_choices(values: list[Any], texts: list[str]) -> list[Any]:
    """Among words, 1.4310 is text as well. Two spellings of one number, such as 1.1 and 1.10, are only text."""
    numbers = [as_number(value) for value in values]
    counts = Counter(number for number in numbers if type(number) in (int, float))
    has_words = any(map(is_word, values))
    choices = []
    for value, number, text in zip(values, numbers, texts, strict=True):
        if type(number) in (int, float) and counts[number] > 1:
            choices.append(text)
        else:
            choices.append(Code(text) if has_words and isinstance(value, Spelled) else value)
    return choices

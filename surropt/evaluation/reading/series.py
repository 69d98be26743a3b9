"""Several numbers that a solver prints on one line, as in `stress = 28.6 57.1 95.2`."""

from __future__ import annotations

import itertools
import re

from surropt.evaluation.reading.fields import is_numberlike, split

_BRACKETED = re.compile(r"(?:(?:np\.)?array)?[\[({]+([^\])}]*)[\])}]")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")  # as Python prints a list of them
# A comma with a digit on both sides may be a decimal mark, unless the number before it already has a point.
_SEPARATOR = re.compile(r";|,(?!\S)|(\.\d*(?:[EeDd][+-]?\d+)?),")


def series_in(text: str) -> list[str]:
    """The numbers, or wrecks of numbers, with which the text starts. They may be in brackets, or each have a unit."""
    text = _NUMPY_SCALAR.sub(r"\1", text.strip())
    if bracketed := _BRACKETED.match(text):
        # Every item counts, so that `...` or a word among them fails the run. So does a second row.
        has_more_rows = re.match(r"[\s,]*[\[({]", text[bracketed.end() :]) and text[1] in "[({"
        return [text] if has_more_rows else _words(bracketed[1])
    if text.startswith(("[", "(", "{")):  # it goes on in the next line
        return [text]
    words = _words(text.partition(" (")[0])  # a remark, as in `0.5 (12 iterations)`
    if len(words) > 3 and not _is_value(words[1]) and words[3] == words[1]:
        pairs = zip(words[::2], words[1::2], strict=False)
        words = [number for number, _ in itertools.takewhile(lambda pair: pair[1] == words[1], pairs)]
    return list(itertools.takewhile(_is_value, words))


def _words(text: str) -> list[str]:
    return split(_SEPARATOR.sub(lambda separator: f"{separator[1] or ''} ", text), None)


def _is_value(word: str) -> bool:
    return word.lower() in ("true", "false", "...") or (is_numberlike(word) and word not in ("+", "-", "."))

"""Finding a value with the user's regular expression."""

from __future__ import annotations

import re
from collections.abc import Iterator

from surropt.evaluation.reading.findings import Finding
from surropt.evaluation.reading.logs import Place, Window, printable, required_text
from surropt.evaluation.reading.series import series_in

_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?[a-zA-Z]*|.", re.DOTALL)
_MISSED = "surropt_missed"
_WHERE_A_NUMBER_WAS = (
    r"[ \t]*(?:\*{3,}|[+-]?(?:∞|1\.#\w+|(?i:nan|inf|infinity|failed)\b)"
    r"|[+−-]?\.?\d[\d.]*+(?:[EeDd][+-]?\d*|[+-]\d{3})?)"
)
_NUMBER_BEFORE = re.compile(r"(?:\d\.?|\d\.?[EeDdQq][+-]?|(?<![\w.])\.|(?<![\w-])[−-]\.?)\Z")
_EXPONENT_BEFORE = re.compile(r"\d\.?[EeDdQq]\Z")
_NUMBER_AFTER = re.compile(
    r"\d|\.?#[A-Z]|[\xa0\u202f]\d{3}|\.\d|\.?[EeDdQq][+-]?\d|[Ee][+-]?(?!\w)|[+-]\d{3}(?![\d.])|\.[+-]\d{3}"
)
_DECIMAL_COMMA = re.compile(r",\d+(?![\d.])")


class RegexFinder:
    def __init__(self, pattern: str, spreads: bool = False) -> None:
        self._spreads = spreads
        self._exact = re.compile(pattern, re.MULTILINE)
        self._wide = _widened(self._exact)
        self._required = required_text(pattern)

    def find(self, window: Window) -> Iterator[Finding]:
        if self._required not in window.text:
            return
        for match in window.matches(self._wide):
            exact = match
            if self._wide is not self._exact and match[_MISSED] is not None:
                exact = self._exact.match(window.text, match.start()) or match
            start, end = exact.span(1) if exact[1] is not None else (exact.start(), exact.start())
            captured = window.text[start:end]
            start, captured = start + len(captured) - len(captured.lstrip()), captured.strip()
            finding = Finding.of(Place(window, start), captured)
            if finding.value is None and self._spreads and len(series := series_in(captured)) > 1:
                yield from (Finding.of(finding.place, word) for word in series)
            elif finding.value is None:
                yield finding
            elif exact is match and match.groupdict().get(_MISSED) is not None:
                yield Finding(finding.place, None, f"the regex's group does not match '{printable(captured)}'")
            elif _is_part(window.text, start, start + len(captured), exact.end()):
                yield Finding(finding.place, None, f"the regex captured '{captured}', which is only part of a number")
            else:
                yield finding

    def why_none(self, file_name: str) -> str:
        return f"nothing in {file_name} matches '{printable(self._exact.pattern)}'"


def _is_part(text: str, start: int, end: int, match_end: int) -> bool:
    """Whether `text[start:end]` is only a part of a longer number."""
    before, captured = text[max(0, start - 4) : start], text[start:end]
    # A sign starts a new number, as between fixed-width fields, unless it is an exponent's.
    number_before = _EXPONENT_BEFORE if captured[0] in "+-" else _NUMBER_BEFORE
    if number_before.search(before) or _NUMBER_AFTER.match(text, end):
        return True
    is_whole_number = captured.lstrip("+-").isdigit()
    in_list = before.endswith(",") or match_end > end
    return is_whole_number and not in_list and _DECIMAL_COMMA.match(text, end) is not None


def _widened(exact: re.Pattern[str]) -> re.Pattern[str]:
    """The pattern, with its group also matching `*****`, NaN and numbers of other shapes.

    Otherwise a group such as `([\\d.]+)` would skip a bad last line, and the line before would count.
    """
    tokens = _SYNTAX.findall(exact.pattern)
    has_label = any(token.isalpha() and token not in "eEdD" for token in tokens) or tokens[0].isalpha()
    if not has_label or exact.flags & re.VERBOSE or any(re.fullmatch(r"\\[1-9]", token) for token in tokens):
        return exact
    depth = 0
    for number, token in enumerate(tokens):
        if token == "(" or token.startswith("(?P<") or (depth and token.startswith("(?")):
            depth += 1
        elif token == ")" and depth and not (depth := depth - 1):
            tokens.insert(number, f"|(?P<{_MISSED}>{_WHERE_A_NUMBER_WAS})")
            try:
                return re.compile("".join(tokens), re.MULTILINE)
            except re.error:  # such as within a look-behind
                break
    return exact

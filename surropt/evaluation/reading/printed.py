"""Finding a value in printed text: by its name, as in `name = value`, or with the user's regular expression."""

from __future__ import annotations

import heapq
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from surropt.core.errors import did_you_mean
from surropt.evaluation.reading.documents import JsonFinder
from surropt.evaluation.reading.fields import is_numberlike, split
from surropt.evaluation.reading.findings import Finding
from surropt.evaluation.reading.logs import Place, Window, printable, required_text, windows

# XFOIL writes `1.000 e 6`, and some locales a no-break space after thousands; one word would be half a number.
_VALUE = r"[ \t]*(\S{0,400}(?: +[eE] ?[+-]?\d+\b|[\xa0\u202f]\d{3}\S{0,40})?)"
_SIGN = r"[ \t]*[=:]"
_SIGN_OR_DOTS = rf"(?:{_SIGN}|(?:[ \t]?\.)+(?=[ \t=:+-])(?:{_SIGN})?)"  # LS-DYNA leads to a value with dots
_BETWEEN_WORDS = r"(?:[^\w\n=:]|_){1,4}"
_ANY_NAME = re.compile(r'(?:^[ \t]*|")([^\s=:"{][^\n=:"]{0,60}?)"?[ \t]*[=:]', re.MULTILINE)
_TAIL = 1 << 16  # characters in which to look for hints
_NAMES_LISTED = 8  # in a message; the last ones, since results come at the end of a log
# WHEN prints its condition and then `AT` and the result. FIND prints the result and then `at`, in small letters.
_WHEN = re.compile(r"[^=]+=[^=]+? AT (\S+)\s*")
_RESULT = re.compile(r"(.+?)= ?(\S+)( +(?:at \S+|(?i:from \S+ to \S+)))?\s*")
_POLAR = re.compile(r"\((\S+)dB,\S+\)")
_LOG = re.compile(r"^(?:Circuit:|LTspice)", re.MULTILINE)
_STEP = re.compile(r"\s*\d+\t(\S+).*")
_IN_DECIBELS = "LTspice printed a magnitude and a phase. The magnitude is read, in dB."
_BRACKETED = re.compile(r"(?:(?:np\.)?array)?[\[({]+([^\])}]*)[\])}]")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")  # as Python prints a list of them
# A comma with a digit on both sides may be a decimal mark, unless the number before it already has a point.
_SEPARATOR = re.compile(r";|,(?!\S)|(\.\d*(?:[EeDd][+-]?\d+)?),")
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


def printed_names(path: Path) -> list[str]:
    """The names that stand before `=` or `:` near a file's start or end, for hints."""
    start, end = next(windows(path)).text[:_TAIL], next(windows(path, backwards=True)).text[-_TAIL:]
    return list(dict.fromkeys(match[1] for text in (start, end) for match in _ANY_NAME.finditer(text)))


class NameFinder:
    """Finds the value that is printed after a name.

    Given `taken`, it accepts the name in any letter case, except in those spellings, which mean something else.
    With `is_loose`, `kinetic_energy` is also the label `kinetic energy....`. `caution` is what the user should hear of.
    """

    def __init__(
        self, path: Path, name: str, spreads: bool, taken: Collection[str] | None = None, is_loose: bool = False
    ) -> None:
        self._path, self._name, self._taken = path, name, taken
        self._spreads, self._is_loose = spreads, is_loose
        self.caution = ""
        self._json = JsonFinder(name, spreads, self._same)
        spelling = re.escape(name) if taken is None else f"(?i:{re.escape(name)})"
        words = re.findall(r"[^\W_]+", name) if is_loose else []
        self._mention = max(words, key=len, default=name)
        if words:
            spelling = rf"(?i:{_BETWEEN_WORDS.join(words)}\)?)"
        line = rf"[ \t]*({spelling}){_SIGN_OR_DOTS if is_loose else _SIGN}{_VALUE}"
        self._first_line = re.compile(line)
        self._later_line = re.compile(rf"\n{line}")  # far quicker to seek than ^

    def find(self, window: Window) -> Iterator[Finding]:
        if self._path.suffix.lower() == ".json":
            return self._json.find(window)
        return heapq.merge(self._lines(window), self._json.find(window), key=lambda found: found.place.position)

    def why_none(self, file_name: str) -> str:
        if self._path.suffix.lower() == ".json":
            return self._json.why_none(file_name)
        window = next(windows(self._path, backwards=True))
        tail = window.text[-_TAIL:]
        missing = f"{file_name} has no line '{self._name} = ...'"
        names = printed_names(self._path)
        if mentions := list(re.finditer(rf"(?<!\w){re.escape(self._name)}(?!\w)", tail, re.IGNORECASE)):
            place = Place(window, len(window.text) - len(tail) + mentions[-1].start())
            return f"{missing}, though the name is in {place.describe(file_name)}"
        listing = f"; it has: {printable(', '.join(names[-_NAMES_LISTED:]), 100)}" if names else ""
        return missing + (did_you_mean(self._name, names) or listing)

    def _same(self, written: str, wanted: str) -> bool:
        if self._taken is None:
            return written == wanted
        return written.lower() == wanted.lower() and written not in self._taken

    def _is_mentioned(self, text: str) -> bool:
        """A first test, which is far quicker than the patterns."""
        if self._taken is None:
            return self._name in text
        return self._mention.lower() in text.lower()

    def _lines(self, window: Window) -> Iterator[Finding]:
        if not self._is_mentioned(window.text):
            return
        if self._is_loose:
            for steps in _ltspice_steps(window, self._name):
                yield from steps if self._spreads else [replace(steps[0], passed_over=len(steps) - 1)]
        first = self._first_line.match(window.text) if window.number == 0 else None
        for matches in ([first] if first else [], window.matches(self._later_line)):
            for match in matches:
                if self._same(match[1], self._name) or (self._is_loose and match[1] not in (self._taken or ())):
                    yield from self._on_line(window, match)

    def _on_line(self, window: Window, match: re.Match[str]) -> Iterator[Finding]:
        """Every number after the name if `pick` is to choose among them, and otherwise the first."""
        place, line_end = Place(window, match.start(1)), window.line_end(match.end())
        first = Finding.of(place, re.sub(r"[,;]\Z", "", match[2]))
        if first.value is not None and line_end == match.end():
            yield first
            return
        if first.value is None and (measured := _ltspice_value(place, window.text[match.start(2) : line_end])):
            self.caution = self.caution or measured[1]
            yield measured[0]
            return
        series = _series_in(window.text[match.start(2) : line_end])
        is_split_number = len(match[2].split()) > 1
        if is_split_number or len(series) < 2:
            is_list_of_one = len(series) == 1 and match[2].startswith("[")
            yield Finding.of(place, series[0]) if is_list_of_one else first
        elif not self._spreads and first.value is None:
            yield replace(first, problem=f"{first.problem}; `pick` chooses among the numbers of a list, or takes `all`")
        elif not self._spreads:
            yield replace(first, passed_over=len(series) - 1)
        elif line_end == len(window.text) and not window.is_last:
            yield Finding(place, None, "the line is too long to be read whole")
        else:
            yield from (Finding.of(place, word) for word in series)


def _ltspice_value(place: Place, text: str) -> tuple[Finding, str] | None:
    """The value in what follows `name:`, such as `MAX(v(out))=0.99 FROM 0 TO 0.005`, and a caution if it needs one."""
    if when := _WHEN.fullmatch(text):
        return Finding.of(place, when[1]), ""
    if not (result := _RESULT.fullmatch(text)):
        return None
    # Another program's `stress: limit=250` is no measurement.
    is_formula = re.search(r"[()*/]", result[1]) and "=" not in result[1] and " " not in result[1].strip()
    if not (result[3] or is_formula or _LOG.search(Window.read(place.window.path, 0).text)):
        return None
    return _value(place, result[2]), _IN_DECIBELS if _POLAR.fullmatch(result[2]) else ""


def _ltspice_steps(window: Window, name: str) -> Iterator[list[Finding]]:
    """With `.step`, a measurement is a table that has a row for each step."""
    for match in window.matches(re.compile(rf"Measurement: (?i:{re.escape(name)})[ \t]*\n\s*step\t")):
        below = itertools.islice(window.lines_from(match.end()), 1, None)
        rows = itertools.takewhile(lambda row: row[1], ((place, _STEP.fullmatch(line)) for place, line in below))
        if found := [_value(place, row[1]) for place, row in rows if row]:
            yield found


def _value(place: Place, text: str) -> Finding:
    polar = _POLAR.fullmatch(text)
    return Finding.of(place, polar[1] if polar else text)


def _series_in(text: str) -> list[str]:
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
            if finding.value is None and self._spreads and len(series := _series_in(captured)) > 1:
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

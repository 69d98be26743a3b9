"""Text with `{{ expression:format }}` in it."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from surropt.core import limits
from surropt.core.errors import shorten
from surropt.core.formulas.expressions import Expression, ExpressionError
from surropt.core.formulas.functions import GIVING_WAY
from surropt.core.formulas.vectors import Vector, elements, is_compound
from surropt.core.variables import Value
from surropt.evaluation.base import Case, RunFailure
from surropt.evaluation.inputs.formats import Format, FormatError

# Of three opening braces the first is text. The last alternative finds a `{{` that is never closed.
_PLACEHOLDER = re.compile(
    r"""\{\{(?!\{)(?:((?:'[^'\r\n]*'|"[^"\r\n]*"|[^{}'"\r\n])*+|[^{}\r\n]*+)\}\}|)""",
)
_FORMAT = re.compile(r"""(.*):([^:'"`\]]*)""")  # the colon of a slice has a bracket after it
LITERAL_HINT = "write {{ '{{' }} for two literal braces"


@dataclass(frozen=True)
class Placeholder:
    """`body` is what stands between the braces, or None if they are not closed."""

    body: str | None
    line: int

    def parse(self, names: Collection[str]) -> tuple[Expression, Format]:
        """A known name is taken as it stands, even if it looks like a formula."""
        if self.body is None:
            raise ExpressionError(f"it is not closed on its line; {LITERAL_HINT}")
        source, spec = self.body.strip(), ""
        if source not in names and (split := _FORMAT.fullmatch(source)):
            source, spec = split[1].strip(), split[2].strip()
        if not source:
            raise ExpressionError(f"it names nothing; {LITERAL_HINT}")
        return _expression(source, frozenset(names)), Format.parse(spec)

    def __str__(self) -> str:
        return "{{" if self.body is None else "{{" + shorten(self.body, 60) + "}}"


@dataclass(frozen=True)
class Text:
    """`literals` has one entry more than `placeholders`, and they alternate. `label` names the text in messages."""

    label: str
    literals: tuple[str, ...]
    placeholders: tuple[Placeholder, ...]
    is_file: bool = False

    @classmethod
    def parse(cls, label: str, source: str, is_file: bool = False) -> Text:
        literals, placeholders, position, line = [], [], 0, 1
        for match in _PLACEHOLDER.finditer(source):
            literals.append(source[position : match.start()])
            line += literals[-1].count("\n")
            placeholders.append(Placeholder(match[1], line))
            position = match.end()
        return cls(label, (*literals, source[position:]), tuple(placeholders), is_file)

    def locate(self, placeholder: Placeholder) -> str:
        line = f" line {placeholder.line}" if self.is_file or placeholder.line > 1 else ""
        return f"{self.label}{line}: {placeholder}"

    def words(self, values: Mapping[str, Value]) -> list[str]:
        """What the placeholders become."""
        return self.filled(values)[1]

    def filled(self, values: Mapping[str, Value]) -> tuple[list[str], list[str]]:
        """The literals, and the words between them. A vector gives a word for each element, with spaces between."""
        literals, words = [self.literals[0]], []
        for placeholder, following in zip(self.placeholders, self.literals[1:], strict=True):
            try:
                expression, number_format = placeholder.parse(values)
                own = words_of(expression(values), number_format)
            except (ExpressionError, FormatError) as error:
                raise RunFailure(f"{self.locate(placeholder)}: {error}") from None
            words += own
            literals += [" "] * (len(own) - 1)
            literals.append(following)
        return literals, words

    def render(self, values: Mapping[str, Value]) -> str:
        literals, words = self.filled(values)
        return "".join(text + word for text, word in zip(literals, [*words, ""], strict=True))


def words_of(value: Any, number_format: Format) -> list[str]:
    return [number_format.write(one) for one in (elements(value).tolist() if is_compound(value) else [value])]


def is_a_parameter(value: Any) -> bool:
    """Measured curves and other long tables stay out of files of parameters, where every run would get a copy."""
    return not isinstance(value, Vector) or (value.along is None and len(value) <= limits.VARIABLES)


def values_of(case: Case) -> dict[str, Value]:
    """Everything that a placeholder can name."""
    folders = {"run_dir": str(case.folder.absolute()), "study_dir": str(case.study_folder.absolute())}
    return {"run_id": case.id, **folders, **case.values}


def resolved(texts: Iterable[Text], values: Mapping[str, Value]) -> dict[str, Value]:
    """The value of each placeholder before it is formatted, by its formula. `values` lacks `run_id` and the like."""
    found: dict[str, Value] = {}
    distinct = {placeholder.body: placeholder for text in texts for placeholder in text.placeholders}
    for placeholder in distinct.values():
        try:
            expression = placeholder.parse(values)[0]
            if any(name not in values for name in expression.names):  # as in `run_id + seed`
                found |= {name: values[name] for name in expression.names if name in values}
            elif expression.names:
                found[expression.text] = expression(values)
        except (ExpressionError, FormatError):
            continue  # such a run fails before its solver starts
    return found


@functools.lru_cache(maxsize=4096)
def _expression(source: str, names: frozenset[str]) -> Expression:
    expression = Expression.from_name(source) if source in names else Expression(source, known=names)
    if expression.has_statistic:
        raise ExpressionError("a statistic is taken over many runs, so it cannot be an input of one")
    if expression.calls(*GIVING_WAY):
        raise ExpressionError("nominal(), by_case() and in_each_case() belong under `derived`; name that value here")
    return expression

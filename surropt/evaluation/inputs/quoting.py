"""Putting values into a shell command so that each arrives as one literal word.

A value with special characters never enters the command's text. It goes into an environment variable, and the
text gets a reference to it, quoted to suit the place. Misjudging the place can split a value, but not execute it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from surropt.evaluation.base import RunFailure

_HOLE = "\0"  # stands for a value while the text is scanned; no command can hold it
_HARMLESS = re.compile(r"[\w@%+:./-]+", re.ASCII)
_ENDS_IN_PARAMETER = re.compile(r"\$\w+\Z")
_HERE_DOCUMENT = re.compile(r"""<<(-?)[ \t]*((?:'[^'\0]*'|"[^"\0]*"|\\[^\0]|[^\s;&|<>()'"\\\0])+)""")
_CASE = re.compile(r"case\s+\S.*?\sin\s|esac\b")
_BEFORE_WORD = " \t\n;&|()`"
_LONGEST_PARAMETER = 200  # characters; a shell variable's name is sought only so far back, to keep the scan linear


def splice(literals: Sequence[str], words: Sequence[str], env: dict[str, str]) -> str:
    """The command made of `literals` with `words` between them. Adds the variables that it needs to `env`."""
    if any(_HOLE in word for word in words):
        raise RunFailure("a value for the command holds a NUL character")
    if not words:
        return literals[0]
    scanner = _Scanner(_HOLE.join(literals), words, env)
    scanner.code()
    return "".join(scanner.output)


@dataclass(frozen=True)
class _HereDocument:
    slot: int  # where its `<<` stands in the output
    dash: str
    delimiter: str
    is_quoted: bool


class _Scanner:
    """Copies a command, with one method for each kind of place that the shell's grammar has."""

    def __init__(self, text: str, words: Sequence[str], env: dict[str, str]) -> None:
        self.output: list[str] = []
        self._text, self._position = text, 0
        self._words, self._env = list(reversed(words)), env
        self._delimiters: list[str] = []  # of the here-documents that are open

    def code(self, closer: str = "") -> None:
        """Unquoted text, up to the `)` or backtick that closes it."""
        documents: list[_HereDocument] = []
        open_cases = 0
        while character := self._peek():
            starts_word = not self._position or self._text[self._position - 1] in _BEFORE_WORD
            if character == closer and not (closer == ")" and open_cases):
                self._copy()
                return
            if character == _HOLE:
                self._value('"{}"')
            elif self._at("\\" + _HOLE):
                self._position += 1
            elif character == "'":
                self._single_quoted()
            elif character == '"':
                self._copy()
                self._expanding('"', len(self._text))
            elif character == "(":
                self._copy()
                self.code(")")
            elif character == "#" and starts_word:
                self._comment(closer)
            elif self._at("<<<"):
                self._copy(3)
            elif opening := _HERE_DOCUMENT.match(self._text, self._position):
                delimiter = re.sub(r"""['"\\]""", "", opening[2])
                documents.append(_HereDocument(len(self.output), opening[1], delimiter, delimiter != opening[2]))
                self._copy(len(opening[0]))
            elif character == "\n":
                self._copy()
                while documents:
                    self._here_document(documents.pop(0))
            else:
                if starts_word and _CASE.match(self._text, self._position):  # its patterns end in a lone `)`
                    open_cases = max(0, open_cases + (1 if character == "c" else -1))
                self._expansion_or_character()

    def _single_quoted(self) -> None:
        self._copy()
        while (character := self._peek()) not in ("", "'"):
            if character == _HOLE:
                self._value("'\"{}\"'")
            else:
                self._copy()
        self._copy()

    def _expanding(self, closer: str, end: int) -> None:
        """Text in double quotes, or the body of a here-document whose delimiter has no quotes."""
        while self._position < end:
            if self._peek() == closer:
                self._copy()
                return
            if self._peek() == _HOLE:
                self._value("{}")
            elif self._at("\\" + _HOLE):
                self.output.append("\\")
                self._copy()
            else:
                self._expansion_or_character()

    def _expansion_or_character(self) -> None:
        if self._at("\\") or self._at("$$"):
            self._copy(2)
        elif self._at("$" + _HOLE):
            self.output.append("\\")
            self._copy()
        elif self._at("$(("):
            self._arithmetic()
        elif self._at("$("):
            self._copy(2)
            self.code(")")
        elif self._at("`"):
            self._copy()
            self.code("`")
        else:
            self._copy()

    def _arithmetic(self) -> None:
        self._copy(3)
        depth = 2
        while depth and (character := self._peek()):
            if character != _HOLE:
                if character == "(":
                    depth += 1
                elif character == ")":
                    depth -= 1
                self._copy()
                continue
            word = self._next_word().strip()
            if not _HARMLESS.fullmatch(word):  # some shells evaluate a variable's text here
                raise RunFailure(f"{word!r} cannot be used in the shell's $((arithmetic))")
            self.output.append(word)

    def _comment(self, closer: str) -> None:
        while (character := self._peek()) not in ("", "\n") and not character == closer == "`":
            if character == _HOLE:
                self._value('"{}"')
            else:
                self._copy()

    def _here_document(self, document: _HereDocument) -> None:
        indent = r"\t*" if document.dash else ""
        last_line = re.compile(f"^{indent}{re.escape(document.delimiter)}$", re.M).search(self._text, self._position)
        end, after = last_line.span() if last_line else (len(self._text), len(self._text))
        if not document.is_quoted:
            self._delimiters.append(document.delimiter)
            self._expanding("", end)
            self._delimiters.pop()
            self._copy(max(0, after - self._position))
        elif _HOLE not in self._text[self._position : end]:
            self._copy(after - self._position)
        else:  # nothing expands in a quoted one, so it becomes an unquoted one with its own text escaped
            delimiter = f"SURROPT_END_{document.slot}"
            self.output[document.slot] = f"<<{document.dash}{delimiter}"
            self._delimiters.append(delimiter)
            while self._position < end:
                if self._peek() == _HOLE:
                    self._value("{}")
                    continue
                if self._peek() in "\\$`":
                    self.output.append("\\")
                self._copy()
            self._delimiters.pop()
            self.output.append(delimiter if last_line else f"\n{delimiter}")
            self._position = after

    def _value(self, quoted: str) -> None:
        joins_name = _ENDS_IN_PARAMETER.search(self._text, max(0, self._position - _LONGEST_PARAMETER), self._position)
        word = self._next_word()
        names_descriptor = word.isdigit() and self._peek() in ("<", ">")  # as in `echo 2>file`
        may_end_document = any(word in delimiter for delimiter in self._delimiters)  # alone, or with its neighbours
        if _HARMLESS.fullmatch(word) and not (joins_name or names_descriptor or may_end_document):
            self.output.append(word)
            return
        name = f"SURROPT_VALUE_{len(self._env)}"
        while name in self._env:
            name += "_"
        self._env[name] = word
        self.output.append(quoted.format("${" + name + "}"))

    def _next_word(self) -> str:
        self._position += 1
        return self._words.pop()

    def _peek(self) -> str:
        return self._text[self._position : self._position + 1]

    def _at(self, text: str) -> bool:
        return self._text.startswith(text, self._position)

    def _copy(self, count: int = 1) -> None:
        self.output.append(self._text[self._position : self._position + count])
        self._position += count

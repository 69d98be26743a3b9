"""Reading and writing the text of an expression. In a tree, every name is the user's own, however odd."""

from __future__ import annotations

import ast
import copy
import keyword
import re
import unicodedata
from collections.abc import Collection
from typing import Any

from surropt.core import limits
from surropt.core.errors import did_you_mean, shorten
from surropt.core.spelling import ZERO_PADDED, Code, spelled

_OPERATOR_WORDS = {"and", "or", "not", "if", "else"}
_TRUTH_WORDS = {"True", "False"}
_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?!\w)"
_TOKEN = re.compile(rf"{_QUOTED}|{_NUMBER}|\w+")
_STAND_IN = "_stand_in_"


class ExpressionError(ValueError):
    """An expression is malformed, or cannot be computed from the values given."""


def parse(text: str, known: Collection[str] = ()) -> tuple[ast.expr, set[str]]:
    """The tree, and the names that stood in backticks."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ExpressionError(f"the expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters")
    names: dict[str, str] = {}
    quoted = set()

    def readable(match: re.Match[str]) -> str:
        """The token in a form that Python's parser takes and leaves unchanged."""
        token = match[0]
        if token.startswith("`"):
            token = token[1:-1]
            if not token.strip():
                raise ExpressionError("there is no name between the backticks")
            quoted.add(token)
        elif ZERO_PADDED.fullmatch(token):
            return f"'{token}'"
        elif not _parser_would_change(token, known):
            return token
        stand_in = f"{_STAND_IN}{len(names)}"
        names[stand_in] = token
        return f" {stand_in} "

    source = _TOKEN.sub(readable, text).replace("\n", " ").strip()
    tree = _python_tree(source, text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.Attribute):
            node.attr = names.get(node.attr, node.attr)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and ZERO_PADDED.fullmatch(node.value):
            node.value = Code(node.value)
        elif isinstance(node, ast.Compare):  # a number here may stand for a choice such as 1.10
            for term in (node.left, *node.comparators):
                if isinstance(term, ast.Constant) and isinstance(term.value, float):
                    term.value = spelled(term.value, ast.get_source_segment(source, term) or str(term.value))
    return _with_columns(tree, known), quoted


def _with_columns(tree: ast.expr, known: Collection[str]) -> ast.expr:
    """Makes one name of each `metal.density`, where both that and `metal` are known."""

    def joined(node: Any) -> Any:
        if not (isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in known):
            return node
        if (name := f"{node.value.id}.{node.attr}") in known:
            return ast.copy_location(ast.Name(name, ast.Load()), node)
        if columns := sorted(other for other in known if other.startswith(f"{node.value.id}.")):
            hint = did_you_mean(name, columns) or f"; there are {shorten(', '.join(columns), 200)}"
            raise ExpressionError(f"unknown name '{name}'{hint}")
        return node

    for parent in list(ast.walk(tree)):
        for field, child in ast.iter_fields(parent):
            setattr(parent, field, list(map(joined, child)) if isinstance(child, list) else joined(child))
    whole: ast.expr = joined(tree)
    return whole


def _is_a_column(name: str, known: Collection[str]) -> bool:
    variable, _, title = name.partition(".")
    return variable in known and not needs_backticks(variable) and not needs_backticks(title)


def _parser_would_change(word: str, known: Collection[str]) -> bool:
    """Engineers call things `lambda` and `yield`, and Python reads a micro sign as the Greek letter."""
    if keyword.iskeyword(word):
        return word not in _OPERATOR_WORDS and (word not in _TRUTH_WORDS or word in known)
    return word.isidentifier() and not unicodedata.is_normalized("NFKC", word)


def _python_tree(source: str, text: str) -> ast.expr:
    try:
        return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise too_deep() from None
        if re.search(r"(?<![<>=!])=(?![<>=])", text):
            hint = "; write == to compare"
        elif text.count("`") % 2:
            hint = "; a backtick is not closed"
        else:
            hint = "; a name with spaces or signs in it needs backticks, as in `max stress`"
        raise ExpressionError(f"'{shorten(text)}' is not a valid expression{hint}") from None


def too_deep() -> ExpressionError:
    return ExpressionError(f"the expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH}")


def called_name(node: ast.AST) -> str:
    """The name of the function that a node calls. It is empty for any other node."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return ""


def needs_backticks(name: str) -> bool:
    return not name.isidentifier() or name in _OPERATOR_WORDS


def unparse(tree: ast.expr) -> str:
    """The text of a tree. A name that stands alone is given bare."""
    if isinstance(tree, ast.Name):
        return tree.id
    if any(isinstance(node, ast.Name) and needs_backticks(node.id) for node in ast.walk(tree)):
        tree = copy.deepcopy(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and needs_backticks(node.id):
                node.id = f"`{node.id}`"
    return ast.unparse(tree)


def unquoted_names(text: str, known: Collection[str]) -> list[str]:
    """The known names that need backticks and stand in `text` without them, longest first."""
    bare = re.sub(_QUOTED, "''", text)
    odd = [name for name in known if name in bare and needs_backticks(name) and not _is_a_column(name, known)]
    found = [name for name in odd if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare)]
    return sorted(found, key=len, reverse=True)

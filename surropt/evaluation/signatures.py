"""Telling from a Python file's text which values a function takes. Importing it would run the user's code."""

from __future__ import annotations

import ast
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Signature:
    """`names` are the named parameters. The default is a function that may take anything."""

    names: tuple[str, ...] = ()
    takes_any_name: bool = True
    takes_more_by_position: bool = False

    @classmethod
    def read(cls, path: Path | None, function: str) -> Signature:
        """Only a plain `def` is trusted: a decorator, or a second use of the name, may change what is called."""
        if path is None:
            return cls()
        try:
            module = ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError, RecursionError):
            return cls()
        bindings = [node for node in ast.walk(module) if _binds(node, function)]
        if len(bindings) != 1 or bindings[0] not in module.body:
            return cls()
        definition = bindings[0]
        if not isinstance(definition, ast.FunctionDef) or definition.decorator_list:
            return cls()
        arguments = definition.args
        names = tuple(argument.arg for argument in (*arguments.posonlyargs, *arguments.args, *arguments.kwonlyargs))
        return cls(names, arguments.kwarg is not None, arguments.vararg is not None)

    def taken(self, offered: Collection[str]) -> list[str]:
        """Which of the study's names the function gets. This follows `runner.arguments`."""
        takes_one_dict = len(self.names) == 1 and not self.takes_more_by_position and self.names[0] not in offered
        if self.takes_any_name or takes_one_dict:
            return list(offered)
        return [name for name in offered if name in self.names]


def _binds(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return node.name == name
    if isinstance(node, ast.alias):
        return (node.asname or node.name) == name
    return isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)

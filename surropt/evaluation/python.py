"""An evaluator for a Python function, which runs in a process of its own like any other solver."""

from __future__ import annotations

import ast
import os
import shlex
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from importlib.machinery import PathFinder
from pathlib import Path

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from surropt.core.errors import shorten
from surropt.core.formulas.vectors import Vector
from surropt.core.methods.options import study_folder
from surropt.core.problem import Problem
from surropt.core.variables import Value
from surropt.evaluation import runner
from surropt.evaluation.base import Case, Inspection, Reading, RunFailure
from surropt.evaluation.deck import DeckEvaluator
from surropt.evaluation.inputs.files import digest, fingerprint
from surropt.evaluation.inputs.placeholders import is_a_parameter, values_of
from surropt.evaluation.reading.outputs import collect_outputs, explain_outputs
from surropt.evaluation.reading.rules import OptionalRule
from surropt.evaluation.suspicions import unused_variables
from surropt.execution.base import Command


class PythonEvaluator(DeckEvaluator):
    """Calls a Python function with each design, in a process of its own."""

    function: str = Field(
        description="`model.py:run` or `package.module:run`. It takes values by name, and returns the outputs."
    )
    python: str | None = Field(
        None,
        min_length=1,
        description="Another Python to call it with, such as `venv/bin/python`. It needs neither surropt nor NumPy.",
    )
    outputs: dict[str, OptionalRule] = Field(
        {}, description="Rules for what the function returns, such as `force: {along: stroke}` for a curve."
    )

    _read_signature: Signature | None = PrivateAttr(None)

    @field_validator("function")
    @classmethod
    def _check_function(cls, function: str, info: ValidationInfo) -> str:
        source, _, name = function.rpartition(":")
        if not _is_dotted_name(name) or not (source.endswith(".py") or _is_dotted_name(source)):
            raise ValueError(f"'{shorten(function)}' is not of the form model.py:run or package.module:run")
        if source.endswith(".py") and not (study_folder(info) / Path(source).expanduser()).is_file():
            raise ValueError(f"'{source}' does not exist (paths are relative to {study_folder(info)})")
        return function

    @field_validator("python")
    @classmethod
    def _find_python(cls, python: str | None, info: ValidationInfo) -> str | None:
        """A bare name is left to the PATH. A link is not followed, since that would leave its environment."""
        if python is None or "/" not in python:
            return python
        path = study_folder(info).absolute() / Path(python).expanduser()
        if not path.is_file() or not os.access(path, os.X_OK):
            raise ValueError(f"'{python}' is not a program (paths are relative to {study_folder(info)})")
        return str(path)

    def inspect(self, problem: Problem) -> Inspection:
        path, space = self._source_file(), problem.space
        found = self.inspect_deck(problem, other_scripts=[path] if path else [])
        fingerprints = {"the function": digest(self.function), **found.fingerprints}
        if path is not None:
            fingerprints[f"the file {path.name}"] = fingerprint(path)
            found = replace(found, paths={**found.paths, f"the file {path.name}": path})
        offered = found.mentioned.union(space.names, space.arrays, space.constants, space.derived)
        warnings = list(found.warnings)
        if not found.reads_parameters:
            taken = self._signature().taken([*space.names, *space.arrays, *space.constants, *space.derived])
            warnings += unused_variables(problem, found.mentioned.union(taken), "the function's signature")
        return replace(found, mentioned=offered, fingerprints=fingerprints, warnings=tuple(warnings))

    def prepare(self, case: Case) -> Command:
        env = self.write_deck(case, values_of(case))
        self.note_inputs(case)
        source, _, name = self.function.rpartition(":")
        source = str(self._source_file()) if source.endswith(".py") else source
        only_output = case.outputs[0] if len(case.outputs) == 1 else ""
        words = [self.python or sys.executable, runner.__file__, str(self._study_folder), source, name, only_output]
        return Command((f"exec {shlex.join(words)}",), env)

    def received(self, case: Case) -> Mapping[str, Value] | None:
        offered = {name: value for name, value in case.values.items() if is_a_parameter(value)}
        arguments = {name: offered[name] for name in self._signature().taken(offered)}
        return self.received_by_deck(case) | arguments

    def collect(self, case: Case) -> Mapping[str, float | Vector]:
        if failure := reported_failure(case):
            raise RunFailure(failure)
        return collect_outputs(case, self.outputs, self.checked_files(case), self._warned_outputs)

    def explain(self, case: Case) -> list[Reading]:
        if failure := reported_failure(case):
            return [Reading(name, None, failure) for name in case.outputs]
        return explain_outputs(case, self.outputs, self.run_files(case))

    def _files_to_read(self) -> list[str]:
        return [*super()._files_to_read(), *(rule.file for rule in self.outputs.values() if rule.file)]

    def _signature(self) -> Signature:
        if self._read_signature is None:
            self._read_signature = Signature.read(self._source_file(), self.function.rpartition(":")[2])
        return self._read_signature

    def _source_file(self) -> Path | None:
        """The function's file, found without importing anything."""
        source, folder = self.function.rpartition(":")[0], self._study_folder
        if source.endswith(".py"):
            return folder / Path(source).expanduser()
        places, origin = [str(folder), *(() if self.python else sys.path)], None
        for part in source.split("."):
            if (spec := PathFinder.find_spec(part, places)) is None:
                return None
            origin = spec.origin
            places = [str(Path(place, part)) for place in places] if spec.submodule_search_locations else []
        return Path(origin) if origin and Path(origin).is_file() else None


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def reported_failure(case: Case) -> str:
    path = case.folder / runner.FAILURE
    return shorten(path.read_text(encoding="utf-8"), 300) if path.is_file() else ""


@dataclass(frozen=True)
class Signature:
    """`names` are the named parameters. The default is a function that may take anything.

    It is told from the file's text, since importing that would run the user's code.
    """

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

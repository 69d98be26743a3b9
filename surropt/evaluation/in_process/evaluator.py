"""An evaluator for a callable. It leaves the same files in a run folder as a function in a process of its own."""

from __future__ import annotations

import contextlib
import dis
import functools
import inspect
import json
import numbers
import traceback
from collections.abc import Callable, Mapping
from types import CodeType
from typing import Any

from pydantic import Field

from surropt.core.errors import Complaint
from surropt.core.formulas.vectors import Vector
from surropt.core.methods.options import Method
from surropt.core.problem import Problem
from surropt.core.variables import Value
from surropt.evaluation import runner
from surropt.evaluation.base import Case, Inspection, Reading, RunFailure
from surropt.evaluation.in_process.pool import Call
from surropt.evaluation.inputs.files import digest
from surropt.evaluation.python import reported_failure
from surropt.evaluation.reading.outputs import collect_outputs, explain_outputs
from surropt.evaluation.reading.provenance import RunFiles
from surropt.evaluation.reading.rules import RESULTS, OptionalRule, OutputRule
from surropt.evaluation.suspicions import unused_variables
from surropt.execution.script import STDERR

SOURCE = "the function's code"


class CallableOptions(Method):
    """The keys of `evaluation` that go with a callable."""

    function: str
    outputs: dict[str, OptionalRule] = Field({})


class CallableEvaluator:
    """`switches` name the values that it gets as True or False. `last_error` is the latest that it raised."""

    def __init__(
        self, function: Callable[..., Any], outputs: Mapping[str, OutputRule], switches: frozenset[str]
    ) -> None:
        self.outputs = outputs
        self.last_error: BaseException | None = None
        self._function = function
        self._switches = switches
        self._warned_outputs: set[str] = set()

    def inspect(self, problem: Problem) -> Inspection:
        space = problem.space
        offered = [*space.names, *space.arrays, *space.constants, *space.derived]
        try:
            taken = self._taken(offered)
            if not taken:
                raise runner.Unusable(f"it takes none of {', '.join(offered)} by name")
        except (runner.Unusable, ValueError) as error:  # some built-in functions have no signature
            return Inspection(complaints=(Complaint(("function",), f"the function cannot be called: {error}"),))
        return Inspection(
            mentioned=frozenset(offered),
            fingerprints={SOURCE: fingerprint(self._function)},
            warnings=tuple(unused_variables(problem, frozenset(taken), "the function's signature")),
        )

    def prepare(self, case: Case) -> Call:
        return Call(steps=(), case=case)

    def received(self, case: Case) -> Mapping[str, Value] | None:
        try:
            return {name: case.values[name] for name in self._taken(list(case.values))}
        except runner.Unusable:
            return None

    def call(self, case: Case) -> dict[str, str]:
        """The text of each file that the run leaves."""
        given = json.loads((case.folder / "parameters.json").read_bytes())
        try:
            by_position, by_name = self._arguments({name: self._restored(name, given[name]) for name in given})
            outputs = _outputs(self._function(*by_position, **by_name), case)
        except (Exception, SystemExit) as error:
            self.last_error = error
            return {STDERR: traceback.format_exc(), runner.FAILURE: runner.one_line(error)}
        return {RESULTS: json.dumps(outputs, indent=1) + "\n"}

    def collect(self, case: Case) -> Mapping[str, float | Vector]:
        if failure := reported_failure(case):
            raise RunFailure(failure)
        return collect_outputs(case, self.outputs, RunFiles(case, case.folder), self._warned_outputs)

    def explain(self, case: Case) -> list[Reading]:
        if failure := reported_failure(case):
            return [Reading(name, None, failure) for name in case.outputs]
        return explain_outputs(case, self.outputs, RunFiles(case, case.folder))

    def _restored(self, name: str, value: Any) -> Any:
        def switch(word: Any) -> Any:
            return {"true": True, "false": False}.get(word, word)

        if name in self._switches:
            value = list(map(switch, value)) if isinstance(value, list) else switch(value)
        return runner.as_array(value)

    def _arguments(self, values: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        """A function of one mapping may also have options with defaults, as `functools.partial` leaves them."""
        parameters = list(inspect.signature(self._function).parameters.values())
        if len(parameters) > 1 and not any(p.name in values for p in parameters):
            first, *rest = parameters
            is_needed = first.kind <= first.POSITIONAL_OR_KEYWORD and first.default is first.empty
            if is_needed and all(p.default is not p.empty for p in rest):
                return [values], {}
        return runner.arguments(self._function, values)

    def _taken(self, offered: list[str]) -> list[str]:
        marks = {name: object() for name in offered}
        by_position, by_name = self._arguments(marks)
        passed = {id(argument) for argument in (*by_position, *by_name.values())}
        return [name for name, mark in marks.items() if id(mark) in passed or id(marks) in passed]


def _outputs(returned: Any, case: Case) -> Mapping[str, Any]:
    """A sequence lists the objectives in their order, if they are all that the function has to give."""
    objectives = [objective.name for objective in case.problem.objectives]
    values = runner.plain(returned)
    if isinstance(values, list) and not hasattr(returned, "_asdict") and set(objectives) == set(case.outputs):
        if len(values) != len(objectives):
            raise TypeError(f"the function returned {len(values)} values, but the objectives are {objectives}")
        return dict(zip(objectives, values, strict=True))
    return runner.outputs_of(returned, case.outputs[0] if len(case.outputs) == 1 else "")


def fingerprint(function: Any) -> str:
    """Covers its own code, and the numbers and words that it is bound to. Not the functions that it calls."""
    return digest(repr(_parts(function)))


def _parts(function: Any) -> list[Any]:
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return [_parts(function.func), _settings(dict(enumerate(function.args))), _settings(function.keywords)]
    function = function.__func__ if inspect.ismethod(function) else function
    if not inspect.isfunction(function):
        call = type(function).__call__
        return _parts(call) if inspect.isfunction(call) else [type(function).__qualname__]
    code = function.__code__
    bound = {name: function.__globals__.get(name) for name in code.co_names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            bound[name] = cell.cell_contents
    for step in dis.get_instructions(code):
        if step.opname in ("STORE_DEREF", "STORE_GLOBAL"):  # a counter, and no setting
            bound.pop(step.argval, None)
    defaults = dict(enumerate(function.__defaults__ or ())) | (function.__kwdefaults__ or {})
    return [_constant(code), _settings(bound), _settings(defaults)]


def _settings(values: dict[Any, Any]) -> list[tuple[Any, Any]]:
    return [(name, value) for name, value in values.items() if isinstance(value, numbers.Number | str)]


def _constant(value: Any) -> Any:
    """Without line numbers, addresses or the order of a set, which differ from one process to the next."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, *map(_constant, value.co_consts)]
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value

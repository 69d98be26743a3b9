"""The default evaluator: any program that a shell can start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, field_validator

from surropt.core.errors import Location
from surropt.core.formulas.vectors import Vector
from surropt.core.problem import Problem
from surropt.core.variables import Value
from surropt.evaluation.base import Case, Inspection, Reading
from surropt.evaluation.deck import DeckEvaluator, ShellText, one_or_more
from surropt.evaluation.inputs.files import digest
from surropt.evaluation.inputs.placeholders import Text, values_of
from surropt.evaluation.inputs.quoting import splice
from surropt.evaluation.reading.outputs import collect_outputs, explain_outputs
from surropt.evaluation.reading.rules import OptionalRule
from surropt.evaluation.suspicions import unused_variables
from surropt.execution.base import Command


class ShellEvaluator(DeckEvaluator):
    """Runs a shell command in each run's folder, and reads the outputs from what it prints or writes."""

    command: Annotated[tuple[ShellText, ...], one_or_more(str)] = Field(
        description="A shell command with {{placeholders}}, or a list of steps that stops at the first to fail."
    )
    ok_exit_codes: Annotated[tuple[Annotated[int, Field(ge=0, le=255)], ...], one_or_more(int)] = Field(
        (0,), description="The exit codes that mean success."
    )
    outputs: dict[str, OptionalRule] = Field(
        {}, description="Where to read each output that is not in results.json or printed as `name = value`."
    )

    @field_validator("command", "ok_exit_codes")
    @classmethod
    def _check_not_empty(cls, entries: tuple[Any, ...]) -> tuple[Any, ...]:
        if not entries or not all(str(entry).strip() for entry in entries):
            raise ValueError("this cannot be empty")
        return entries

    def inspect(self, problem: Problem) -> Inspection:
        found = self.inspect_deck(problem, self._steps())
        warnings = list(found.warnings)
        if not found.reads_parameters:
            warnings += unused_variables(problem, found.mentioned, "the command, a template or `env`")
        fingerprints = {"the command": digest(repr(self.command)), **found.fingerprints}
        return replace(found, fingerprints=fingerprints, warnings=tuple(warnings))

    def prepare(self, case: Case) -> Command:
        values = values_of(case)
        env = self.write_deck(case, values)
        self.note_inputs(case)
        steps = tuple(splice(*step.filled(values), env) for _, step in self._steps())
        return Command(steps, env, self.ok_exit_codes)

    def received(self, case: Case) -> Mapping[str, Value] | None:
        return self.received_by_deck(case, [step for _, step in self._steps()])

    def collect(self, case: Case) -> Mapping[str, float | Vector]:
        return collect_outputs(case, self.outputs, self.checked_files(case), self._warned_outputs)

    def explain(self, case: Case) -> list[Reading]:
        return explain_outputs(case, self.outputs, self.run_files(case))

    def _files_to_read(self) -> list[str]:
        return [*super()._files_to_read(), *(rule.file for rule in self.outputs.values() if rule.file)]

    def _steps(self) -> list[tuple[Location, Text]]:
        if len(self.command) == 1:
            return [(("command",), Text.parse("the command", self.command[0]))]
        return [(("command", n), Text.parse(f"step {n + 1}", step)) for n, step in enumerate(self.command)]

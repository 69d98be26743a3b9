"""An evaluator that speaks Dakota's file protocol."""

from __future__ import annotations

import itertools
import logging
import os
import re
import shlex
import signal
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from pydantic import PrivateAttr

from surropt.core.errors import Complaint, InputError, did_you_mean
from surropt.core.problem import Problem
from surropt.core.system.text import decode
from surropt.core.variables import Categorical, Ordered, Real, Value
from surropt.evaluation.base import Case, Inspection, Reading, RunFailure
from surropt.evaluation.dakota.options import DakotaOptions
from surropt.evaluation.dakota.parameters import (
    REAL_FORMAT,
    lifted_names,
    names_in_order,
    parameters_text,
    state_variables,
)
from surropt.evaluation.dakota.results import Entry, assign, is_json, parse_entries, parse_json
from surropt.evaluation.inputs.files import digest, tidy
from surropt.evaluation.inputs.placeholders import Text, is_a_parameter, values_of
from surropt.evaluation.inputs.quoting import splice
from surropt.evaluation.inputs.scripts import is_script
from surropt.evaluation.reading.logs import printable
from surropt.evaluation.reading.provenance import note_brought
from surropt.execution.base import Command
from surropt.execution.script import PRIVATE

log = logging.getLogger("surropt")
_SAVED_ORDER = f"{PRIVATE}/dakota-responses"  # an edit of the study must not change what an old file's values mean
_LARGEST_RESULTS = 16 << 20  # bytes
_TRIAL_ID = 0  # stands for a run while the study file is checked
SAVED_RESULTS = f"{PRIVATE}/dakota-results"
_WORD = re.compile(r"""(?:\{\{.*?\}\}|[^\s;&|<>()`'"\\]|\\.|'[^']*'|"[^"]*")+""")
_FILE_TOKEN = re.compile(r"(?<!\$)\{(PARAMETERS|RESULTS)\}")  # ${RESULTS} is the shell's
_KILLED = "|".join(str(128 + number) for number in (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM))
# The job itself saves the results, since a later run or study may take over the work directory.
# `command -p` finds the standard tools whatever PATH holds.
_STEP = """\
saved=$PWD/{saved}
{enter}PATH=$PWD:{study}:$PATH
command -p rm -f {results} "$saved" || exit
(
{call}
)
code=$?
case $code in {killed}) exit $code ;; esac
[ -s {results} ] || exit $code
command -p cp {results} "$saved\""""


class DakotaEvaluator(DakotaOptions):
    """Runs an analysis driver that was written for Dakota, unchanged."""

    _has_warned: bool = PrivateAttr(False)

    def inspect(self, problem: Problem) -> Inspection:
        space, key = problem.space, "command" if self.command else "driver"
        found = self.inspect_deck(problem, [((key,), self._command_text())])
        reals = [variable.name for variable in space.variables if isinstance(variable, Real)]
        real_format = "" if self.file_format == "json" else REAL_FORMAT  # JSON holds every digit
        interface = self.call, self.file_format, self.verbatim, self.labeled, self.analysis_components
        order = digest(repr(self._responses(problem)))
        fingerprints = {"the command": digest(repr(interface)), "the list of responses": order, **found.fingerprints}
        if lifted := lifted_names(problem):
            fingerprints["the place of the uncertain values in the parameters file"] = digest(repr(lifted))
        work = self.work_folder(_TRIAL_ID) or Path()
        return Inspection(
            complaints=(*found.complaints, *self._complaints(problem)),
            formats={name: tuple(dict.fromkeys((real_format, *found.formats.get(name, ())))) for name in reals},
            mentioned=found.mentioned.union(space.names, space.constants),
            fingerprints=fingerprints,
            rendered=tuple(str(work / name) for name in (self.file_names(_TRIAL_ID)[0], *found.rendered)),
            reads_parameters=found.reads_parameters,
            warnings=found.warnings,
            paths=found.paths,
            written=found.written,
        )

    def prepare(self, case: Case) -> Command:
        parameters, results = self.file_names(case.id)
        work, values, responses = self.work_folder(case.id), values_of(case), self._responses(case.problem)
        if work is not None:
            for path in (work / parameters, work / results) if self.shares_directory else (work,):
                set_aside(path)
            work.mkdir(parents=True, exist_ok=True)
        folder = work or case.folder
        env = self.write_deck(replace(case, folder=folder), values)
        if self.shares_directory:
            note_brought(case, folder, self._files_to_read(), is_shared=True)
        else:
            self.note_inputs(case)
        env |= {"DAKOTA_PARAMETERS_FILE": parameters, "DAKOTA_RESULTS_FILE": results}

        problem, components = case.problem, self.analysis_components
        content = parameters_text(self.file_format, problem, values, responses, components, self.call, case.id)
        (folder / parameters).unlink(missing_ok=True)  # it may be a link to the user's own file
        (folder / parameters).write_text(content, encoding="utf-8")
        (case.folder / PRIVATE).mkdir(exist_ok=True)
        (case.folder / _SAVED_ORDER).write_text("\n".join(responses), encoding="utf-8")

        command = self._command_text()
        call = splice(*name_files(*command.filled(values), parameters, results), env)
        if not self.verbatim:
            call += f" {shlex.join((parameters, results))}"
        return Command((shell_step(call, results, work, case.study_folder),), env)

    def received(self, case: Case) -> Mapping[str, Value] | None:
        space = case.problem.space
        constants = [name for name, value in space.constants.items() if is_a_parameter(value)]
        in_file = {name: case.values[name] for name in (*space.names, *space.arrays, *constants)}
        return self.received_by_deck(case, [Text.parse("the command", self.call)]) | in_file

    def input_order(self, problem: Problem) -> list[list[str]]:
        return names_in_order(problem)

    def collect(self, case: Case) -> Mapping[str, float]:
        self.checked_files(case)
        values = {}
        for reading in self._readings(case):
            if reading.value is None:
                raise RunFailure(f"{reading.name}: {reading.detail}")
            assert isinstance(reading.value, float)
            values[reading.name] = reading.value
        return values

    def explain(self, case: Case) -> list[Reading]:
        try:
            return self._readings(case)
        except RunFailure as failure:
            return [Reading(name, None, str(failure)) for name in case.outputs]

    def _solver_folder(self, case: Case) -> Path:
        return self.work_folder(case.id) or case.folder

    def _responses(self, problem: Problem) -> tuple[str, ...]:
        return self.responses or problem.outputs

    def _command_text(self) -> Text:
        brought = {tidy(path).name for path in (*self.files, *self.links)}
        brought |= {self._target(path).parts[0] for path in self.templates}
        return Text.parse(
            "the command", anchor_scripts(self.call, self._study_folder, self.work_folder(_TRIAL_ID), brought)
        )

    def _complaints(self, problem: Problem) -> Iterator[Complaint]:
        space, responses = problem.space, self._responses(problem)
        for name in problem.outputs:
            if name not in responses:
                yield Complaint(("responses",), f"the output '{name}' is not listed{did_you_mean(name, responses)}")
        if self.file_format == "json":  # it can hold any text
            return
        for name in (*space.names, *space.constants, *responses):
            if name.split() != [name]:
                yield Complaint((), f"Dakota's files cannot hold the name '{name}': it must be one word")
        listed = [variable for variable in space.variables if isinstance(variable, Categorical | Ordered)]
        choices = [value for variable in listed for value in variable.values]
        for value in (*choices, *state_variables(space).values(), *self.analysis_components):
            if isinstance(value, str) and value.splitlines() != [value]:
                yield Complaint((), f"Dakota's files cannot hold the value {value!r}: it must be one line of text")

    def _readings(self, case: Case) -> list[Reading]:
        file_name, responses = self.file_names(case.id)[1], self._responses(case.problem)
        text = self._results_text(case, file_name)
        if is_json(text):
            named = parse_json(text, file_name)
            absent = f'it is not among the "functions" of {file_name} ({printable(", ".join(named), 120)})'
            return _readings_of(case, named, file_name, absent)
        if self.results_format == "json":
            raise RunFailure(f"{file_name} is not a JSON object, as `results_format` says: {printable(text, 160)}")
        asked = (case.folder / _SAVED_ORDER).read_text(encoding="utf-8").split("\n")
        entries = parse_entries(text, file_name, {*asked, *responses})
        # A file that does not fit what was asked for may fit `responses` as the user has since mended them.
        order = asked if len(entries) == len(asked) else list(responses)
        found = assign(entries, order, self.labeled, file_name)
        self._warn_of_order(entries, order, file_name)
        absent = f"it was not among this run's responses ({', '.join(order)})"
        return _readings_of(case, found, file_name, absent)

    def _results_text(self, case: Case, file_name: str) -> str:
        path = case.folder / SAVED_RESULTS
        if not path.is_file():
            raise RunFailure(f"the driver wrote no results to {file_name}")
        if path.stat().st_size > _LARGEST_RESULTS:
            raise RunFailure(f"{file_name} is above the limit of {_LARGEST_RESULTS >> 20} MB")
        try:
            return decode(path.read_bytes(), file_name)
        except InputError as error:
            raise RunFailure(str(error)) from None

    def _warn_of_order(self, entries: list[Entry], order: list[str], file_name: str) -> None:
        pairs = zip(entries, order, strict=True)
        if self._has_warned or not any(entry.label in order and entry.label != name for entry, name in pairs):
            return
        self._has_warned = True
        labels = ", ".join(entry.label or "(none)" for entry in entries)
        outcome = (
            "by label" if self.labeled else "by position. If the labels are right, mend `responses` and use --fresh"
        )
        message = "%s has the labels %s, but the responses are in the order %s. Values are read %s."
        log.warning(message, file_name, labels, ", ".join(order), outcome)


def _readings_of(case: Case, found: Mapping[str, Entry], file_name: str, absent: str) -> list[Reading]:
    return [found[n].reading(n, file_name) if n in found else Reading(n, None, absent) for n in case.outputs]


def shell_step(call: str, results_file: str, work: Path | None, study_folder: Path) -> str:
    """Runs `call`. The driver's exit code counts only if it was killed or left no results."""
    return _STEP.format(
        saved=SAVED_RESULTS,
        enter="" if work is None else f"cd {shlex.quote(str(work))} || exit 126\n",
        study=shlex.quote(str(study_folder.absolute())),
        results=shlex.quote(f"./{results_file}"),
        call=call,
        killed=_KILLED,
    )


def name_files(literals: list[str], words: list[str], parameters: str, results: str) -> tuple[list[str], list[str]]:
    """The command's literals and the words between them, with Dakota's two tokens as further words."""
    names = {"PARAMETERS": parameters, "RESULTS": results}
    all_literals: list[str] = []
    all_words: list[str] = []
    for index, literal in enumerate(literals):
        pieces = _FILE_TOKEN.split(literal)
        all_literals += pieces[::2]
        all_words += [names[token] for token in pieces[1::2]] + words[index : index + 1]
    return all_literals, all_words


def anchor_scripts(command: str, study_folder: Path, work: Path | None, brought: Collection[str]) -> str:
    """Puts `{{study_dir}}/` before the scripts of the study's folder, unless the work directory gets its own."""

    def anchored(word: re.Match[str]) -> str:
        path = Path(shlex.split(word[0])[0]) if "{{" not in word[0] else Path()
        if path.is_absolute() or not path.parts or path.parts[0] in brought:
            return word[0]
        if path.parts[0] == os.pardir and work is not None:
            if not (reached := tidy(work / path)).is_relative_to(tidy(study_folder)):
                return word[0]
            path = reached.relative_to(tidy(study_folder))
        if not is_script(study_folder / path, command[: word.start()]):
            return word[0]
        return "{{study_dir}}/" + shlex.quote(str(path))

    return _WORD.sub(anchored, command)


def set_aside(path: Path) -> None:
    """Frees a name. What has it may be Dakota's work or an earlier study's, so it is never deleted."""
    if os.path.lexists(path):
        names = (path.with_name(f"{path.name}.old{number}") for number in itertools.count(1))
        unused = path.rename(next(name for name in names if not os.path.lexists(name)))
        log.info("%s was in the way, and is now %s", path, unused.name)

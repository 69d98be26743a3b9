"""What evaluators share: the files and environment that a run gets, and the log patterns that make it fail."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from surropt.core.errors import Complaint, Location
from surropt.core.methods.options import Method, StudyPath, listed, study_folder
from surropt.core.problem import Problem
from surropt.core.variables import Value
from surropt.evaluation.base import Case, Inspection, RunFailure
from surropt.evaluation.inputs import files as disk
from surropt.evaluation.inputs.inspection import inspect_texts
from surropt.evaluation.inputs.placeholders import Text, resolved
from surropt.evaluation.inputs.scripts import mentions_parameters, scripts_in
from surropt.evaluation.reading.log_rules import LogEntry, LogRule, check_logs
from surropt.evaluation.reading.provenance import RunFiles, note_brought
from surropt.evaluation.reading.rules import RESULTS
from surropt.evaluation.suspicions import unfilled_placeholders
from surropt.execution.processes import MARK
from surropt.execution.script import PRIVATE, STDERR, STDOUT


def _without_nul(text: str) -> str:
    if "\0" in text:
        raise ValueError("a NUL character cannot be passed to a program")
    return text


def _scalar_as_text(value: Any) -> Any:
    """YAML reads `1` and `true` as other things than text; OpenFOAM even has a folder named 0."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise ValueError(f"'{name}' cannot name an environment variable: use letters, digits and _")
    if name == MARK:
        raise ValueError(f"{MARK} is set by surropt")
    return name


def _is_file(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"'{path.name}' is not a file; list a folder under `files`, and its templates here")
    return path


def _is_not_the_study(path: Path, info: ValidationInfo) -> Path:
    if study_folder(info).resolve().is_relative_to(path.resolve()):
        raise ValueError("this folder holds the study and its runs; list the files and folders within it instead")
    return path


def one_or_more(item: Any) -> Any:
    """For a list that may be written as its only item, which the JSON Schema must allow too."""
    return BeforeValidator(listed, json_schema_input_type=item | list[item])


ShellText = Annotated[
    str, BeforeValidator(_scalar_as_text, json_schema_input_type=str | float | bool), AfterValidator(_without_nul)
]
_Path = Annotated[StudyPath, BeforeValidator(_scalar_as_text, json_schema_input_type=str | int)]


class DeckEvaluator(Method):
    """Base of evaluators whose solver reads files from the run folder and writes logs."""

    templates: Annotated[tuple[Annotated[_Path, AfterValidator(_is_file)], ...], one_or_more(str)] = Field(
        (), description="Input files with {{placeholders}}, written into each run folder. A .tpl ending is dropped."
    )
    files: Annotated[tuple[Annotated[_Path, AfterValidator(_is_not_the_study)], ...], one_or_more(str | int)] = Field(
        (), description="Files and folders copied into each run folder."
    )
    links: Annotated[tuple[_Path, ...], one_or_more(str | int)] = Field(
        (), description="Files and folders linked into each run folder: for large ones that the solver only reads."
    )
    env: dict[Annotated[str, AfterValidator(_variable_name)], ShellText] = Field(
        {}, description="Environment variables for the solver. Values may hold {{placeholders}}."
    )
    fail_on: Annotated[tuple[LogEntry, ...], one_or_more(str | LogRule)] = Field(
        (), description="Regular expressions for stdout and stderr, or {file, regex}. A run fails if any matches."
    )
    require: Annotated[tuple[LogEntry, ...], one_or_more(str | LogRule)] = Field(
        (), description="Regular expressions for stdout and stderr, or {file, regex}. A run fails unless each matches."
    )

    # Read once, so that an edit during a study cannot slip past the fingerprints and formats.
    _read_templates: dict[Path, disk.Template] = PrivateAttr(default_factory=dict)
    _folder: Path | None = PrivateAttr(None)
    _warned_outputs: set[str] = PrivateAttr(default_factory=set)

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        self._folder = self._folder or study_folder(info).absolute()
        return self

    @property
    def _study_folder(self) -> Path:
        return self._folder or Path.cwd()

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        brought = [Path(disk.tidy(path).name) for path in (*self.files, *self.links)]
        for targets in (brought, [self._target(path) for path in self.templates]):
            for number, target in enumerate(targets):
                if str(target) in (STDOUT, STDERR, RESULTS, PRIVATE):
                    raise ValueError(f"'{target}' cannot be an input: each run has to write its own")
                if target in targets[:number]:
                    raise ValueError(f"two inputs would both become '{target}' in the run folder")
        return self

    def inspect_deck(
        self, problem: Problem, other_texts: Iterable[tuple[Location, Text]] = (), other_scripts: Iterable[Path] = ()
    ) -> Inspection:
        """Checks the placeholders of the deck and of `other_texts`, and takes a fingerprint of every input."""
        texts = list(other_texts)
        texts += [(("env", name), text) for name, text in self._env_texts().items()]
        fingerprints = {"the environment": disk.digest(repr(sorted(self.env.items())))}
        unreadable, paths = [], {}
        for key in ("templates", "files", "links"):
            for number, path in enumerate(getattr(self, key)):
                try:
                    if key == "templates":
                        texts.append(((key, number), self._template(path).text))
                        fingerprints[f"the template {self._target(path)}"] = self._template(path).digest
                    elif key == "files" or path.is_file():  # runs may write to a linked folder
                        fingerprints[f"the file {disk.tidy(path).name}"] = disk.fingerprint(path)
                        paths[f"the file {disk.tidy(path).name}"] = path.absolute()
                except OSError as error:
                    unreadable.append(Complaint((key, number), f"{error.filename} cannot be read: {error.strerror}"))
        scripts = list(other_scripts)
        for location, text in texts:
            for name in scripts_in(text, self._study_folder, is_command=location[0] not in ("env", "templates")):
                fingerprints[f"the script {name}"] = disk.fingerprint(self._study_folder / name)
                paths[f"the script {name}"] = self._study_folder / name
                scripts.append(self._study_folder / name)
        found = inspect_texts(texts, problem)
        return replace(
            found,
            complaints=(*unreadable, *found.complaints),
            fingerprints=fingerprints,
            paths=paths,
            rendered=tuple(str(self._target(path)) for path in self.templates),
            reads_parameters=mentions_parameters([text for _, text in texts], scripts, (*self.files, *self.links)),
            warnings=() if unreadable else tuple(unfilled_placeholders(problem, self.files, self.templates)),
        )

    def received_by_deck(self, case: Case, other_texts: Iterable[Text] = ()) -> dict[str, Value]:
        """The values that placeholders pass on."""
        templates = [self._template(path).text for path in self.templates]
        return resolved([*other_texts, *self._env_texts().values(), *templates], case.values)

    def write_deck(self, case: Case, values: Mapping[str, Value]) -> dict[str, str]:
        """Fills the run folder, and returns the environment."""
        for path in self.files:
            disk.copy(path, case.folder, skipped=self.templates)
        for path in self.links:
            disk.link(path, case.folder, case.study_folder)
        for path in self.templates:
            self._template(path).write(case.folder, self._target(path), values)
        env = {name: text.render(values) for name, text in self._env_texts().items()}
        if any("\0" in value for value in env.values()):
            raise RunFailure("a value for the environment holds a NUL character")
        return env

    def note_inputs(self, case: Case) -> None:
        """Notes what `write_deck` brought, so that it is never taken for a result."""
        if self.files or self.links or self.templates:
            note_brought(case, self._solver_folder(case), self._files_to_read())

    def run_files(self, case: Case) -> RunFiles:
        return RunFiles(case, self._solver_folder(case))

    def checked_files(self, case: Case) -> RunFiles:
        """The files that a finished run wrote. Raises `RunFailure` if `fail_on` or `require` says so."""
        files = self.run_files(case)
        check_logs(self.fail_on, self.require, case.folder, files)
        return files

    def _solver_folder(self, case: Case) -> Path:
        return case.folder

    def _files_to_read(self) -> list[str]:
        return [rule.file for rule in (*self.fail_on, *self.require) if rule.file]

    def _env_texts(self) -> dict[str, Text]:
        return {name: Text.parse(f"env {name}", value) for name, value in self.env.items()}

    def _target(self, template: Path) -> Path:
        return disk.template_target(template, (*self.files, *self.links))

    def _template(self, path: Path) -> disk.Template:
        if path not in self._read_templates:
            self._read_templates[path] = disk.Template.read(path, str(self._target(path).with_name(path.name)))
        return self._read_templates[path]

"""The options of the `dakota` evaluator."""

from __future__ import annotations

import glob
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from surropt.core.methods.options import listed, study_folder
from surropt.evaluation.dakota.parameters import FileFormat
from surropt.evaluation.deck import DeckEvaluator, ShellText, one_or_more
from surropt.evaluation.inputs.files import tidy
from surropt.execution.script import PRIVATE, STDERR, STDOUT


def _file_name(name: str) -> str:
    if "/" in name or name in ("", ".", "..") or "{{" in name:
        raise ValueError("this must be a plain file name; `work_directory` sets its place and `file_tag` numbers it")
    if name in (STDOUT, STDERR, PRIVATE, "parameters.json"):
        raise ValueError(f"surropt writes a '{name}' of its own; choose another name")
    return name


_FileName = Annotated[ShellText, AfterValidator(_file_name)]


class DakotaOptions(DeckEvaluator):
    command: ShellText | None = Field(None, description="The analysis driver and its own arguments.")
    driver: ShellText | None = Field(None, description="Another name for `command`.")
    format: FileFormat = Field("standard", description="The format of the parameters file.")
    parameters_format: FileFormat | None = Field(None, description="Another name for `format`.")
    results_format: Literal["standard", "json"] = Field(
        "standard", description="With `json`, any other results file fails the run. JSON is recognised without it."
    )
    parameters_file: _FileName = Field("params.in", description="The name of the file that the driver reads.")
    results_file: _FileName = Field("results.out", description="The name of the file that the driver writes.")
    file_tag: bool = Field(False, description="Append the run's number to both file names, as in params.in.7.")
    verbatim: bool = Field(False, description="Do not append the two file names to the command.")
    labeled: bool = Field(False, description="Require a label after each result, and read by label, not position.")
    analysis_components: Annotated[tuple[ShellText, ...], one_or_more(str)] = Field(
        (), description="Strings passed to the driver in the parameters file."
    )
    responses: Annotated[tuple[str, ...], one_or_more(str)] = Field(
        (), description="Every value that the driver writes, in its order. Default: objectives, then constraints."
    )
    outputs: list[str] = Field([], description="Responses to record although no objective or constraint uses them.")
    work_directory: ShellText | None = Field(
        None, description="`workdir` runs the driver in workdir.7 beside the study file, and `.` in the study's folder."
    )

    @field_validator("files", "links", mode="before")
    @classmethod
    def _expand_wildcards(cls, entries: Any, info: ValidationInfo) -> list[Any]:
        """Dakota's `copy_files` and `link_files` are usually `templatedir/*`."""
        expanded = []
        for entry in listed(entries):
            is_pattern = isinstance(entry, str) and not (study_folder(info) / entry).exists()
            matches = glob.glob(entry, root_dir=study_folder(info)) if is_pattern else []  # noqa: PTH207
            expanded += sorted(matches) or [entry]
        return expanded

    @field_validator("responses")
    @classmethod
    def _check_distinct(cls, responses: tuple[str, ...]) -> tuple[str, ...]:
        if repeated := [name for name in responses if responses.count(name) > 1]:
            raise ValueError(f"'{repeated[0]}' is listed twice")
        return responses

    @field_validator("work_directory")
    @classmethod
    def _check_work_directory(cls, name: str | None) -> str | None:
        if name is not None and (not name.strip() or "{{" in name or Path(name).name == ".."):
            raise ValueError("expected a name such as workdir; each run's number is appended to it")
        return name

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        if (self.command is None) == (self.driver is None) or not self.call:
            raise ValueError("give the analysis driver once, as `command` or as `driver`")
        if self.parameters_format and "format" in self.model_fields_set and self.format != self.parameters_format:
            raise ValueError("give the format once, as `format` or as `parameters_format`")
        if self.parameters_file == self.results_file:
            raise ValueError("`parameters_file` and `results_file` must differ")
        if self.shares_directory and not self.file_tag:
            raise ValueError("runs that share the study's folder need `file_tag: true`, or they would mix their files")
        if self.shares_directory and (self.templates or self.files or self.links):
            raise ValueError("`templates`, `files` and `links` would overwrite the originals with `work_directory: .`")
        work = None if self.shares_directory else self.work_folder(0)
        for source in (*self.files, *self.links):
            if work is not None and tidy(work).is_relative_to(tidy(source)):
                raise ValueError(f"`work_directory` cannot lie in '{source.name}', which is brought into each run")
        return self

    @property
    def call(self) -> str:
        return (self.command or self.driver or "").strip()

    @property
    def file_format(self) -> FileFormat:
        return self.parameters_format or self.format

    @property
    def shares_directory(self) -> bool:
        return self.work_directory is not None and Path(self.work_directory) == Path()

    def work_folder(self, run_id: int) -> Path | None:
        """The driver's current folder, or None if that is the run folder."""
        if self.work_directory is None:
            return None
        if self.shares_directory:
            return self._study_folder
        return self._study_folder / f"{Path(self.work_directory).expanduser()}.{run_id}"

    def file_names(self, run_id: int) -> tuple[str, str]:
        tag = f".{run_id}" if self.file_tag else ""
        return self.parameters_file + tag, self.results_file + tag

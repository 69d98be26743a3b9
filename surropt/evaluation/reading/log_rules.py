"""`fail_on` and `require`: text that must not, or must, be in a run's logs or files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from surropt.core.methods.options import Method
from surropt.evaluation.base import RunFailure
from surropt.evaluation.reading.logs import Regex, search
from surropt.evaluation.reading.provenance import RunFiles, Written
from surropt.evaluation.reading.rules import RunFile
from surropt.execution.script import STDERR, STDOUT


class LogRule(Method):
    """A regular expression, and where to seek it."""

    regex: Regex = Field(description="A regular expression.")
    file: RunFile | None = Field(None, description="A path or glob in the run folder. Default: stdout and stderr.")


_REGEX = TypeAdapter(Regex)


def _from_text(rule: Any) -> Any:
    """Plain text is checked here, so that a complaint does not name a key that the user never wrote."""
    return rule if isinstance(rule, dict | LogRule) else {"regex": _REGEX.validate_python(rule)}


LogEntry = Annotated[LogRule, BeforeValidator(_from_text, json_schema_input_type=str | LogRule)]


def check_logs(fail_on: Sequence[LogRule], require: Sequence[LogRule], run_folder: Path, files: RunFiles) -> None:
    """Raises `RunFailure` if a rule says so."""
    for rule in fail_on:
        for label, log in _logs(rule, run_folder, files).items():
            if place := search(log.path, rule.regex, offset=log.offset):
                raise RunFailure(f"fail_on '{rule.regex}' matched {place.describe(label)}")
    for rule in require:
        logs = _logs(rule, run_folder, files)
        if not any(search(log.path, rule.regex, backwards=True, offset=log.offset) for log in logs.values()):
            raise RunFailure(f"the required '{rule.regex}' {_why_missing(rule, logs, files)}")


def _logs(rule: LogRule, run_folder: Path, files: RunFiles) -> dict[str, Written]:
    if rule.file in (None, STDOUT, STDERR):  # these are in the run folder, wherever the solver ran
        names = (rule.file,) if rule.file else (STDOUT, STDERR)
        return {name: Written(run_folder / name) for name in names if (run_folder / name).is_file()}
    return dict(sorted((files.label(log.path), log) for log in files.find(rule.file)[0]))


def _why_missing(rule: LogRule, logs: dict[str, Written], files: RunFiles) -> str:
    if rule.file is None:
        return f"is in neither {STDOUT} nor {STDERR}"
    if any(log.offset for log in logs.values()):
        return f"is not in what this run added to {rule.file}"
    if logs:
        return f"is not in {rule.file}"
    stale = files.find(rule.file)[1]
    return "cannot be found: " + (files.why_stale(stale) if stale else f"{rule.file} was not written")

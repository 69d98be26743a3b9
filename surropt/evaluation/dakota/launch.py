"""Starting a driver as Dakota does, though its current folder is not the study's."""

from __future__ import annotations

import itertools
import logging
import os
import re
import shlex
import signal
from collections.abc import Collection
from pathlib import Path

from surropt.evaluation.inputs.files import tidy
from surropt.evaluation.inputs.scripts import is_script
from surropt.execution.script import PRIVATE

log = logging.getLogger("surropt")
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

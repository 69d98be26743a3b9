"""The command that rebuilds a damaged journal."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from surropt.cli.files import require_started, study_argument
from surropt.cli.messages import say

if TYPE_CHECKING:
    from surropt.study.salvage.command import Salvaged


@click.command()
@study_argument
def salvage(path: Path) -> None:
    """Rebuild a damaged or lost journal.

    Recovers every readable result from the journal and the run folders, keeps the original,
    and names what it could not place. A sound journal is left as it is.
    """
    from surropt.store.folder import StudyFolder
    from surropt.study.workspace import Workspace

    if not StudyFolder.beside(path).path.is_dir():
        require_started(path)
    salvaged = Workspace(path).salvage()
    if salvaged is None:
        say("The journal is sound, and the run folders have nothing to add. Nothing was changed.")
        return
    for line in _describe(salvaged):
        say(line)
    say(f"Check the results with: surropt export {shlex.quote(str(path))} --all")


def _describe(salvaged: Salvaged) -> Iterator[str]:
    from surropt.core.numbers import format_ids
    from surropt.store.records import STATUSES

    counts = ", ".join(f"{salvaged.counts[status]} {status}" for status in STATUSES if salvaged.counts[status])
    total = f"Salvaged {salvaged.counts.total()} run(s)"
    yield f"{total}: {counts}." if counts else f"{total}."
    if salvaged.mended_files:
        yield f"{salvaged.mended_files} damaged file(s) of vectors were written again from the run folders."
    if salvaged.lost_vectors:
        yield (
            f"A vector of run(s) {format_ids(salvaged.lost_vectors)} is lost with its damaged file. "
            "Repeat them with 'surropt retry', or tell their results again."
        )
    if salvaged.from_folders:
        yield f"Read from their folders: run(s) {format_ids(salvaged.from_folders)}."
    for old, new in salvaged.renumbered:
        yield f"More than one design had the id {old}. One of them is now run {new}."
    if salvaged.left_out:
        yield "Could not be placed, and left out:"
        yield from (f"  {line}" for line in salvaged.left_out)
    if salvaged.lost_ids:
        yield f"Nothing usable is left of run(s) {format_ids(salvaged.lost_ids)}."
    if salvaged.unreadable_lines:
        yield f"Unreadable text was on line(s) {format_ids(salvaged.unreadable_lines)} of the journal."
    if salvaged.settings_were_lost:
        yield "The recorded settings are lost, so the results were checked against today's study file."
    if salvaged.unreadable_lines or salvaged.settings_were_lost:
        yield "Told results have no folder. Tell your tables again if any are missing; known rows are skipped."
    if salvaged.original:
        yield f"The original journal is kept as {salvaged.original}"


COMMANDS = (salvage,)

"""Commands that stop a study, mend it, or feed it from outside."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from surropt.cli.files import (
    FILE,
    column_option,
    output_option,
    require_started,
    sheet_option,
    study_argument,
    write_table,
)
from surropt.cli.messages import say
from surropt.core.system.atomic import check_target

if TYPE_CHECKING:
    from surropt.study.salvage.command import Salvaged

_ids = click.argument("ids", metavar="ID...", nargs=-1, type=int, required=True)


@click.command()
@study_argument
@click.option("--now", is_flag=True, help="End running work too. It is repeated on resume.")
def stop(path: Path, now: bool) -> None:
    """Stop a live study once its running work has finished."""
    from surropt.store.folder import StudyFolder
    from surropt.store.inbox import ask_to_stop

    require_started(path)
    if driver := ask_to_stop(StudyFolder.beside(path), now):
        say(f"Asked {driver} to stop" + ("." if now else " once its running work has finished."))
        return
    from surropt.study.workspace import Workspace

    if now and (count := Workspace(path).end_orphans()):
        say(f"The study was not running. {count} run(s) that it had left behind were ended or collected.")
    else:
        say("The study is not running.")


@click.command()
@study_argument
@click.option("-n", "count", default=1, type=click.IntRange(min=1), metavar="N", help="How many designs. Default 1.")
@click.option("--pending", is_flag=True, help="List the designs that are waiting for results, and make no new ones.")
@output_option
def ask(path: Path, count: int, pending: bool, target: Path | None) -> None:
    """Write designs to evaluate elsewhere, as CSV."""
    from surropt.study.workspace import Workspace

    workspace = Workspace(path)
    sampling = workspace.spec.sampling
    check_target(target, path, workspace.folder.journal, *sampling.files)
    write_table(workspace.pending() if pending else workspace.ask(count), target)


@click.command()
@study_argument
@click.argument("table", metavar="FILE", type=FILE)
@sheet_option
@column_option
def tell(path: Path, table: Path, sheet: str | None, columns: dict[str, str]) -> None:
    """Record results from a CSV or xlsx table.

    It needs a column for each variable and output. A row without any output is a failed run;
    telling it again with values replaces that. Works beside a live run.
    """
    from surropt.study.exchange.telling import describe
    from surropt.study.workspace import Workspace

    say(f"{table}: {describe(Workspace(path).tell(table, sheet, columns))}")


@click.command()
@study_argument
@_ids
def retry(path: Path, ids: tuple[int, ...]) -> None:
    """Have runs made again, by the live run or the next one."""
    from surropt.study.reporting.told import is_manual
    from surropt.study.workspace import Workspace

    require_started(path)
    workspace, runs = Workspace(path), f"{len(set(ids))} run(s)"
    if workspace.retry(ids):
        say(f"{runs} will be repeated by the live run.")
    elif is_manual(workspace.spec):
        say(f"{runs} will be handed out again by: surropt ask {shlex.quote(str(path))}")
    else:
        say(f"{runs} will be repeated by: surropt run {shlex.quote(str(path))}")


@click.command()
@study_argument
@_ids
def exclude(path: Path, ids: tuple[int, ...]) -> None:
    """Keep runs out of the model and the results."""
    from surropt.study.workspace import Workspace

    require_started(path)
    Workspace(path).exclude(ids)
    say(f"{len(set(ids))} run(s) excluded. 'surropt export --all' still lists them.")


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


COMMANDS = (stop, ask, tell, retry, exclude, salvage)

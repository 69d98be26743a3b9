"""Commands that stop a study, mend it, or feed it from outside."""

from __future__ import annotations

import shlex
from pathlib import Path

import click

from surropt.cli.files import FILE, output_option, require_started, study_argument, write_table
from surropt.cli.messages import say
from surropt.cli.table_options import column_option, sheet_option
from surropt.core.system.atomic import check_target

_ids = click.argument("ids", metavar="ID...", nargs=-1, type=int, required=True)


@click.command()
@study_argument
@click.option("--now", is_flag=True, help="End running work too. It is repeated on resume.")
def stop(path: Path, now: bool) -> None:
    """Stop a live study once its running work has finished."""
    from surropt.store.folder import StudyFolder
    from surropt.store.stopping import ask_to_stop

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


COMMANDS = (stop, ask, tell, retry, exclude)

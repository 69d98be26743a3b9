"""Arguments and output that several commands share."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from surropt.cli.messages import say
from surropt.core.errors import InputError
from surropt.core.system.atomic import replacing

if TYPE_CHECKING:
    from surropt.store.csv_writer import Rows

FILE = click.Path(dir_okay=False, path_type=Path)
study_argument = click.argument("path", metavar="STUDY", type=FILE)
output_option = click.option("-o", "--output", "target", type=FILE, help="Write to this file, not to stdout.")


def write_table(table: Rows, target: Path | None) -> None:
    from surropt.store.csv_writer import write_csv

    if target is None or str(target) == "-":
        write_csv(table, sys.stdout)
        return
    with replacing(target) as file:
        write_csv(table, file)
    say(f"Wrote {len(table.rows)} row{'' if len(table.rows) == 1 else 's'} to {target}")


def require_started(path: Path) -> None:
    from surropt.store.folder import StudyFolder

    if not path.exists():
        raise InputError(f"{path}: No such file or directory")
    if not (journal := StudyFolder.beside(path).journal).exists():
        raise InputError(f"{path} has not been started: there is no {journal}. Use 'surropt run', or 'ask' or 'tell'.")


def _mapping(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, title = map(str.strip, pair.partition("="))
        if not name or not title:
            raise click.BadParameter(f"write NAME=TITLE, as in 'sag=Deflection (mm)', and not '{pair}'")
        if columns.setdefault(name, title) != title:
            raise click.BadParameter(f"{name} is mapped to both '{columns[name]}' and '{title}'")
    return columns


sheet_option = click.option("--sheet", metavar="NAME", help="The workbook's sheet to read.")
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=TITLE",
    callback=_mapping,
    help="Read NAME from the column with this title. May be repeated.",
)

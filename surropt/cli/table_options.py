"""The options of the commands that read a table."""

from __future__ import annotations

import click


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

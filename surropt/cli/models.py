"""Commands that fit a surrogate and use it."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from surropt.cli.files import FILE, column_option, output_option, sheet_option
from surropt.cli.messages import say
from surropt.core.system.atomic import check_target, replacing

if TYPE_CHECKING:
    from surropt.store.csv_writer import Rows

_LISTS = ("--output", "--input")


class _NameLists(click.Command):
    """Lets one `--output` or `--input` take several names."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelt: list[str] = []
        flag, last_added, has_data = None, None, False
        for before, word in zip(["", *args], args, strict=False):
            if word.startswith("-"):
                flag = word if word in _LISTS else None
            elif flag and before != flag:
                last_added = len(spelt)
                spelt.append(flag)
            elif before not in (*_LISTS, "--surrogate", "--save", "--max-rows", "--sheet", "--column"):
                has_data = True
            spelt.append(word)
        if not has_data and last_added is not None:  # the last name was DATA
            del spelt[last_added]
        return super().parse_args(ctx, spelt)


@click.command(cls=_NameLists)
@click.argument("data", type=FILE)
@click.option(
    "--output", "outputs", multiple=True, metavar="NAME...", help="What to model. For a study, all by default."
)
@click.option(
    "--input", "inputs", multiple=True, metavar="NAME...", help="By default the other columns, or the variables."
)
@click.option("--surrogate", metavar="M", help="A name, or a mapping such as '{method: kriging, trend: linear}'.")
@click.option("--compare", is_flag=True, help="Rank every installed surrogate, and keep the best.")
@click.option("--save", type=FILE, metavar="MODEL.json", help="Save the model for `surropt predict`.")
@click.option(
    "--max-rows",
    type=click.IntRange(min=3),
    metavar="N",
    help="Fit at most N rows; the default is per surrogate.",
)
@sheet_option
@column_option
def fit(
    data: Path,
    outputs: tuple[str, ...],
    inputs: tuple[str, ...],
    surrogate: str | None,
    compare: bool,
    save: Path | None,
    max_rows: int | None,
    sheet: str | None,
    columns: dict[str, str],
) -> None:
    """Fit a surrogate to a table or a study, and say how far it can be trusted."""
    from surropt.cli.fit_report import compare_surrogates, describe_fit
    from surropt.config.yaml_file import parse_yaml
    from surropt.fitting.fit import Task
    from surropt.fitting.model_file import write_models

    check_target(save, data)
    choice = parse_yaml(surrogate, Path("--surrogate")).data if surrogate else surrogate
    task = Task.of(data, outputs, inputs, choice, sheet=sheet, columns=columns)
    task = dataclasses.replace(task, max_rows=max_rows)
    fits = {}
    for name in task.choices:
        if compare:
            ranking, best = compare_surrogates(task, name)
            click.echo(ranking + "\n")
        fits[name] = best if compare and not surrogate else task.fit(name)
        click.echo(describe_fit(name, fits[name], task.dataset.space.names) + "\n")
    if save:
        write_models(save, task.dataset.space, fits)
        say(f"Saved {save}")


@click.command()
@click.argument("model", metavar="MODEL.json", type=FILE)
@click.argument("points", type=FILE)
@output_option
@click.option(
    "--allow-code/--refuse-code",
    default=None,
    help="Run or refuse code that the model names and that is not an installed plugin. By default a terminal is asked.",
)
@sheet_option
@column_option
def predict(
    model: Path, points: Path, target: Path | None, allow_code: bool | None, sheet: str | None, columns: dict[str, str]
) -> None:
    """Add a saved model's predictions to a table of points."""
    from surropt.fitting.model_file import read_models
    from surropt.fitting.predictor import PIECE_ROWS, predict_pieces
    from surropt.tables import read_pieces

    check_target(target, model, points)
    space, fits = read_models(model, allow_code)
    pieces = read_pieces(points, space.names, rows=PIECE_ROWS, sheet=sheet, columns=columns)
    target = None if str(target) == "-" else target
    with _all_or_nothing(target) as file:
        count = _write_pieces(predict_pieces(space, fits, pieces), file)
    if target:
        say(f"Wrote {count} row{'' if count == 1 else 's'} to {target}")


@contextlib.contextmanager
def _all_or_nothing(target: Path | None) -> Iterator[TextIO]:
    """A file whose text reaches `target`, or stdout, only if the block ends without an error."""
    if target and not target.is_symlink() and (target.is_file() or not target.exists()):
        with replacing(target) as file:
            yield file
        return
    # What went to a pipe cannot be taken back, and `> out.csv` would look whole.
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as draft:
        yield draft
        draft.seek(0)
        with replacing(target) if target else contextlib.nullcontext(sys.stdout) as file:
            shutil.copyfileobj(draft, file)


def _write_pieces(pieces: Iterator[Rows], file: TextIO) -> int:
    """Writes them under one header, and returns the number of rows."""
    from surropt.store.csv_writer import write_rows

    first, count = next(pieces), 0

    def rows() -> Iterator[Sequence[Any]]:
        nonlocal count
        for piece in itertools.chain([first], pieces):
            count += len(piece.rows)
            yield from piece.rows

    write_rows(first.columns, rows(), file)
    return count


@click.command("compile")
@click.argument("model", metavar="MODEL.json", type=FILE)
@click.option("-o", "--output", "target", type=FILE, required=True, help="The file to write: NAME.py or NAME.c.")
def compile_model(model: Path, target: Path) -> None:
    """Write a saved model as one Python or C file that does not need surropt."""
    from surropt.fitting.model_file import read_models
    from surropt.fitting.predictor import Predictor

    check_target(target, model)
    Predictor(*read_models(model, allow_code=False, plugins=False)).compile(target)
    say(f"Wrote {target}")


COMMANDS = (fit, predict, compile_model)

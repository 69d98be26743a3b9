"""Commands that fit a surrogate and use it."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import click

from surropt.cli.files import FILE, check_target, output_option, write_table
from surropt.cli.messages import say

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
def fit(
    data: Path,
    outputs: tuple[str, ...],
    inputs: tuple[str, ...],
    surrogate: str | None,
    compare: bool,
    save: Path | None,
    max_rows: int | None,
) -> None:
    """Fit a surrogate to a table or a study, and say how far it can be trusted."""
    from surropt.cli.fit_report import compare_surrogates, describe_fit
    from surropt.config.yaml_file import parse_yaml
    from surropt.fitting.fit import Task
    from surropt.fitting.model_file import write_models

    check_target(save, data)
    task = Task.of(data, outputs, inputs, surrogate and parse_yaml(surrogate, Path("--surrogate")).data)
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
def predict(model: Path, points: Path, target: Path | None, allow_code: bool | None) -> None:
    """Add a saved model's predictions to a table of points."""
    from surropt.fitting.model_file import read_models
    from surropt.fitting.predictor import predict_table
    from surropt.tables import read_table

    check_target(target, model, points)
    space, fits = read_models(model, allow_code)
    write_table(predict_table(space, fits, read_table(points, space.names)), target)


COMMANDS = (fit, predict)

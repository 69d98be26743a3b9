"""The `surropt` command. Modules that import numpy are loaded inside the commands, to keep `--help` instant."""

from __future__ import annotations

import gc
import io
import os
import sys
from typing import Any

import click

from surropt.cli import catalogue, mending, models, studies
from surropt.cli.messages import INTERRUPTED, say, show_messages
from surropt.core.errors import SurroptError


def _remember_debug(context: click.Context, parameter: click.Parameter, value: bool) -> None:
    context.meta["debug"] = value or context.meta.get("debug", False)


_debug = click.option(
    "--debug", is_flag=True, expose_value=False, callback=_remember_debug, help="Show the traceback of an error."
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of use, not the alphabet's

    def invoke(self, ctx: click.Context) -> Any:
        show_messages()
        gc.set_threshold(50_000)  # imports and a long journal make many objects, and next to no garbage
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # batch jobs often run in an ASCII locale
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except (click.ClickException, click.exceptions.Exit):
            raise
        except BrokenPipeError:  # as with `export | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except (Exception, KeyboardInterrupt) as error:
            if ctx.meta["debug"]:
                raise
            ctx.exit(_report(error))


def _report(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        say("Interrupted")
        return INTERRUPTED
    if isinstance(error, SurroptError):
        say(f"error: {error}")
        return error.exit_code
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}")
    else:
        say(f"error: {type(error).__name__}: {error}\nNo result is lost. --debug shows where this happened.")
    return 1


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="surropt")
@_debug
def main() -> None:
    """Find the best design, or the Pareto front, in few runs of a slow simulator.

    Start with: surropt init && surropt run study.yaml
    """


for _command in (*studies.COMMANDS, *mending.COMMANDS, *models.COMMANDS, *catalogue.COMMANDS):
    main.add_command(_debug(_command))

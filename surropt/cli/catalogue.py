"""Commands that describe the installed methods."""

from __future__ import annotations

import json
import shutil
import textwrap

import click


@click.command()
def plugins() -> None:
    """List the installed methods and their options."""
    from surropt.config.reference import describe_options, summary
    from surropt.config.schema import method_schemas
    from surropt.core.methods import registry

    width = shutil.get_terminal_size((120, 24)).columns
    for kind in registry.KINDS:
        click.secho(f"{kind.name}s ({kind.group})", bold=True)
        for name, schema in method_schemas(kind).items():
            click.echo(f"  {click.style(name, bold=True)}: {summary(schema)}")
            for option in describe_options(schema):
                text = f"{option.name} ({option.type}; {option.default}) {option.description}".replace("`", "")
                click.echo(textwrap.fill(text, width, initial_indent=" " * 6, subsequent_indent=" " * 10))
        click.echo()


@click.command()
def schema() -> None:
    """Print the study file's JSON Schema, for editors."""
    from surropt.config.schema import study_schema

    click.echo(json.dumps(study_schema(), indent=2))


COMMANDS = (plugins, schema)

"""Commands that set up, run and read a study."""

from __future__ import annotations

import contextlib
import json
import shlex
import sys
from importlib import resources
from pathlib import Path

import click

from surropt.cli.files import FILE, output_option, require_started, study_argument, write_table
from surropt.cli.messages import INTERRUPTED, say
from surropt.core import limits
from surropt.core.errors import InputError
from surropt.core.system.atomic import check_target, replace_text

_workers = click.option(
    "--workers", type=click.IntRange(1, limits.WORKERS), metavar="N", help="Runs at once, in place of the file's."
)
_on_sigterm = click.option(
    "--on-sigterm",
    type=click.Choice(["cancel", "detach"]),
    help="Whether SIGTERM ends the runs under way or leaves them running, in place of the file's.",
)
_final_json = click.option("--json", "as_json", is_flag=True, help="Print the final status to stdout, as JSON.")


@click.command()
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Write a small study and simulator that run as they are."""
    starter = resources.files("surropt.cli") / "starter"
    names = ("study.yaml", "beam.py")
    if taken := [str(folder / name) for name in names if (folder / name).exists()]:
        raise InputError(f"{' and '.join(taken)} would be overwritten; name another folder: surropt init DIR")
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        replace_text(folder / name, (starter / name).read_text(encoding="utf-8"))
    study = folder / names[0]
    say(f"Wrote {study} and {folder / names[1]}. Next: surropt run {shlex.quote(str(study))}")


@click.command()
@study_argument
@click.option("--run", "with_run", is_flag=True, help="Make one trial run and show where each output was read.")
def check(path: Path, with_run: bool) -> None:
    """Validate a study file."""
    from surropt.cli.checking import describe_design, describe_spec, describe_trial
    from surropt.study.running.trial import try_design
    from surropt.study.workspace import Workspace

    workspace = Workspace(path)
    workspace.rehearse()
    click.echo(describe_spec(workspace.spec))
    if not with_run:
        return
    spec = workspace.spec
    for tried in try_design(spec):
        for trial in tried.trials:
            click.echo(describe_trial(spec, trial))
        if tried.fault:
            click.echo(f"\nThe trial run failed: {tried.fault}")
        if tried.failure or tried.assessment is None:
            sys.exit(1)
        click.echo(describe_design(spec, tried.assessment))


@click.command()
@study_argument
@_workers
@_on_sigterm
@click.option("--fresh", is_flag=True, help="Move earlier results aside and start again. Nothing is deleted.")
@_final_json
def run(path: Path, workers: int | None, on_sigterm: str | None, fresh: bool, as_json: bool) -> None:
    """Start a study, or go on with it."""
    _drive(path, workers, on_sigterm, as_json, fresh=fresh)


@click.command()
@study_argument
@_workers
@_on_sigterm
@_final_json
def resume(path: Path, workers: int | None, on_sigterm: str | None, as_json: bool) -> None:
    """Go on with a study that has been started."""
    require_started(path)
    _drive(path, workers, on_sigterm, as_json, fresh=False)


def _drive(path: Path, workers: int | None, on_sigterm: str | None, as_json: bool, fresh: bool) -> None:
    from surropt.cli.progress import watching
    from surropt.cli.summary import summarise
    from surropt.study.workspace import Workspace

    workspace = Workspace(path)
    # What a plugin prints must not get into the JSON.
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout), watching(workspace.spec) as watcher:
        state = workspace.run(workers, fresh, watcher, on_sigterm)
    say("\n" + summarise(state, workspace.spec, workspace.runs_outside_budget()))
    if as_json:
        click.echo(json.dumps(state, indent=2))
    if state["state"] != "finished":
        sys.exit(INTERRUPTED)


@click.command()
@study_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON for scripts.")
def status(path: Path, as_json: bool) -> None:
    """Show how far a study has come. Works beside a live run."""
    from surropt.cli.summary import summarise
    from surropt.study.workspace import Workspace

    workspace = Workspace(path)
    state = workspace.status()
    if as_json:
        click.echo(json.dumps(state, indent=2))
    else:
        click.echo(summarise(state, workspace.spec, workspace.runs_outside_budget()))


@click.command()
@study_argument
@click.option("--pareto", is_flag=True, help="The feasible runs that no other beats. This is the default.")
@click.option("--all", "everything", is_flag=True, help="Every run, with its status.")
@click.option("--predicted", is_flag=True, help="The model's front: designs that have not been run.")
@click.option(
    "--points",
    type=click.IntRange(1, 10**9),
    metavar="N",
    help="Take the model's front from N random points, not by search.",
)
@click.option("--curve", metavar="NAME", help="Write this curve or vector of the runs instead, a row for each point.")
@click.option(
    "--curve-files",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Also write the solver's curves and long vectors to files in DIR, and name them in the table.",
)
@output_option
def export(
    path: Path,
    pareto: bool,
    everything: bool,
    predicted: bool,
    points: int | None,
    curve: str | None,
    curve_files: Path | None,
    target: Path | None,
) -> None:
    """Write the Pareto front, every run, or the model's front as CSV."""
    from surropt.cli.progress import counting
    from surropt.cli.summary import nothing_feasible
    from surropt.study.reporting.exporting import Extras
    from surropt.study.workspace import Workspace

    if [pareto, everything, predicted].count(True) > 1:
        raise click.UsageError("choose one of --pareto, --all and --predicted")
    if points and not predicted:
        raise click.UsageError("--points goes with --predicted")
    if [predicted, curve is not None, curve_files is not None].count(True) > 1:
        raise click.UsageError("choose one of --predicted, --curve and --curve-files")
    workspace = Workspace(path)
    require_started(path)
    check_target(target, path, workspace.folder.journal, *workspace.spec.sampling.files)
    which = "pareto"
    if predicted:
        which = "predicted"
    elif everything:
        which = "all"
    with counting("model points", points) as advance:
        found = workspace.export(
            which, Extras(curve, curve_files, target.parent if target else Path(), points, advance)
        )
    for sentence in found.warnings:
        say(f"warning: {sentence}")
    write_table(found.table, target)
    if predicted:
        caution = "These are predictions, not results. 'infill: pareto_set' runs some of them and reports the errors."
        say(caution if found.table.rows else "The models find no feasible design.")
    elif not found.table.rows and not everything:
        say(nothing_feasible(workspace.status(), workspace.spec))
    elif found.estimated:
        say("These are estimates by a model, not results. 'export --all' lists what the solver ran.")


@click.command()
@study_argument
@click.option("--id", "design", metavar="N", help="The run or recommended design to look at. By default the best.")
@click.option(
    "--runs", type=click.IntRange(0), default=20, show_default=True, help="The most solver runs for this design."
)
@_workers
@click.option("--json", "as_json", is_flag=True, help="Print JSON for scripts.")
def tolerance(path: Path, design: str | None, runs: int, workers: int | None, as_json: bool) -> None:
    """Estimate the share of builds of a design that meet every constraint."""
    from surropt.cli.estimates import describe_tolerance
    from surropt.study.workspace import Workspace

    workspace = Workspace(path)
    require_started(path)
    found = workspace.tolerance(design, runs, workers)
    click.echo(json.dumps(found, indent=2) if as_json else describe_tolerance(found))


@click.command()
@study_argument
@click.option("-o", "--output", "target", type=FILE, help="Where to write it. By default STUDY.report.html.")
@click.option("--watch", is_flag=True, help="Keep the page fresh until the run ends. It reloads itself in the browser.")
def report(path: Path, target: Path | None, watch: bool) -> None:
    """Write the study as one HTML page that works offline. Works beside a live run."""
    from surropt.report.page import render
    from surropt.report.watch import keep_fresh
    from surropt.study.workspace import Workspace

    workspace, target = Workspace(path), target or path.with_suffix(".report.html")
    check_target(target, path, workspace.folder.journal, *workspace.spec.sampling.files)
    if watch and (str(target) == "-" or (target.exists() and not target.is_file())):
        raise InputError(f"--watch rewrites a file, so it cannot write to {target}; name a file with -o")
    if str(target) == "-":
        click.echo(render(workspace))
        return
    if watch:
        say(f"Keeping {target} fresh until the run ends. Open it in a browser; Ctrl-C stops watching.")
        keep_fresh(workspace, target)
    else:
        replace_text(target, render(workspace))
    say(f"Wrote {target}")


COMMANDS = (init, check, run, resume, status, export, report, tolerance)

"""Commands that set up, run and read a study."""

from __future__ import annotations

import contextlib
import json
import shlex
import sys
from importlib import resources
from pathlib import Path

import click

from surropt.cli.files import FILE, check_target, output_option, require_started, study_argument, write_table
from surropt.cli.messages import say
from surropt.core import limits
from surropt.core.atomic import replace_text
from surropt.core.errors import InputError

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
    from surropt.study.trial import judge_trials, run_trial
    from surropt.study.workspace import Workspace

    workspace = Workspace(path)
    workspace.rehearse()
    click.echo(describe_spec(workspace.spec))
    spec = workspace.spec
    for level in spec.levels if with_run else ():
        trials = []
        for solver in (solver for solver in spec.solvers if solver.name == level.name):
            trials.append(run_trial(spec, solver.name, solver.case))
            click.echo(describe_trial(spec, trials[-1]))
        if any(trial.failure for trial in trials):
            sys.exit(1)
        assessment, fault = judge_trials(spec, trials)
        if fault:
            click.echo(f"\nThe trial run failed: {fault}")
            sys.exit(1)
        click.echo(describe_design(spec, assessment))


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
    say("\n" + summarise(state, workspace.spec))
    if as_json:
        click.echo(json.dumps(state, indent=2))
    if state["state"] != "finished":
        sys.exit(130)


@click.command()
@study_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON for scripts.")
def status(path: Path, as_json: bool) -> None:
    """Show how far a study has come. Works beside a live run."""
    from surropt.cli.summary import summarise
    from surropt.study.workspace import Workspace

    workspace = Workspace(path)
    state = workspace.status()
    click.echo(json.dumps(state, indent=2) if as_json else summarise(state, workspace.spec))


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
    from surropt.study import results
    from surropt.study.curve_tables import curve_table, with_curve_files
    from surropt.study.estimates import Estimates
    from surropt.study.workspace import Workspace

    if pareto + everything + predicted > 1:
        raise click.UsageError("choose one of --pareto, --all and --predicted")
    if points and not predicted:
        raise click.UsageError("--points goes with --predicted")
    if predicted + (curve is not None) + (curve_files is not None) > 1:
        raise click.UsageError("choose one of --predicted, --curve and --curve-files")
    workspace = Workspace(path)
    require_started(path)
    check_target(target, path, workspace.folder.journal, *workspace.spec.sampling.files)
    ledger = workspace.read()
    estimates = Estimates(workspace.spec, ledger)
    for sentence in results.warnings(workspace.spec, ledger, estimates.front(), with_estimates=not everything):
        say(f"warning: {sentence}")
    if predicted:
        from surropt.study.predicted import predicted_front

        with counting("model points", points) as advance:
            table = predicted_front(workspace.spec, ledger, points, advance)
        write_table(table, target)
        caution = "These are predictions, not results. 'infill: pareto_set' runs some of them and reports the errors."
        say(caution if table.rows else "The models find no feasible design.")
        return
    if ledger.problem.nominal and not everything and (curve is not None or curve_files is not None):
        raise InputError("only runs have curves, and the designs of a study with statistics are estimates; add --all")
    table = results.export(workspace.spec, ledger, everything, estimates)
    if curve is not None:
        table = curve_table(workspace.spec, ledger, table, curve)
    elif curve_files is not None:
        table = with_curve_files(workspace.spec, ledger, table, curve_files, target.parent if target else Path())
    write_table(table, target)
    if not table.rows and not everything:
        say(nothing_feasible(results.status(workspace.spec, ledger, None), workspace.spec))
    elif ledger.problem.nominal and not everything:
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
def report(path: Path, target: Path | None) -> None:
    """Write the study as one HTML page that works offline. Works beside a live run."""
    from surropt.report.page import render
    from surropt.study.workspace import Workspace

    workspace, target = Workspace(path), target or path.with_suffix(".report.html")
    check_target(target, path, workspace.folder.journal, *workspace.spec.sampling.files)
    if str(target) == "-":
        click.echo(render(workspace))
        return
    replace_text(target, render(workspace))
    say(f"Wrote {target}")


COMMANDS = (init, check, run, resume, status, export, report, tolerance)

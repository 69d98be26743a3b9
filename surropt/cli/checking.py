"""What `surropt check` prints."""

from __future__ import annotations

import textwrap
from pathlib import Path

from surropt.cli.layout import columns, describe_value
from surropt.config.spec import Spec
from surropt.core.errors import shorten
from surropt.core.formulas.vectors import Vector
from surropt.core.numbers import USUAL_DIGITS, format_duration
from surropt.core.problem import Assessment
from surropt.core.space import Space
from surropt.study.reporting.digits import digits_by_name
from surropt.study.reporting.standings import why_infeasible
from surropt.study.running.evaluator_calls import solver_of
from surropt.study.running.reasons import log_tails
from surropt.study.running.trial import Trial, setup_warnings

_LINES_SHOWN = 40  # of a rendered input file: about one screen
_LINE_WIDTH = 160  # characters shown of each of those lines
_CHARACTERS_READ = 1_000_000  # enough for those lines, without reading a whole mesh


def describe_spec(spec: Spec) -> str:
    problem = spec.problem.nominal or spec.problem
    rows = [
        ("variables", ", ".join(_variables(problem.space))),
        ("with scatter", ", ".join(dict.fromkeys(name.partition("[")[0] for name in problem.randomness.scatter))),
        ("uncertain", ", ".join(problem.randomness.uncertain)),
        ("statistics", "; ".join(problem.statistics)),
        ("lists and tables", "; ".join(_vector_constants(problem.space))),
        ("objectives", ", ".join(f"{'maximize' if o.maximize else 'minimize'} {o.name}" for o in problem.objectives)),
        ("enforced before a run", "; ".join(dict.fromkeys(c.text for c in problem.space.constraints))),
        ("modelled constraints", "; ".join(dict.fromkeys(c.text for c in problem.constraints))),
        ("outputs to read", ", ".join(problem.outputs)),
        ("fidelities", ", ".join(f"{level.name} (cost {level.cost:g})" for level in problem.fidelities)),
        ("methods", ", ".join(f"{stage} {name}" for stage, name in spec.methods.items())),
        ("budget", f"{spec.budget} runs" if spec.budget else "no limit on the number of runs"),
    ]
    summary = f"{spec.path} is valid.\n{columns([row for row in rows if row[1]], left=2)}"
    return "\n".join([summary, *(f"warning: {warning}" for warning in setup_warnings(spec))])


def _variables(space: Space) -> dict[str, str]:
    """Each variable's label and name. An array is one variable."""
    arrays = {part: name for name, parts in space.arrays.items() for part in parts}
    names = (arrays.get(name, name) for name in space.names)
    return {f"{name} ({len(space.arrays[name])} elements)" if name in space.arrays else name: name for name in names}


def _vector_constants(space: Space) -> list[str]:
    return [f"{name}: {describe_value(value)}" for name, value in space.constants.items() if isinstance(value, Vector)]


def _reading(value: float | Vector | None) -> str:
    if value is None:
        return "NOT FOUND"
    return describe_value(value) if isinstance(value, Vector) else repr(value)


def describe_trial(spec: Spec, trial: Trial) -> str:
    case = trial.case
    level = f" at fidelity {case.fidelity}" if case.fidelity else ""
    level = f" of case {case.problem.load_case}{level}" if case.problem.load_case else level
    digits = digits_by_name(spec.problem)
    names = _variables(spec.problem.space).values()
    design = [(name, describe_value(case.values[name], digits.get(name, USUAL_DIGITS))) for name in names]
    parts = [f"\nTrial run{level} in {case.folder}\n{columns(design, left=1)}"]
    rendered = solver_of(spec, case).inspection.rendered
    parts += [_rendered(case.folder / name) for name in rendered if (case.folder / name).is_file()]
    if trial.command and trial.ending:
        environment = [f"{name}={value}" for name, value in trial.command.env.items()]
        took = format_duration(trial.ending.seconds or 0.0)
        parts.append("Command:\n" + textwrap.indent("\n".join([*environment, *trial.command.steps]), "  "))
        parts.append(f"It ended after {took}: {trial.ending.reason or 'its exit code was ok'}")
    if trial.readings:
        rows = [(r.name, _reading(r.value), r.detail) for r in trial.readings]
        parts.append(f"Outputs:\n{columns(rows, left=3)}")
    if trial.failure:
        return "\n\n".join([*parts, log_tails(case.folder), f"The trial run failed: {trial.failure}"])
    return "\n\n".join(parts)


def describe_design(spec: Spec, assessment: Assessment) -> str:
    """What follows from the trials of all load cases."""
    parts, digits = [], digits_by_name(spec.problem)
    if derived := [*spec.problem.space.derived, *spec.problem.derived]:
        shown = [(name, describe_value(assessment.values[name], digits[name])) for name in derived]
        parts.append(f"Derived:\n{columns(shown, left=1)}")
    reason = why_infeasible(spec.problem, assessment)
    if spec.problem.nominal:  # one run cannot show whether a statistic meets its limit
        verdict = ""
    elif reason:
        verdict = f" Its design is not feasible. It {reason}."
    else:
        verdict = " Its design is feasible."
    return "\n" + "\n\n".join([*parts, f"The trial run succeeded.{verdict}"])


def _rendered(path: Path) -> str:
    """A short deck whole; of a long one, its start."""
    with path.open(errors="replace") as file:
        lines = file.read(_CHARACTERS_READ).splitlines()
    more = f"\n  ... see {path}" if len(lines) > _LINES_SHOWN else ""
    return f"{path.name}:\n" + "\n".join(f"  {shorten(line, _LINE_WIDTH)}" for line in lines[:_LINES_SHOWN]) + more

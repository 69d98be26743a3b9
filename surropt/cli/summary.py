"""A study's status in words: the closing summary of `run`, and `status`."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from typing import Any

from surropt.cli.estimates import describe_estimates
from surropt.cli.layout import FRONT_VARIABLES, columns, side_by_side, span, wrapped
from surropt.cli.margins import describe_constraints, describe_problem
from surropt.config.spec import Spec
from surropt.core.errors import shorten
from surropt.core.numbers import USUAL_DIGITS, format_duration, format_ids, format_value
from surropt.study.calibration.fit import with_deviation
from surropt.study.reporting.told import is_manual

Status = dict[str, Any]
# The most rows or columns of each table, so that the summary stays near one screen. `status --json` has them all.
_FRONT_ROWS = 25
_VERIFIED_ROWS = 10
_BLOCKED_ROWS = 10
_ELEMENT_ROWS = 12  # a longer vector gets one row, with its range
_BOUND_ROWS = 3  # more elements of one array on a bound share a line
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")
_Z_95 = 1.96  # standard deviations on each side of a normal 95% interval


def summarise(status: Status, spec: Spec, outside_budget: Counter[str]) -> str:
    """The whole summary. `outside_budget` is what `Workspace.runs_outside_budget` gives."""
    study = shlex.quote(str(spec.path))
    if status["state"] == "not started":
        return f"{status['name']}: not started. Start it with: surropt {_way_on(spec)} {study}"
    parts = [f"{status['name']}: {_state(status)}\n{_runs(status, outside_budget)}"]
    if status["blocked"]:
        parts.append(_blocked(status["blocked"]))
    if status["fidelities"]:
        parts.append(_spending(status))
    parts.append(describe_problem(status))
    parts += _answer(status, spec)
    if status["told"]:
        parts.append(_told(status, spec))
    parts += describe_constraints(status)
    parts += fitted_values(status, _labels(spec))
    if status["noise"]:
        parts.append(_noise(status))
    parts += [_verification(name, errors, _digits(status, name)) for name, errors in status["verification"].items()]
    if status["on_bounds"]:
        parts.append("On a bound, so a wider range may do better:\n" + _bounds(status))
    parts += [f"Warning: {sentence}" for sentence in status["warnings"]]
    parts.append(_next_steps(status, spec))
    return "\n\n".join(parts)


def _way_on(spec: Spec) -> str:
    return "ask" if is_manual(spec) else "run"


def _told(status: Status, spec: Spec) -> str:
    if len(ids := status["told"]) == 1:
        check = "" if is_manual(spec) else f" To check it: surropt retry {shlex.quote(str(spec.path))} {ids[0]}"
        return f"Run {ids[0]} was told or imported; surropt did not run it.{check}"
    return f"Runs {shorten(format_ids(ids), 80)} were told or imported; surropt did not run them."


def _spending(status: Status) -> str:
    rows = [[level["name"], level["runs"], level["cost"]] for level in status["fidelities"]]
    total = ["all", status["evaluations"], status["cost"]]
    return columns([["fidelity", "runs", "cost"], *rows, total], left=1)


def _answer(status: Status, spec: Spec) -> list[str]:
    """The paragraphs that show the estimates, the best design or the front, or else the least violating design."""
    if status["estimates"] is not None:
        return describe_estimates(status)
    if best := status["best"]:
        return [f"Best design (run {best['id']}):\n{_design(best, status['baseline'], status, spec)}"]
    if status["front"]:
        return [_front(status, spec)]
    return [_least_violating(status, spec)]


def _next_steps(status: Status, spec: Spec) -> str:
    study = shlex.quote(str(spec.path))
    closing = [
        f"Files: {status['folder']}",
        f"CSV:   surropt export {study} -o results.csv",
        f"Plots: surropt report {study}",
    ]
    if spec.problem.randomness and spec.problem.constraints and status["front"]:
        closing.append(f"Yield: surropt tolerance {study}   (the values above are nominal)")
    if status["state"] == "stopped":
        closing.append(f"Go on: surropt {_way_on(spec)} {study}")
    return "\n".join(closing)


def nothing_feasible(status: Status, spec: Spec) -> str:
    return "\n\n".join([_least_violating(status, spec), *describe_constraints(status)])


def _least_violating(status: Status, spec: Spec) -> str:
    if status["estimates"] is not None:
        return "\n\n".join(describe_estimates(status))
    if not (nearest := status["least_violating"]):
        return "No feasible design yet."
    return (
        f"No feasible design yet. The least violating is run {nearest['id']}:\n{_design(nearest, None, status, spec)}"
    )


def _state(status: Status) -> str:
    if status["holder"]:
        return f"running, in {status['holder']}"
    return f"{status['state']} ({status['reason']})" if status["reason"] else "not running"


def _runs(status: Status, outside_budget: Counter[str]) -> str:
    """Such as `Runs: 24 of 24 (34 ok; these include 10 for tolerance) in 2m`."""
    budget = f" of {status['budget']}" if status["budget"] else ""
    counts = ", ".join(f"{count} {name}" for name, count in status["counts"].items() if count)
    included = []
    if outside_budget["tolerance"]:
        included.append(f"{outside_budget['tolerance']} for tolerance")
    if outside_budget["imported"]:
        included.append(f"{outside_budget['imported']} imported")
    if included:
        counts += f"; these include {' and '.join(included)}"
    return f"Runs: {status['evaluations']}{budget} ({counts or 'none yet'}) in {format_duration(status['seconds'])}"


def _blocked(jobs: list[dict[str, Any]]) -> str:
    rows = [[job["reason"], str(job["id"]), job["job"]] for job in jobs[:_BLOCKED_ROWS]]
    return (
        f"Warning: {len(jobs)} job(s) cannot start until somebody acts:\n"
        f"{columns([['reason', 'run', 'job'], *rows], left=1)}\n"
        "Have them released, or use 'surropt stop --now', change the executor's options and run again."
    )


def _labels(spec: Spec) -> dict[str, str]:
    named = (*spec.problem.space.variables, *spec.problem.objectives)
    return {item.name: f"{item.name} [{item.unit}]" for item in named if item.unit}


def _digits(status: Status, name: str) -> int:
    """A column's significant digits. An element has those of its vector, and an estimate those of its objective."""
    for key in (name, name.partition("[")[0], name.removesuffix("_estimate")):
        if digits := status["digits"].get(key):
            return int(digits)
    return USUAL_DIGITS


def _cells(records: list[dict[str, Any]], name: str, status: Status) -> list[str | None]:
    return side_by_side([record[name] for record in records], _digits(status, name))


def _design(record: dict[str, Any], baseline: dict[str, Any] | None, status: Status, spec: Spec) -> str:
    labels = _labels(spec)
    names = [name for name in record if name not in ("id", "feasible")]
    records = [record] if baseline is None else [record, baseline]
    rows, listings = [], []
    for vector, parts in _by_vector(names).items():
        if len(parts) <= _ELEMENT_ROWS:
            rows += [[labels.get(name, name), *_cells(records, name, status)] for name in parts]
            continue
        digits = _digits(status, parts[0])
        label = labels.get(parts[0], parts[0]).replace("[0]", f" ({len(parts)} values)")
        rows.append([label, *(span([own[name] for name in parts], digits) for own in records)])
        if vector in spec.problem.space.arrays:  # this is the answer, so every element is shown
            listings.append(wrapped(f"{vector}: " + " ".join(format_value(record[name], digits) for name in parts)))
    if baseline is not None:
        rows.insert(0, ["", "best", "baseline"])
    return "\n".join([columns(rows, left=1), *listings])


def _by_vector(names: list[str]) -> dict[str, list[str]]:
    """The names, with the elements of each vector together under its name."""
    groups: dict[str, list[str]] = {}
    for name in names:
        element = _ELEMENT.fullmatch(name)
        vector = element[1] if element else name
        groups.setdefault(vector, []).append(name)
    return groups


def _front(status: Status, spec: Spec) -> str:
    front, labels = status["front"], _labels(spec)
    variables = [name for name in spec.problem.space.names if name in front[0] and name not in status["objectives"]]
    estimates = [f"{name}_{part}" for name in status["noise"] for part in ("estimate", "std")]
    names = ["id", *status["objectives"], *estimates, *variables[:FRONT_VARIABLES]]
    title = f"Pareto front: {len(front)} designs"
    shown = front
    if len(front) > _FRONT_ROWS:
        shown = [front[round(i * (len(front) - 1) / (_FRONT_ROWS - 1))] for i in range(_FRONT_ROWS)]
        title += f", {len(shown)} shown"
    table_columns = [[labels.get(name, name), *_cells(shown, name, status)] for name in names]
    rows = list(zip(*table_columns, strict=True))
    reference = ", ".join(
        f"{name} = {format_value(value, _digits(status, name))}" for name, value in status["reference_point"].items()
    )
    volume = "too large to compute" if status["hypervolume"] is None else format_value(status["hypervolume"])
    return f"{title}\n{columns(rows)}\nHypervolume {volume}, from the reference point {reference}"


def _noise(status: Status) -> str:
    levels = " and ".join(f"{name} (about {size:.2g})" for name, size in status["noise"].items())
    lines = [f"There is noise on {levels}, so designs are ranked by the model's estimate, not by their luck."]
    if not (best := status["best"]):
        return lines[0]
    for name in status["noise"]:
        estimate, observed = side_by_side([best[f"{name}_estimate"], best[name]], _digits(status, name))
        half_width = _Z_95 * best[f"{name}_std"]
        lines.append(f"{name} is {estimate} ± {half_width:.2g} (95%); this run gave {observed}.")
    return "\n".join(lines)


def _verification(name: str, errors: dict[str, Any], digits: int) -> str:
    rows = []
    for run in errors["runs"][-_VERIFIED_ROWS:]:
        predicted, actual = (format_value(run[key], digits) for key in ("predicted", "actual"))
        rows.append([run["id"], predicted, run["std"], actual, f"{run['standardised']:.2g}"])
    return (
        f"{name}, predicted against actual:\n{columns([['run', 'predicted', 'std', 'actual', 'error/std'], *rows])}\n"
        f"Error over {len(errors['runs'])} run(s): mean {errors['mean']:.3g}, median {errors['median']:.3g}, "
        f"RMSE {errors['rmse']:.3g}; {errors['within_three_sigma']:.0%} within 3σ"
    )


def _bounds(status: Status) -> str:
    """A line for each variable on a bound, or one line for many elements of an array."""
    entries = {(entry["variable"], entry["bound"]): entry for entry in status["on_bounds"]}
    lines = []
    for vector, names in _by_vector(list(dict.fromkeys(name for name, _ in entries))).items():
        for side in ("lower", "upper"):
            own = [entries[name, side] for name in names if (name, side) in entries]
            bounds = [format_value(entry["value"], _digits(status, entry["variable"])) for entry in own]
            if len(own) > _BOUND_ROWS and len(set(bounds)) == 1:
                places = format_ids(int(entry["variable"][len(vector) + 1 : -1]) for entry in own)
                lines.append(wrapped(f"{vector} is at its {side} bound {bounds[0]} in elements {places}"))
                continue
            for entry, bound in zip(own, bounds, strict=True):
                share = "" if status["best"] else f" in {entry['designs']} of {len(status['front'])} designs"
                lines.append(f"  {entry['variable']} is at its {side} bound {bound}{share}")
    return "\n".join(lines)


def fitted_values(status: dict[str, Any], labels: dict[str, str]) -> list[str]:
    """One paragraph, or none if no deviation is known."""
    deviations = status["parameter_std"] or {}
    if all(deviation is None for deviation in deviations.values()):
        return []
    rows = []
    for name, deviation in deviations.items():
        value = status["best"][name]
        shown = format_value(value) if deviation is None else with_deviation(value, deviation)
        rows.append([labels.get(name, name), shown])
    return [f"Fitted values ± one standard deviation:\n{columns(rows, left=2)}"]

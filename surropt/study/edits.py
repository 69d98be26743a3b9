"""Brings a study's history into line with a study file that has been edited since."""

from __future__ import annotations

import dataclasses
import json
import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from surropt.config.spec import Spec, problem_of
from surropt.core.errors import InputError, shorten
from surropt.core.problem import Problem
from surropt.core.variables import Categorical, Design, Ordered, Variable
from surropt.evaluation.base import RunFailure
from surropt.store.history import Run
from surropt.store.journal import Event
from surropt.study import cases
from surropt.study.ledger import Ledger

log = logging.getLogger("surropt")
_PLAN_DEPENDS_ON = ("variables", "constants", "derived", "constraints", "sampling", "seed", "infill")
_START_AGAIN = "To start again and keep the old results aside, use 'surropt run --fresh'."


class IncompatibleEdit(InputError):
    """The edit would make recorded results wrong."""


def reconcile(spec: Spec, ledger: Ledger, announce: bool = True) -> None:
    """Records the study file's settings if they are new. Raises `IncompatibleEdit` before changing anything."""
    before = ledger.history.settings
    now = {"study": spec.data, "fingerprints": dict(spec.inspection.fingerprints)}
    if before is None:
        ledger.record({"event": "settings", **now, "fill": {}, "replan": False})
        return
    if all(before[key] == value for key, value in now.items()):
        return
    old = problem_of(before["study"])
    at_stake = any(run.outputs or run.status == "running" for run in ledger.history.runs.values())
    fill = _values_for_old_runs(spec, old, list(ledger.history.runs.values()), at_stake)
    if at_stake:
        _check_constants(spec, old)
    changes = list(_differences(before["study"], spec.data))
    if announce:
        _announce(spec, before, changes, fill if at_stake else {}, at_stake)
    _read_again(spec, ledger, before["study"], old, fill, announce)
    replan = any(before["study"].get(key) != spec.data.get(key) for key in _PLAN_DEPENDS_ON)
    replan |= any(not _as_solver_sees(spec, plan.design) for plan in ledger.history.queue)
    replan |= old.fidelities != spec.problem.fidelities
    renamed = _levels_for_old_runs(old, spec.problem, announce and at_stake)
    ledger.record(
        {"event": "settings", **now, "fill": fill, "replan": replan, **({"renamed": renamed} if renamed else {})}
    )


def _levels_for_old_runs(old: Problem, new: Problem, announce: bool) -> dict[str, str | None]:
    """A study's only solver becomes the top level when fidelities are added, and the reverse. "" is no fidelity."""
    before, now = ([fidelity.name for fidelity in problem.fidelities] for problem in (old, new))
    renamed: dict[str, str | None] = (
        {"": now[-1]} if now and not before else {before[-1]: None} if before and not now else {}
    )
    if announce and renamed:
        log.info("The solver without a fidelity is taken to be the same as the level %s", (now or before)[-1])
    if announce and (gone := [name for name in before if name not in now and name not in renamed]):
        log.warning("runs at fidelity %s are kept, but not used until that level is listed again", ", ".join(gone))
    return renamed


def _as_solver_sees(spec: Spec, design: Design) -> bool:
    """Whether a planned design survives today's formats unrounded."""
    return all(
        float(format(design[name], form)) == design[name]
        for name, formats in spec.inspection.formats.items()
        for form in formats
        if isinstance(design.get(name), float)
    )


def _values_for_old_runs(spec: Spec, old: Problem, runs: list[Run], at_stake: bool) -> Design:
    """What earlier runs had for each variable that is new to them."""
    space, fill, refusals = spec.problem.space, {}, []
    for variable in space.variables:
        name = variable.name
        if name in old.space.names and all(_can_hold(variable, run.design[name]) for run in runs):
            continue
        if name in old.space.constants and _can_hold(variable, old.space.constants[name]):
            fill[name] = old.space.constants[name]
        elif not at_stake:
            fill[name] = variable.from_unit(np.array([0.5])).tolist()[0]
        elif name in old.space.names:
            refusals.append(f"the variable '{name}' now takes numbers, but earlier runs gave it words.")
        elif spec.baseline and "baseline" in spec.data["variables"][name]:
            fill[name] = spec.baseline[name]
        else:
            refusals.append(
                f"earlier runs have no value for the new variable '{name}'. Give the one they used as its baseline."
            )
    for name in old.space.names if at_stake else ():
        used = {run.design[name] for run in runs}
        if name not in space.names and (len(used) > 1 or used != {space.constants.get(name, next(iter(used)))}):
            refusals.append(
                f"earlier results depend on the removed variable '{name}'. To hold it still and keep them, "
                "give it equal bounds such as [2, 2], or a single value."
            )
    _refuse(spec, refusals)
    return fill


def _can_hold(variable: Variable, value: Any) -> bool:
    return isinstance(variable, Categorical | Ordered) or not isinstance(value, str)


def _check_constants(spec: Spec, old: Problem) -> None:
    problem, refusals = spec.problem, []
    seen = set(spec.inspection.mentioned)
    for name, expression in reversed(list(problem.space.derived.items())):
        if name in seen:
            seen.update(expression.names)
    formulas = json.dumps([spec.data.get("derived"), spec.data.get("constraints")])
    for name, value in problem.space.constants.items():
        was = old.space.constants.get(name, value)
        if was != value and (name in seen or name not in formulas):
            refusals.append(
                f"the constant '{name}' was {was} and is now {value}. It reaches the solver, so earlier results would "
                f"be wrong. To keep them, make it a variable that is held still: {name}: {{values: [{value}]}}."
            )
    _refuse(spec, refusals)


def _refuse(spec: Spec, refusals: list[str]) -> None:
    if refusals:
        raise IncompatibleEdit("\n".join([*(f"{spec.path}: {refusal}" for refusal in refusals), _START_AGAIN]))


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], within: str = "") -> Iterator[str]:
    for key in {**old, **new}:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _differences(was, now, f"{within}{key}.")
        elif was != now:
            shown = [shorten(json.dumps(value, ensure_ascii=False)) for value in (was, now)]
            change = f"added {shown[1]}" if was is None else "removed" if now is None else " -> ".join(shown)
            yield f"{within}{key}: {change}"


def _announce(spec: Spec, before: Event, changes: list[str], fill: Design, at_stake: bool) -> None:
    if changes:
        log.info("The study file has changed; every result is kept:\n%s", "\n".join(f"  {c}" for c in changes))
    for name, value in fill.items():
        log.info("Earlier runs are taken to have had %s = %s", name, value)
    altered = [k for k, digest in spec.inspection.fingerprints.items() if before["fingerprints"].get(k) != digest]
    if altered and at_stake:
        log.warning(
            "%s changed since the earlier runs. If that changes results, use 'surropt retry' or 'run --fresh'.",
            " and ".join(altered),
        )


def _read_again(
    spec: Spec, ledger: Ledger, before: Mapping[str, Any], old: Problem, fill: Design, announce: bool
) -> None:
    """Reads outputs that are newly named, or whose rule has changed, from the run folders that were kept."""
    was, now = (data["evaluation"] if isinstance(data["evaluation"], dict) else {} for data in (before, spec.data))
    stale = [name for name in spec.problem.outputs if name not in old.outputs or _rule(was, name) != _rule(now, name)]
    same_tests = all(was.get(key) == now.get(key) for key in ("fail_on", "require"))
    if not stale and same_tests and set(old.outputs) == set(spec.problem.outputs):
        return
    events: list[Event] = []
    lacking = 0
    for run in ledger.history.finished:
        folder = ledger.folder.run(run.id)
        found: dict[str, float] = {}
        if run.readable and folder.is_dir() and ledger.level(run) >= 0:
            filled = dataclasses.replace(run, design=run.design | fill)
            for names in [[name] for name in stale] if run.status == "ok" else [list(spec.problem.outputs)]:
                try:
                    found |= cases.collect(spec, cases.make_case(spec, filled, folder, names))
                except RunFailure:
                    continue
        if run.status == "ok":
            lacking += len(found) < len(stale)
            events += [{"event": "amended", "id": run.id, "outputs": found}] if found else []
        elif found:
            result = {"status": "ok", "outputs": found, "reason": "", "seconds": run.seconds, "readable": True}
            events.append({"event": "finished", "id": run.id, **result})
    ledger.record(*events)
    if announce and events:
        log.info("Outputs were read again from %d run folders", len(events))
    if announce and lacking:
        log.warning("%s could not be read from %d earlier runs; they keep what they had", ", ".join(stale), lacking)


def _rule(evaluation: Mapping[str, Any], name: str) -> Any:
    places = (evaluation, *(evaluation.get("fidelities") or ()))
    return [rules[name] for place in places if isinstance(rules := place.get("outputs"), dict) and rules.get(name)]

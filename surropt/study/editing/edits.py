"""Brings a study's history into line with a study file that has been edited since."""

from __future__ import annotations

import itertools
import json
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from surropt.config.spec import Spec, problem_of
from surropt.core.errors import InputError, shorten
from surropt.core.formulas.vectors import is_compound
from surropt.core.numbers import format_ids
from surropt.core.problem import Problem
from surropt.core.variables import Categorical, Design, Ordered, Variable
from surropt.store.journal import Event
from surropt.store.records import ONLY_CASE, Run
from surropt.study.editing.caveats import caveats
from surropt.study.editing.inputs import AXIS, as_recorded, edited_tables, names_behind, recorded_tables
from surropt.study.editing.received import ABSENT, Mismatch, Received, same_input
from surropt.study.editing.rereading import read_again
from surropt.study.ledger import Ledger

log = logging.getLogger("surropt")
_PLAN_DEPENDS_ON = (
    "variables",
    "constants",
    "derived",
    "constraints",
    "sampling",
    "seed",
    "infill",
    "uncertain",
    "correlations",
)
_START_AGAIN = "To start again and keep the old results aside, use 'surropt run --fresh'."
MismatchesIfRenamed = Callable[[Mapping[str, str]], list[Mismatch]]


class IncompatibleEdit(InputError):
    """The edit would make recorded results wrong."""


def reconcile(spec: Spec, ledger: Ledger, announce: bool = True) -> None:
    """Records the study file's settings if they are new. Raises `IncompatibleEdit` before changing anything."""
    before = ledger.history.settings
    now = settings_of(spec)
    tables = edited_tables(ledger.history, now.get("tables", {})) if before else set()
    edited = before is not None and (bool(tables) or any(before.get(k) != now[k] for k in now.keys() - {"tables"}))
    if before is None:
        ledger.record({"event": "settings", **now, "fill": {}, "replan": False})
    elif edited:
        ledger.record({"event": "settings", **now, **_effects_of_edit(spec, ledger, before, tables, announce)})
    ledger.judge_by(spec.problem)
    was_ok = {run.id for run in ledger.history.finished if run.status == "ok"}
    events = read_again(spec, ledger)
    ledger.record(*events)
    if announce and events:
        _announce_rereading([ledger.history.runs[run_id] for run_id in dict.fromkeys(e["id"] for e in events)], was_ok)
    if announce and edited:
        for caveat in caveats(spec, ledger):
            log.warning("%s", caveat.sentence)


def settings_of(spec: Spec) -> Event:
    """What a `settings` event says of the study file."""
    settings = {"study": spec.data, "fingerprints": dict(spec.inspection.fingerprints)}
    cases = {case.name: list(case.outputs) for case in spec.problem.cases}
    return settings | {key: part for key, part in (("cases", cases), ("tables", recorded_tables(spec))) if part}


def _effects_of_edit(spec: Spec, ledger: Ledger, before: Event, tables: set[str], announce: bool) -> dict[str, Any]:
    """What the settings event does to earlier runs and to the designs that wait their turn. `tables` were edited."""
    old, runs = problem_of(before["study"], spec.path), list(ledger.history.runs.values())
    jobs = [job for run in runs for job in run.evaluations_after({}).values()]
    at_stake = any(job.outputs or job.status == "running" for job in jobs)
    received = Received(spec, ledger.history)
    fill, own_fills = _values_for_old_runs(spec, old, runs, received, at_stake)
    renamed = _levels_for_old_runs(old, spec.problem)
    fills = {run.id: fill | own_fills.get(run.id, {}) for run in runs}
    renamed_cases = _renamed_cases(old, spec.problem, partial(received.mismatches, fills, renamed))
    _refuse(spec, _changed_inputs(spec, old, tables, received.mismatches(fills, renamed, renamed_cases)))
    if announce:
        _announce(before["study"], spec.data)
    if announce and at_stake:
        _announce_assumptions(old, spec.problem, fill, own_fills, renamed)
        _announce_cases(old, spec.problem, renamed_cases)
    replan = bool(tables) or _must_replan(spec, ledger, before["study"], old)
    effects: dict[str, Any] = {"fill": fill, "replan": replan}
    if own_fills:
        effects["fills"] = {str(run_id): values for run_id, values in own_fills.items()}
    if renamed:
        effects["renamed"] = renamed
    if renamed_cases:
        effects["renamed_cases"] = renamed_cases
    return effects


def _must_replan(spec: Spec, ledger: Ledger, study_before: Mapping[str, Any], old: Problem) -> bool:
    """Whether the designs that wait their turn were chosen for a study that has changed too much since."""
    return (
        any(study_before.get(key) != spec.data.get(key) for key in _PLAN_DEPENDS_ON)
        or any(not _as_solver_sees(spec, plan.design) for plan in ledger.history.queue)
        or old.fidelities != spec.problem.fidelities
        or [case.constants for case in old.cases] != [case.constants for case in spec.problem.cases]
    )


def _levels_for_old_runs(old: Problem, new: Problem) -> dict[str, str | None]:
    """A study's only solver becomes the top level when fidelities are added, and the reverse. "" is no fidelity."""
    if new.fidelities and not old.fidelities:
        return {"": new.fidelities[-1].name}
    if old.fidelities and not new.fidelities:
        return {old.fidelities[-1].name: None}
    return {}


def _as_solver_sees(spec: Spec, design: Design) -> bool:
    """Whether a planned design survives today's formats unrounded."""
    return all(
        float(format(design[name], form)) == design[name]
        for name, formats in spec.inspection.formats.items()
        for form in formats
        if isinstance(design.get(name), float)
    )


def _values_for_old_runs(
    spec: Spec, old: Problem, runs: list[Run], received: Received, at_stake: bool
) -> tuple[Design, dict[int, Design]]:
    """What earlier runs had for each variable that is new to them: in general, and by run id where it differs."""
    fill: Design = {}
    own_fills: dict[int, Design] = {}
    refusals = _removed_variables(spec, old, runs) if at_stake else []
    for variable in spec.problem.space.variables:
        name = variable.name
        if name in old.space.names and all(_can_hold(variable, run.design[name]) for run in runs):
            continue
        # It may have been a constant, at one level or at all, or a derived value. The record then has it.
        recorded = {run.id: received.values(run.deciding_evaluation()).get(name) for run in runs}
        if name in old.space.following:
            recorded = {run.id: old.space.uncertain_in(run.design)[name] for run in runs}
        known: dict[int, Any] = {run_id: value for run_id, value in recorded.items() if _can_hold(variable, value)}
        if name in old.space.constants and _can_hold(variable, old.space.constants[name]):
            fill[name] = old.space.constants[name]
        elif not at_stake:
            fill[name] = variable.from_unit(np.array([0.5])).tolist()[0]
            continue
        elif name in old.space.names:
            refusals.append(f"the variable '{name}' now takes numbers, but earlier runs gave it words.")
            continue
        elif spec.baseline and "baseline" in _entry_of(spec, name):
            fill[name] = spec.baseline[name]
        elif len(known) == len(runs):
            fill[name] = known[runs[0].id]
        elif array := next((a for a in old.space.arrays if name in spec.problem.space.arrays.get(a, ())), None):
            refusals.append(
                f"earlier runs have no value for '{name}', since the array '{array}' was shorter. A baseline can "
                "stand in for it only if the solver gets the elements one by one."
            )
            continue
        else:
            refusals.append(
                f"earlier runs have no value for the new variable '{name}'. Give the one they used as its baseline."
            )
            continue
        for run_id, value in known.items():
            if value != fill[name]:
                own_fills.setdefault(run_id, {})[name] = value
    _refuse(spec, refusals)
    return fill, own_fills


def _entry_of(spec: Spec, variable: str) -> Any:
    """A variable's entry in the study file. An array has one for all its elements, and an uncertain value has none."""
    array = next((name for name, parts in spec.problem.space.arrays.items() if variable in parts), None)
    return (spec.data.get("variables") or {}).get(array or variable, {})


def _removed_variables(spec: Spec, old: Problem, runs: list[Run]) -> list[str]:
    space, refusals = spec.problem.space, []
    for name in old.space.names:
        if name in (*space.names, *space.uncertain):
            continue
        used = {run.design[name] for run in runs}
        differs_from_constant = name in space.constants and used != {space.constants[name]}
        if len(used) > 1 or differs_from_constant:
            refusals.append(
                f"earlier results depend on the removed variable '{name}'. To hold it still and keep them, "
                "give it equal bounds such as [2, 2], or a single value."
            )
    return refusals


def _can_hold(variable: Variable, value: Any) -> bool:
    if value is None or isinstance(value, list) or is_compound(value):
        return False
    return isinstance(variable, Categorical | Ordered) or not isinstance(value, str)


def _changed_inputs(spec: Spec, old: Problem, tables: set[str], mismatches: list[Mismatch]) -> list[str]:
    """A refusal for each value that this edit takes away from what a solver surely received."""
    refusals: dict[str, str] = {}
    for mismatch in mismatches:
        evaluation, name = mismatch.evaluation, mismatch.what
        if name in refusals or not mismatch.certain or not (evaluation.outputs or evaluation.status == "running"):
            continue
        # An older surropt may have let the difference in. That run is in doubt, but must not block every later edit.
        before_edit = old.at(evaluation.run.fidelity, evaluation.load_case).space.values(evaluation.run.design)
        is_listed = evaluation.run.evaluations.get(evaluation.load_case) is evaluation
        # `old` was read from today's tables, so it cannot show that one of them has changed.
        behind = names_behind(spec.problem.space, [name])
        edited = sorted(table for table in tables if table == name or table.removeprefix(AXIS) in behind)
        was_let_in = name.startswith(AXIS) or same_input(as_recorded(before_edit.get(name, ABSENT)), mismatch.now)
        if is_listed and was_let_in and not edited:
            continue
        was, now = shorten(str(mismatch.was)), shorten(str(mismatch.now))
        if edited:
            refusals[name] = (
                f"the table of the constant '{edited[0].removeprefix(AXIS)}' has changed: {name} was {was} in "
                f"{evaluation.label} and is now {now}. It reaches the solver, so earlier results would be wrong. "
                "To keep them, put the table back."
            )
        elif catalogue := _edited_catalogue(old, spec.problem, behind):
            refusals[name] = (
                f"the table of the variable '{catalogue}' has changed: {name} was {was} in {evaluation.label} and is "
                f"now {now}. It reaches the solver, so earlier results would be wrong. To keep them, put the row "
                "back, and add the new values as a row with another name."
            )
        elif name in old.space.arrays or name in spec.problem.space.arrays:
            refusals[name] = (
                f"the array '{name}' was {was} in {evaluation.label} and would now be {now}. It reaches the solver "
                "whole, so earlier results would be wrong. To keep them, put its size back."
            )
        elif any(name in case.constants for case in (*old.cases, *spec.problem.cases)):
            refusals[name] = (
                f"the constant '{name}' was {mismatch.was} in {evaluation.label} and is now {mismatch.now}. It reaches "
                "the solver, so earlier results would be wrong. To run that load case again for every design and keep "
                "the other cases, give it a new name."
            )
        elif name in spec.problem.space.derived:
            refusals[name] = (
                f"the derived value '{name}' was {mismatch.was} in {evaluation.label} and would now be "
                f"{mismatch.now}. It reaches the solver, so earlier results would be wrong. To keep them, put the "
                f"formula back, or make '{name}' a variable: earlier runs then keep the values that they had."
            )
        elif isinstance(mismatch.now, list) or is_compound(spec.problem.space.constants.get(name)):
            refusals[name] = (
                f"the constant '{name}' was {was} and is now {now}. It reaches the solver, so earlier results would "
                "be wrong. To keep them, put its values back."
            )
        else:
            refusals[name] = (
                f"the constant '{name}' was {mismatch.was} and is now {mismatch.now}. It reaches the solver, so "
                "earlier results would be wrong. To keep them, make it a variable that is held still: "
                f"{name}: {{values: [{mismatch.now}]}}."
            )
    return [refusals[name] for name in sorted(refusals)]


def _edited_catalogue(old: Problem, new: Problem, names: set[str]) -> str | None:
    """The variable of the first of these names that is a column of a catalogue, and has changed."""
    for name, formula in new.space.derived.items():
        if name in names and formula.catalogue and old.space.derived.get(name, formula).text != formula.text:
            return formula.names[0]
    return None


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
            if was is None:
                yield f"{within}{key}: added {shown[1]}"
            elif now is None:
                yield f"{within}{key}: removed"
            else:
                yield f"{within}{key}: {shown[0]} -> {shown[1]}"


def _announce(old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    if changes := list(_differences(old, new)):
        log.info("The study file has changed; every result is kept:\n%s", "\n".join(f"  {c}" for c in changes))


def _announce_assumptions(
    old: Problem, new: Problem, fill: Design, own_fills: Mapping[int, Design], renamed: Mapping[str, str | None]
) -> None:
    for name, value in fill.items():
        if any(name in own for own in own_fills.values()):
            log.info("Earlier runs keep the values of %s that their solver received", name)
        else:
            log.info("Earlier runs are taken to have had %s = %s", name, value)
    units = {variable.name: variable.unit for variable in old.space.variables}
    for variable in new.space.variables:
        if variable.unit and (was := units.get(variable.name)) and was != variable.unit:
            log.warning(
                "the unit of %s was %s and is now %s. Earlier runs keep their numbers, which are not converted. %s",
                *(variable.name, was, variable.unit, _START_AGAIN),
            )
    if renamed:
        top = (new.fidelities or old.fidelities)[-1].name
        log.info("The solver without a fidelity is taken to be the same as the level %s", top)
    if gone := [f.name for f in old.fidelities if new.level(f.name) < 0 and f.name not in renamed]:
        log.warning("runs at fidelity %s are kept, but not used until that level is listed again", ", ".join(gone))


def _announce_rereading(runs: list[Run], was_ok: set[int]) -> None:
    log.info("Outputs were read again from %d run folders", len(runs))
    if mended := [run.id for run in runs if run.status == "ok" and run.id not in was_ok]:
        log.info("By today's rules these runs succeeded: %s", format_ids(mended))
    if failed := [run for run in runs if run.status == "failed" and run.id in was_ok]:
        ids = format_ids(run.id for run in failed)
        log.warning("by today's rules these runs failed: %s. Run %d: %s", ids, failed[0].id, failed[0].reason)


def _renamed_cases(old: Problem, new: Problem, mismatches: MismatchesIfRenamed) -> dict[str, str]:
    """The new name of each case that is gone, if just one new case gives its solver the very same inputs.

    A study without load cases counts as having one, so this also finds the case that it has become.
    """
    gone, added = _only_in(old, new), _only_in(new, old)
    alike = []
    for was, now in itertools.product(gone, added):
        share_outputs = set(old.outputs_at(None, was)) & set(new.outputs_at(None, now))
        if share_outputs and not any(mismatch.evaluation.load_case == was for mismatch in mismatches({was: now})):
            alike.append((was, now))
    old_matches = Counter(was for was, _ in alike)
    new_matches = Counter(now for _, now in alike)
    return {was: now for was, now in alike if old_matches[was] == 1 and new_matches[now] == 1}


def _announce_cases(old: Problem, new: Problem, renamed: Mapping[str, str]) -> None:
    for was, now in renamed.items():
        log.info("Results of %s now count as those of %s, whose solver gets the same inputs", _say(was), _say(now))
    for case in _only_in(old, new):
        if case not in renamed:
            log.warning("results of %s are kept, but not used until the study file has it again", _say(case))
    for case in _only_in(new, old):
        if case not in renamed.values():
            log.info("Earlier designs cannot be the best until they have %s. It costs no budget", _say(case))


def _only_in(one: Problem, other: Problem) -> list[str]:
    own, others = ([case.name for case in problem.cases] or [ONLY_CASE] for problem in (one, other))
    return [name for name in own if name not in others]


def _say(case: str) -> str:
    return f"the load case {case}" if case else "the run without load cases"

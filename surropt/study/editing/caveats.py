"""Names the results that may not hold under today's study file, although nothing proves them wrong."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from surropt.config.spec import Spec
from surropt.core.numbers import format_ids
from surropt.core.spelling import Code
from surropt.store.records import Evaluation, Run
from surropt.study.editing import rereading
from surropt.study.editing.received import ABSENT, Mismatch, Received
from surropt.study.ledger import Ledger

_REPEAT = "If that changes results, use 'surropt retry' or 'run --fresh'."


@dataclass(frozen=True)
class Caveat:
    """A warning that some runs may not hold under today's study file."""

    runs: tuple[int, ...]
    sentence: str


def caveats(spec: Spec, ledger: Ledger) -> list[Caveat]:
    """One for each cause. A caveat ends when its run is repeated or excluded, or when the edit is undone."""
    if ledger.problem is not spec.problem:  # the edit was refused, so the runs stand as they were recorded
        return []
    # Users' names may hold braces, so a sentence is kept as the text before the runs and the text after them.
    runs_by_wording: dict[tuple[str, str], set[int]] = defaultdict(set)
    for cause in (_other_inputs, _other_spellings, _other_rules, _unjudged):
        for run, before, after in cause(spec, ledger):
            if run.status in ("ok", "running"):
                runs_by_wording[before, after].add(run.id)
    return [
        Caveat(tuple(sorted(ids)), f"{before} {_some_runs(ids)}{after}")
        for (before, after), ids in runs_by_wording.items()
    ]


def _some_runs(ids: set[int]) -> str:
    return f"run {min(ids)}" if len(ids) == 1 else f"{len(ids)} runs ({format_ids(ids)})"


def _other_inputs(spec: Spec, ledger: Ledger) -> Iterator[tuple[Run, str, str]]:
    for mismatch in Received(spec, ledger.history).mismatches():
        run, what = mismatch.evaluation.run, mismatch.what
        if mismatch.is_source:
            whose = f" of case {case}" if (case := mismatch.evaluation.load_case) else ""
            yield run, f"{what}{whose} changed after", f". {_REPEAT}"
        elif mismatch.certain:
            yield run, f"'{what}' had another value than today's when it reached the solver in", f". {_REPEAT}"
        else:
            yield run, f"'{what}', which the solver may read, {_kind_of_edit(mismatch)} after", f". {_REPEAT}"


def _kind_of_edit(mismatch: Mismatch) -> str:
    if mismatch.was is ABSENT:
        return "was added"
    return "was removed" if mismatch.now is ABSENT else "changed"


def _other_spellings(spec: Spec, ledger: Ledger) -> Iterator[tuple[Run, str, str]]:
    """Runs whose solver received 12 for a choice that is now written 0012."""
    for variable in spec.problem.space.variables:
        codes = {value.number: value for value in getattr(variable, "values", ()) if isinstance(value, Code)}
        if not codes:
            continue
        for run in ledger.history.finished:
            if (given := run.design[variable.name]) in codes and not isinstance(given, str) and run.token:
                yield run, f"{variable.name} reached the solver as {given}, not {codes[given]}, in", f". {_REPEAT}"


def _other_rules(spec: Spec, ledger: Ledger) -> Iterator[tuple[Run, str, str]]:
    def unread(evaluation: Evaluation, name: str) -> tuple[Run, str, str]:
        outcome = "what was read before is kept" if name in evaluation.outputs else "it has no value there"
        return evaluation.run, f"{name} could not be read from", f"; {outcome}. 'surropt retry' makes a run again."

    for evaluation, change in rereading.outdated(spec, ledger):
        for key in change.stricter:
            why = "exit codes are not recorded" if key == "ok_exit_codes" else "the logs were not kept"
            yield evaluation.run, f"today's {key} could not be applied to", f", since {why}. Use 'retry' or 'exclude'."
        for name in change.outputs:
            yield unread(evaluation, name)
    for run in ledger.history.finished:
        for evaluation in run.evaluations.values():
            yield from (unread(evaluation, name) for name in evaluation.unread)


def _unjudged(spec: Spec, ledger: Ledger) -> Iterator[tuple[Run, str, str]]:
    """Runs that lack an output which a `valid` rule needs."""
    if not spec.problem.validity:
        return
    for run in ledger.history.finished:
        judged = [(rule, run.outputs) for rule in spec.problem.design_rules(run.fidelity)]
        for case in spec.problem.cases:
            outputs = run.evaluations[case.name].outputs
            judged += [(rule, outputs) for rule in spec.problem.job_rules(run.fidelity, case.name)]
        for rule, outputs in judged:
            if any(name not in outputs for name in spec.problem.outputs_behind(rule)):
                yield run, f"the valid rule '{rule.text}' could not be applied to", ", for want of an output."

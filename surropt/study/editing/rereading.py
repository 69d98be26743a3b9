"""Reads and judges kept run folders again when the rules for reading them have changed."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from surropt.config.levels import evaluation_as_written
from surropt.config.sections import EvaluationSection
from surropt.config.spec import Spec, problem_of
from surropt.core.methods.options import listed
from surropt.evaluation.base import EvidenceLost, RunFailure
from surropt.execution.script import STDOUT
from surropt.store.journal import Event
from surropt.store.records import FINISHED, Evaluation
from surropt.study.editing.received import Received
from surropt.study.ledger import Ledger
from surropt.study.running import evaluator_calls

# These decide what the solver gets. Their digests are compared elsewhere.
_INPUT_KEYS = ("method", "command", "function", "templates", "files", "links", "env")
_LOG_TESTS = ("fail_on", "require")
_OTHER_KEYS = (*_INPUT_KEYS, *EvaluationSection.model_fields, "outputs", "ok_exit_codes")


@dataclass(frozen=True)
class Change:
    """How today's rules differ from those under which some evaluations were read.

    outputs: those that are newly named, or read by another rule.
    stricter: the keys of tests that a run which passed then may fail now.
    matters: reading again may give another result, be it that a failed run now passes.
    """

    outputs: tuple[str, ...] = ()
    stricter: tuple[str, ...] = ()
    matters: bool = False


def outdated(spec: Spec, ledger: Ledger) -> Iterator[tuple[Evaluation, Change]]:
    """This study's own finished evaluations that were read under other rules than today's."""
    changes: dict[tuple[int, str | None, str, str], Change] = {}
    for run in ledger.history.runs.values():
        for evaluation in run.evaluations.values():
            if not evaluation.readable or evaluation.status not in FINISHED or evaluation.read_under is None:
                continue
            key = id(evaluation.read_under), run.fidelity, evaluation.read_as, evaluation.load_case
            if key not in changes:
                listed_today = ledger.level(run) >= 0
                changes[key] = _change(evaluation.read_under["study"], spec, evaluation) if listed_today else Change()
            if changes[key].matters or changes[key].stricter:
                yield evaluation, changes[key]


def read_again(spec: Spec, ledger: Ledger) -> list[Event]:
    """The events that bring every evaluation whose logs were kept under today's rules, and restore lost outputs."""
    changes = dict(outdated(spec, ledger))
    events = list(_restored(spec, ledger, changes))
    due = [
        (evaluation, change)
        for evaluation, change in changes.items()
        if change.matters and "ok_exit_codes" not in change.stricter and _can_be_judged(ledger, evaluation, change)
    ]
    if not due:
        return events
    # A failed run does not stand in the way of an edit to its inputs, so it must not come back as a result.
    overtaken = {mismatch.evaluation for mismatch in Received(spec, ledger.history).mismatches() if mismatch.certain}
    for evaluation, change in due:
        if evaluation.status == "ok" or evaluation not in overtaken:
            with contextlib.suppress(EvidenceLost):  # the run then stays in doubt
                events.append({"event": "reread", **evaluation.address, **_verdict(spec, ledger, evaluation, change)})
    return events


def _restored(spec: Spec, ledger: Ledger, changes: Mapping[Evaluation, Change]) -> Iterator[Event]:
    """A vector whose file is damaged is missing from its result, but the run's folder may still have it."""
    for run in ledger.history.finished:
        for job in run.evaluations.values():
            if not missing_outputs(job) or job in changes or not job.readable or ledger.level(run) < 0:
                continue
            if _can_be_judged(ledger, job, Change()):
                verdict = _verdict(spec, ledger, job, Change())
                if verdict["outputs"].keys() > job.outputs.keys():
                    yield {"event": "reread", **job.address, **verdict}


def missing_outputs(evaluation: Evaluation) -> list[str]:
    """The outputs that a good result should have, and has no value for."""
    return [name for name in evaluation.unread if name not in evaluation.outputs] if evaluation.status == "ok" else []


def _can_be_judged(ledger: Ledger, evaluation: Evaluation, change: Change) -> bool:
    folder = ledger.folder.job(evaluation)
    needs_logs = evaluation.status != "ok" or bool(change.stricter)
    return (folder / STDOUT).is_file() if needs_logs else folder.is_dir()


def _verdict(spec: Spec, ledger: Ledger, evaluation: Evaluation, change: Change) -> dict[str, Any]:
    folder = ledger.folder.job(evaluation)

    def read(names: list[str] | None) -> dict[str, float]:
        return evaluator_calls.collect(spec, evaluator_calls.case_of(spec, evaluation, folder, names))

    try:
        if evaluation.status != "ok":
            return {"status": "ok", "outputs": read(None), "reason": ""}
        if change.stricter:
            read([])  # with no outputs to find, only the tests can fail
    except EvidenceLost:
        raise
    except RunFailure as failure:
        return {"status": "failed", "outputs": {}, "reason": str(failure)}
    outputs, unread = dict(evaluation.outputs), []
    for name in dict.fromkeys((*change.outputs, *evaluation.unread)):
        try:
            outputs |= read([name])
        except RunFailure:
            unread.append(name)
    return {"status": "ok", "outputs": outputs, "reason": "", **({"unread": unread} if unread else {})}


def _change(study_then: dict[str, Any], spec: Spec, job: Evaluation) -> Change:
    if study_then == spec.data:
        return Change()
    solver_then, solver_now = (job.run.fidelity, job.read_as), (job.run.fidelity, job.load_case)
    then, now = evaluation_as_written(study_then, *solver_then), evaluation_as_written(spec.data, *solver_now)
    outputs_then = problem_of(study_then, spec.path).outputs_at(*solver_then)
    outputs_now = spec.problem.outputs_at(*solver_now)
    edited = [key for key in {**then, **now} if key not in _OTHER_KEYS and then.get(key) != now.get(key)]
    # Any other option of an evaluator, such as the order of Dakota's responses, may change every output.
    all_outputs = any(key not in _LOG_TESTS for key in edited)
    outputs = tuple(
        name for name in outputs_now if all_outputs or name not in outputs_then or _rule(then, name) != _rule(now, name)
    )
    stricter = [key for key in _LOG_TESTS if any(test not in _entries(then, key) for test in _entries(now, key))]
    if not set(_entries(then, "ok_exit_codes") or [0]) <= set(_entries(now, "ok_exit_codes") or [0]):
        stricter.append("ok_exit_codes")
    fewer_outputs = any(name not in outputs_now for name in outputs_then)
    return Change(outputs, tuple(stricter), matters=bool(edited or outputs or fewer_outputs))


def _entries(evaluation: Mapping[str, Any], key: str) -> list[Any]:
    return list(listed(evaluation[key])) if key in evaluation else []


def _rule(evaluation: Mapping[str, Any], name: str) -> Any:
    rules = evaluation.get("outputs")
    return (rules.get(name) or None) if isinstance(rules, dict) else None

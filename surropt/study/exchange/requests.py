"""What `ask`, `tell`, `retry` and `exclude` do. The study's writer does it, be that the caller or a live run."""

from __future__ import annotations

import logging
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from surropt.config.spec import Spec
from surropt.core.errors import InputError
from surropt.store.csv_writer import Rows
from surropt.store.journal import events_with
from surropt.store.records import ONLY_CASE, TOLERANCE, Evaluation, Run
from surropt.study.exchange import telling
from surropt.study.exchange.checks import run_again
from surropt.study.exchange.packing import unpacked
from surropt.study.ledger import Ledger
from surropt.study.planning.budget import runs_left
from surropt.study.planning.planner import Planner
from surropt.study.reporting.told import is_manual
from surropt.study.running.driver import stop_reason, why_no_design
from surropt.study.writer import Writer

log = logging.getLogger("surropt")


def _new_id() -> str:
    """Unique, and sorted by age."""
    return f"{time.time_ns():x}-{secrets.token_hex(6)}"


@dataclass(frozen=True)
class Request:
    """`argument` and the result are JSON values, since they may travel through the inbox."""

    command: str
    argument: Any
    id: str = field(default_factory=_new_id)


def carry_out(spec: Spec, ledger: Writer, request: Request) -> Any:
    """Carries out a request at most once: its id and result are journalled on the last of its events."""
    for event in events_with(ledger.folder.journal, request.id):
        if event.get("request") == request.id:
            return event["answer"]
    with ledger.one_append() as events:
        result = _COMMANDS[request.command](spec, ledger, request.argument)
        if events:
            events[-1] = events[-1] | {"request": request.id, "answer": result}
    return result


def designs_of(spec: Spec, runs: list[Run]) -> Rows:
    """The table that `ask` hands out."""
    names = ["id", *spec.problem.space.names]
    if spec.problem.fidelities:
        names.append("fidelity")
    designs = [run.design | {"fidelity": run.fidelity or "", "id": run.id} for run in runs]
    return Rows(names, [[design[name] for name in names] for design in designs])


def _tell(spec: Spec, ledger: Ledger, fields: dict[str, Any]) -> dict[str, int]:
    return dict(telling.tell(spec, ledger, unpacked(fields), "told"))


def _ask(spec: Spec, ledger: Ledger, count: int) -> dict[str, Any]:
    runs = _due_again(spec, ledger)[:count] if is_manual(spec) else []
    ledger.record(*({"event": "started", "id": run.id, "token": None} for run in runs))
    planner, reason = Planner(spec, ledger), stop_reason(spec, ledger)
    while not reason and (wanted := runs_left(spec, ledger, count - len(runs))) > 0:
        if run := planner.next_run(wanted, asked=True):
            runs.append(run)
        else:
            reason = why_no_design(ledger)
    if len(runs) < count:
        why = reason or "the rest of the budget is under way or waiting for 'tell'; 'ask --pending' lists the latter"
        log.warning("%d of %d designs: %s", len(runs), count, why)
    designs = designs_of(spec, runs)
    return {"columns": designs.columns, "rows": designs.rows}


def _due_again(spec: Spec, ledger: Ledger) -> list[Run]:
    """The runs that `retry` named. No `run` will repeat them in a manual study."""
    due = (run for run in ledger.history.waiting.values() if run.status == "interrupted" and run.requested)
    return [run for run in due if ledger.can_run(run)]


def _retry(spec: Spec, ledger: Ledger, ids: list[int]) -> None:
    runs = _at_rest(spec, ledger, ids)
    for run in runs:
        if run.origin != TOLERANCE and not spec.problem.space.is_nominal(run.design):
            raise InputError(f"run {run.id} was told with other uncertain values than the means, so it cannot be run")
        if run.origin != TOLERANCE and not spec.problem.space.admits(run.design):
            raise InputError(f"run {run.id} lies outside the bounds or input constraints, so it cannot be run")
        if ledger.level(run) < 0:
            raise InputError(f"run {run.id} is of fidelity {run.fidelity}, which is not listed, so it cannot be run")
    events = []
    for run in runs:
        for event in run_again(ledger, _jobs_to_repeat(run), "to be run again at the user's request"):
            events.append(event | {"replaces": dict(run.evaluations[event.get("case", ONLY_CASE)].outputs)})
    ledger.record(*events)


def _jobs_to_repeat(run: Run) -> list[Evaluation]:
    """The load cases that have no result, or else all."""
    jobs = list(run.evaluations.values())
    lacking = [job for job in jobs if job.outcome != "ok" or not (job.token or job.outputs)]
    return lacking or jobs


def _exclude(spec: Spec, ledger: Ledger, ids: list[int]) -> None:
    ledger.record(*({"event": "excluded", "id": run.id} for run in _at_rest(spec, ledger, ids)))


def _at_rest(spec: Spec, ledger: Ledger, ids: Sequence[int]) -> list[Run]:
    """The runs with these ids. Raises `InputError` if one is unknown or under way."""
    runs = ledger.history.runs
    for run_id in ids:
        if run_id not in runs:
            raise InputError(f"{spec.path} has no run {run_id}; 'surropt export --all' lists its {len(runs)}")
        if runs[run_id].status == "running" and runs[run_id].token:
            raise InputError(
                f"run {run_id} is under way, so nothing was changed. "
                "Wait until 'surropt run' has collected it, or end it with 'surropt stop --now'."
            )
    return [runs[run_id] for run_id in dict.fromkeys(ids)]


_COMMANDS: dict[str, Callable[[Spec, Ledger, Any], Any]] = {
    "ask": _ask,
    "tell": _tell,
    "retry": _retry,
    "exclude": _exclude,
}

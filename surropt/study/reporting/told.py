"""What a reader must know of the results that surropt did not run."""

from __future__ import annotations

import numpy as np

from surropt.config.spec import Spec
from surropt.core.formulas.vectors import VectorError, element_names, elements, elementwise
from surropt.core.numbers import format_ids, format_value
from surropt.evaluation.manual import ManualEvaluator
from surropt.store.records import FAILURES, Run
from surropt.study.ledger import Ledger

_FAR = 0.01  # of the value, and of the output's deviation over all runs; rounding to three digits gives less


def is_manual(spec: Spec) -> bool:
    return any(isinstance(level.evaluator, ManualEvaluator) for level in spec.solvers)


def contradiction(ledger: Ledger, run: Run) -> str | None:
    """How the solver's result differs from the told one that it checked, if by more than rounding."""
    if not (run.claim and run.claim.is_checked and run.token and run.status == "ok"):
        return None
    for name, told in run.claim.outputs.items():
        if name not in run.outputs:
            continue
        try:
            solved = elementwise(lambda _, own: own, told, run.outputs[name])  # a curve, at the told abscissae
            was, now = np.broadcast_arrays(elements(told), elements(solved))
        except (VectorError, ValueError):
            continue
        others = [elements(other.outputs[name]) for other in ledger.history.finished if name in other.outputs]
        every = np.concatenate(others)
        with np.errstate(all="ignore"):
            spread = np.median(np.abs(every - np.median(every)))
            excess = np.abs(now - was) - _FAR * np.maximum(np.maximum(np.abs(was), np.abs(now)), spread)
        if excess[worst := int(excess.argmax())] > 0:
            titles = element_names(name, solved)
            title = titles[worst] if len(titles) == len(excess) else name
            return f"{title} was told as {format_value(float(was[worst]))}, but is {format_value(float(now[worst]))}"
    return None


def told_warnings(ledger: Ledger) -> list[str]:
    """Told results that the solver contradicts, or that lack a load case."""
    runs, sentences = ledger.history.runs.values(), []
    for run in runs:
        if how := contradiction(ledger, run):
            sentences.append(f"the solver contradicts the told or imported run {run.id}: {how}. Its own result counts.")
        elif run.claim and run.claim.is_checked and run.status in FAILURES:
            sentences.append(
                f"run {run.id} was told with a result, but failed when the solver checked it: {run.reason}"
            )
    if ids := [run.id for run in runs if run.is_contradicted]:
        sentences.append(
            f"the solver contradicts two rows of a table, so its other rows are excluded: {_named(ids)}. "
            "They may be of another load or another solver."
        )
    for case in ledger.problem.cases:
        lacking = [run.id for run in runs if run.status == "ok" and _lacks(run, case.name) and case.outputs]
        if lacking:
            titles = [f"{n}[{case.name}]" if len(ledger.problem.cases_giving(n)) > 1 else n for n in case.outputs]
            sentences.append(
                f"nothing was told of the load case {case.name} for {_named(lacking)}, which cannot be the best "
                f"without it. Tell the rows again with {', '.join(titles)}, or use 'surropt retry'."
            )
    return sentences


def _lacks(run: Run, case: str) -> bool:
    job = run.evaluations.get(case)
    return job is not None and job.token is None and not job.outputs


def _named(ids: list[int]) -> str:
    return f"run {ids[0]}" if len(ids) == 1 else f"runs {format_ids(ids)}"

"""The answer of a study with statistics: recommended nominal designs, with estimates. None of it is a solver result."""

from __future__ import annotations

import contextlib
import copy
import json
import math
import re
from importlib import metadata
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core import limits
from surropt.core.numbers import USUAL_DIGITS, format_value
from surropt.core.system.atomic import replace_text
from surropt.core.system.threads import one_blas_thread
from surropt.evaluation.inputs.files import digest
from surropt.study.ledger import Ledger
from surropt.study.reporting.omissions import or_left_out
from surropt.study.running.evaluator_calls import as_json
from surropt.study.runs import runs_behind_answer

_LAYOUT = 4  # of the kept answer: one with other keys is found again
_FEWEST_DIGITS = 3  # of an estimate, however wide its interval
_POINTS_SHOWN = 11  # of a curve or a long vector, so that its table fits on a screen
_NO_ANSWER: dict[str, Any] = {"designs": [], "sobol": None, "rejects": {}, "distributions": [], "warnings": []}


def answer(spec: Spec, ledger: Ledger) -> dict[str, Any]:
    """JSON values: see `estimation.estimate`. They take seconds to find, so they are kept beside the journal."""
    assert ledger.problem.nominal is not None
    if not ledger.history.finished:
        return _NO_ANSWER
    key, kept = _key(ledger), ledger.folder.estimates
    earlier = None
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if (saved := json.loads(kept.read_text(encoding="utf-8")))["key"] == key:
            return dict(saved["answer"])
        earlier = saved["answer"]["best_so_far"]
    from surropt.study.statistical.estimation import estimate  # scipy is slow to load

    memory, rng = copy.deepcopy(ledger.history.memory), np.random.default_rng(spec.seed)
    failure: list[str] = []
    with one_blas_thread(), np.errstate(all="ignore"), or_left_out("the model of the runs", failure.append):
        found = _NO_ANSWER | estimate(spec, ledger, ledger.problem.nominal, memory, rng, earlier)
    if failure:  # it is not kept, since its cause may pass
        return _NO_ANSWER | {"warnings": failure}
    with contextlib.suppress(OSError):  # a reader may not be allowed to write here
        replace_text(kept, json.dumps({"key": key, "answer": found}))
    return found


def with_interval(estimate: dict[str, Any]) -> list[str | None]:
    """An estimate and its interval in words, with no more digits than the interval justifies."""
    value, (low, high) = estimate["value"], estimate["interval"]
    if value is None or low is None or high is None:
        return [None, None]
    size, width = max(abs(low), abs(high)), high - low
    digits = USUAL_DIGITS
    if 0 < width < math.inf:
        justified = math.ceil(math.log10(size / width)) + 1
        digits = min(max(justified, _FEWEST_DIGITS), USUAL_DIGITS)
    shown = [format_value(float(f"{number:.{digits}g}")) for number in (value, low, high)]
    return [shown[0], f"{shown[1]} to {shown[2]}" if width else "exact"]


def by_vector(estimates: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The estimates in groups: those of a vector's elements under its title, and each other one alone."""
    groups: dict[str, dict[str, Any]] = {}
    for title, estimate in estimates.items():
        groups.setdefault(re.sub(r"\[\d+\]$", "", title), {})[title] = estimate
    return groups


def shown_estimates(estimates: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The estimates for a table that a person reads, by their labels, and a note on each vector that is thinned."""
    shown, notes = {}, []
    for name, group in by_vector(estimates).items():
        titles = list(group)
        is_curve = "at" in group[titles[0]]
        if len(titles) > (_POINTS_SHOWN if is_curve else limits.COLUMNS_OF_A_VECTOR):
            notes.append(f"Of the {len(titles)} values of {name}, {_POINTS_SHOWN} are shown. `export` has them all.")
            titles = [titles[k] for k in np.linspace(0, len(titles) - 1, _POINTS_SHOWN).round().astype(int)]
        for title in titles:
            shown[f"{title} at {format_value(group[title]['at'])}" if is_curve else title] = group[title]
    return shown, notes


def _key(ledger: Ledger) -> str:
    """It changes with everything that the answer depends on."""
    history, constants = ledger.history, ledger.problem.space.constants
    runs = [(run.id, run.status, run.design, run.outputs) for run in runs_behind_answer(history)]
    study = history.settings and history.settings["study"]
    version = [metadata.version("surropt"), _LAYOUT]
    return digest(json.dumps([version, study, constants, runs, history.memory], default=as_json))

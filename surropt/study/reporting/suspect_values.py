"""Warns when the answer rests on a value that is probably no result: a script's stand-in, or a diverged run's."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.core.formulas.vectors import PerCase
from surropt.core.numbers import digits_apart, format_value
from surropt.core.results.outliers import far_outliers, huge
from surropt.store.records import Run
from surropt.study.ledger import Ledger
from surropt.study.runs import Runs, as_column

_STAND_IN = re.compile(r"-?9{3,}(\.9+)?|-99|-1|-?1e\+\d+")  # what scripts print when they have no result
_FEWEST_OTHERS = 4  # distinct values that a repeated one is compared with
_GAP = 3.0  # between a repeated value and the others, over their range; a real plateau is approached gradually
_STAND_IN_GAP = 0.25  # the same for a number that is spelt like a stand-in
_WELL_RUNS = 3  # different values, at least half as deep as the best, that confirm a deep optimum
_WELL_WIDTH = 0.2  # of each variable's range; those runs lie this close to the best
_LIMIT_DISTANCE = 10.0  # of a suggested limit from the other values, over their range
_LARGE_STAND_IN = 99  # a stand-in of at least this size is suspect in a single run, whereas -1 may well be a result
_IDS_SHOWN = 8  # the most runs for which an `exclude` command is spelt out


def suspect_values(ledger: Ledger, front: list[Run], study: Path) -> list[str]:
    """A sentence, with its cure, for each output or objective that has a suspect value in the best designs."""
    problem = ledger.problem
    runs = Runs.of(ledger).successes().at(problem.top)
    leading = runs.among(front)
    signs = {objective.name: objective.sign for objective in problem.objectives}
    sentences, explained = [], np.zeros(len(runs), bool)
    # Outputs come first, so that a formula is not blamed for the value that it was given.
    names = dict.fromkeys([*problem.outputs, *(name for name in signs if name in problem.derived)])
    for name, quoted, column in _single_numbers(names, runs):
        candidates = leading & np.isfinite(column)
        if name in problem.derived:
            candidates &= ~explained
        if not candidates.any():
            continue
        with np.errstate(all="ignore"):  # the largest floats overflow when they are compared
            suspects = _suspects(runs, column, candidates, signs.get(name))
        if suspects is not None:
            sentences.append(_sentence(name, quoted, runs.runs, column, suspects, candidates, study))
            explained |= suspects
    return sentences


def _single_numbers(names: Iterable[str], runs: Runs) -> Iterator[tuple[str, str, Array]]:
    """Each column of plain numbers, with its title and how a formula names it. A load case has one of its own."""
    for name in names:
        quoted = name if name.isidentifier() else f"`{name}`"
        yield name, quoted, runs.column(name)
        by_case = [value.entries if isinstance(value, PerCase) else {} for value in runs.values(name)]
        for case in dict.fromkeys(case for entries in by_case for case in entries):
            yield f"{name}[{case}]", f'{quoted}["{case}"]', as_column(entries.get(case, np.nan) for entries in by_case)


def _suspects(runs: Runs, column: Array, candidates: Mask, sign: float | None) -> Mask | None:
    """The runs that share the fault of the lowest or highest candidate. `sign` is an objective's."""
    far = far_outliers(column)
    ordinary = column[np.isfinite(column) & ~far]
    for side in (1.0, -1.0):
        depths = side * column  # the suspect end is the low one
        row = int(np.flatnonzero(candidates)[depths[candidates].argmin()])
        same = column == column[row]
        is_repeated = any(runs.runs[other].design != runs.runs[row].design for other in np.flatnonzero(same))
        is_spelt = bool(_STAND_IN.fullmatch(_exact(column[row])))
        others = np.unique(side * ordinary[ordinary != column[row]])
        if not len(others) or depths[row] > others[0]:
            continue
        beyond = np.isfinite(column) & (depths < others[0])
        if huge(column)[row] or (far[row] and (is_repeated or is_spelt)):
            return beyond
        if far[row] and side == sign and not _is_a_well(runs, depths - others[0], row):
            return beyond
        if (is_repeated or is_spelt) and _stands_apart(depths[row], others, is_repeated, is_spelt):
            return beyond
    return None


def _stands_apart(value: float, others: Array, is_repeated: bool, is_spelt: bool) -> bool:
    """Whether a stand-in lies below the ascending `others`, though not far enough to be an outlier."""
    gap, extent = others[0] - value, others[-1] - others[0]
    if is_spelt and abs(value) >= _LARGE_STAND_IN and len(others) >= 2 and gap > _GAP * extent:
        return True
    if not is_repeated or len(others) < _FEWEST_OTHERS:
        return False
    # A rounded output or a count moves in steps, and one step is no gap.
    return bool(gap > (_STAND_IN_GAP if is_spelt else _GAP) * extent and gap > _GAP * np.median(np.diff(others)))


def _is_a_well(runs: Runs, depths: Array, best: int) -> bool:
    """Whether nearby designs confirm the best value. Diverged runs do not agree with their neighbours."""
    deep = np.flatnonzero(depths <= depths[best] / 2)
    offsets = runs.x[deep] - runs.x[best]
    near = deep[np.abs(offsets).max(axis=1) <= _WELL_WIDTH]
    return len(np.unique(depths[near])) >= _WELL_RUNS


def _sentence(
    name: str, quoted: str, runs: list[Run], column: Array, suspects: Mask, leading: Mask, study: Path
) -> str:
    row = int(np.flatnonzero(suspects & leading)[0])
    value, others = float(column[row]), column[np.isfinite(column) & ~suspects]
    with np.errstate(all="ignore"):
        others = others[~far_outliers(others)] if len(others) > 1 and not huge(others).all() else others
    low, high = float(others.min()), float(others.max())
    digits = digits_apart([low, high, value])
    usual = f"other runs give {format_value(low, digits)} to {format_value(high, digits)}"
    sense = ">" if value < low else "<"
    ids = [run.id for run, suspect in zip(runs, suspects, strict=True) if suspect]
    if len(ids) > 1 and (column[suspects] == value).all():
        return (
            f"{name} is exactly {_exact(value)} in run {runs[row].id} and {len(ids) - 1} more, while {usual}. "
            "It looks like a number that the solver prints when it fails. "
            f"If so, add 'valid: [{quoted} {sense} {_exact(value)}]' under 'evaluation' to count those runs as failed."
        )
    nearest = float(column[suspects].max() if value < low else column[suspects].min())
    limit = _limit(nearest, low if value < low else high, high - low)
    exclude = f"surropt exclude {shlex.quote(str(study))} {' '.join(map(str, ids))}"
    return (
        f"{name} is {format_value(value, digits)} in run {runs[row].id}, while {usual}. "
        f"Check that this run did not diverge. If it did, add 'valid: [{quoted} {sense} {limit}]' under 'evaluation'"
        + (f", or use: {exclude}" if len(ids) <= _IDS_SHOWN else ".")
    )


def _limit(suspect: float, ordinary: float, extent: float) -> str:
    """A round number between the two, which leaves room for real gains."""
    distance = min(_LIMIT_DISTANCE * (extent or abs(ordinary) or 1.0), abs(suspect / 2 - ordinary / 2))
    limit = ordinary - distance if suspect < ordinary else ordinary + distance
    roundings = (float(f"{limit:.{digits}g}") for digits in range(1, 18))
    return _exact(next(rounded for rounded in roundings if abs(rounded - limit) <= distance / 2))


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")

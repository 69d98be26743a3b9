"""The lengths that a study's vector outputs usually have. A run that gives another length has failed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from surropt.core.formulas.vectors import PerCase, Vector
from surropt.store.records import Run

Lengths = dict[tuple[str | None, str], int]  # by fidelity and output
_SINGLE = 0  # the length that stands for a plain number
_CURVE = -1  # the one that stands for a curve, which may have any length


def usual_lengths(runs: Iterable[Run]) -> Lengths:
    """What most runs gave. So a first run that was cut short is outvoted, and does not condemn all later ones."""
    votes: dict[tuple[str | None, str], Counter[int]] = defaultdict(Counter)
    curves: Lengths = {}  # they have no vote, but the first of them is a change that the ledger must see
    for run in runs:
        for name, length in _lengths(run.outputs):
            if length == _CURVE:
                curves[run.fidelity, name] = _CURVE
            else:
                votes[run.fidelity, name][length] += 1
    return curves | {key: max(counts, key=lambda length: (counts[length], length)) for key, counts in votes.items()}


def odd_length(run: Run, usual: Lengths) -> str | None:
    for name, length in _lengths(run.outputs):
        expected = usual.get((run.fidelity, name), length)
        if expected != length and _CURVE not in (expected, length):
            return f"{name} has {_in_words(length)}, where other runs have {_in_words(expected)}"
    return None


def _lengths(outputs: Mapping[str, Any]) -> Iterator[tuple[str, int]]:
    for name, value in outputs.items():
        if isinstance(value, PerCase):
            yield from _lengths({f"{name}[{case}]": entry for case, entry in value.entries.items()})
        elif not isinstance(value, Vector):
            yield name, _SINGLE
        else:
            yield name, len(value) if value.along is None else _CURVE


def _in_words(length: int) -> str:
    if length == _SINGLE:
        return "a single number"
    return "1 value" if length == 1 else f"{length} values"

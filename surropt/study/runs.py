"""A study's finished runs, as models and reports read them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from surropt.core.arrays import Array, Indices, Mask
from surropt.core.formulas.vectors import is_compound
from surropt.core.problem import Assessment
from surropt.core.space import Space
from surropt.core.variables import Design
from surropt.store.history import History
from surropt.store.records import FAILURES, TOLERANCE, Run
from surropt.study.ledger import Ledger

ON_BOUND = 1e-3  # a value within this share of its variable's range from a bound is on that bound


@dataclass(frozen=True, eq=False)
class Runs:
    """Finished runs with their assessments. Each array has a row for each run, and is computed when first used.

    space: the coordinates of `x`. Its variables may include uncertain values.
    """

    ledger: Ledger
    space: Space
    runs: list[Run]
    assessments: list[Assessment]

    @classmethod
    def of(cls, ledger: Ledger, space: Space | None = None) -> Runs:
        """All that have finished so far, in that order."""
        return cls(ledger, space or ledger.problem.space, list(ledger.history.finished), list(ledger.assessments()))

    def __len__(self) -> int:
        return len(self.runs)

    def __iter__(self) -> Iterator[tuple[Run, Assessment]]:
        return zip(self.runs, self.assessments, strict=True)

    def __getitem__(self, rows: Mask | Indices | slice) -> Runs:
        places = np.arange(len(self))[rows].tolist()
        return replace(self, runs=[self.runs[k] for k in places], assessments=[self.assessments[k] for k in places])

    @cached_property
    def designs(self) -> list[Design]:
        """What the solver got."""
        return self._designs(self.runs)

    @cached_property
    def x(self) -> Array:
        """Shape (runs, variables). A design that `space` cannot express has NaN."""
        return self._points(self.runs)

    @cached_property
    def level(self) -> Indices:
        """The place of each run's fidelity in the list, or -1 for one that is not listed."""
        return np.array([self.ledger.level(run) for run in self.runs], int)

    @cached_property
    def succeeded(self) -> Mask:
        return np.array([run.status == "ok" for run in self.runs], bool)

    @cached_property
    def failed(self) -> Mask:
        return np.array([run.status in FAILURES for run in self.runs], bool)

    @cached_property
    def feasible(self) -> Mask:
        return self.succeeded & np.array([one.feasible for one in self.assessments], bool)

    @cached_property
    def objectives(self) -> Array:
        """Shape (runs, objectives), signed so that less is better."""
        shape = len(self), len(self.ledger.problem.objectives)
        return np.array([one.objectives for one in self.assessments], float).reshape(shape)

    @cached_property
    def quantities(self) -> Array:
        """Shape (runs, constraints): what each output constraint bounds. Of a vector, that is its worst element."""
        shape = len(self), len(self.ledger.problem.constraints)
        return np.array([one.quantities for one in self.assessments], float).reshape(shape)

    def values(self, name: str) -> list[Any]:
        """An input, an output or a derived value: numbers, words or vectors, and NaN where a run lacks it."""
        return [one.values.get(name, math.nan) for one in self.assessments]

    def column(self, name: str) -> Array:
        """`values` as numbers, with NaN for a vector. The name may also be the text of a constrained quantity."""
        texts = [constraint.quantity.text for constraint in self.ledger.problem.constraints]
        if name in texts:
            return self.quantities[:, texts.index(name)].copy()
        return as_column(self.values(name))

    def among(self, runs: Iterable[Run]) -> Mask:
        ids = {run.id for run in runs}
        return np.array([run.id in ids for run in self.runs], bool)

    def successes(self) -> Runs:
        return self[self.succeeded]

    def at(self, level: int) -> Runs:
        return self[self.level == level]

    def placed(self) -> Runs:
        """Those that have a point in `space`."""
        return self[np.flatnonzero(np.isfinite(self.x).all(axis=1))]

    def nominal(self) -> Runs:
        """Those of the study's own problem: no builds of `surropt tolerance`, and no uncertain value off its mean."""
        space = self.ledger.problem.space
        return self[np.array([run.origin != TOLERANCE and space.is_nominal(run.design) for run in self.runs], bool)]

    def behind_answer(self) -> Runs:
        return self[self.among(runs_behind_answer(self.ledger.history))]

    def near(self, point: Array, columns: list[int], nearest: int, further: int) -> Runs:
        """Those that differ from `point`, and only in the variables `columns`, the closest first.

        It takes the `nearest` closest ones, and an even sample of about `further` of the rest.
        """
        steps = self.x - point
        distances = np.linalg.norm(steps, axis=1)
        alike = np.flatnonzero(~np.delete(steps, columns, axis=1).any(axis=1) & (distances > 0))
        rows = alike[np.argsort(distances[alike])]
        rest = rows[nearest:]
        return self[np.concatenate([rows[:nearest], rest[:: 1 + len(rest) // further]])]

    def steps_from(self, run: Run, columns: list[int], nearest: int, further: int) -> tuple[Array, Runs]:
        """The nominal successes `near` a run at its level, after the steps to them, of shape (runs, columns)."""
        point = self._points([run])[0]
        near = self.successes().nominal().at(self.ledger.level(run)).near(point, columns, nearest, further)
        return (near.x - point)[:, columns], near

    def pending(self, level: int | None = None) -> Array:
        """The points of the study's runs that are under way, at one level or at all."""
        running = [run for run in self.ledger.history.waiting.values() if run.status == "running"]
        x = self._points([run for run in running if level in (None, self.ledger.level(run))])
        return x[np.isfinite(x).all(axis=1)]

    def _points(self, runs: Sequence[Run]) -> Array:
        if self.space is self.ledger.problem.space:
            return self.ledger.points(list(runs))
        return self.space.encode(self._designs(runs))

    def _designs(self, runs: Sequence[Run]) -> list[Design]:
        """A run without a draw of its own had the uncertain values at their means."""
        return [self.ledger.problem.randomness.with_means(run.design) for run in runs]


def as_column(values: Iterable[Any]) -> Array:
    return np.array([math.nan if is_compound(value) else value for value in values], float)


def runs_behind_answer(history: History) -> list[Run]:
    """Tolerance runs count only once the search has gone on. The design that they examine must not move."""
    last = max((run.id for run in history.runs.values() if run.origin != TOLERANCE), default=0)
    return [run for run in (*history.finished, *history.waiting.values()) if run.id <= last]

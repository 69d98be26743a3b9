"""The public face of a study."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from surropt.core.errors import InputError
from surropt.study import results
from surropt.study.curve_tables import curve_table
from surropt.study.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd


class Study:
    """A study file and the results kept beside it. Messages go to the `surropt` logger.

    Every method but `run` and `tolerance` also works while another process runs the study.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Loads and validates the file. Raises `InputError`, listing every mistake."""
        self._workspace = Workspace(Path(path).absolute())

    def run(self, *, workers: int | None = None, fresh: bool = False) -> dict[str, Any]:
        """Starts the study or goes on with it, and returns its `status()`.

        `fresh` first moves earlier results aside. Raises `StudyError` if the study cannot go on.
        """
        return self._workspace.run(workers, fresh)

    def ask(self, n: int = 1) -> pd.DataFrame:
        """Designs to evaluate elsewhere: `id` and the variables. Fewer than `n` once the study is over."""
        return self._workspace.ask(n).frame()

    def tell(
        self,
        data: pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str],
        *,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> int:
        """Records results from a DataFrame, mappings or a file, and returns how many were new. NaN is a failed run.

        `sheet` names a workbook's sheet. `columns` maps a name in the study to the title of its column.
        """
        counts = self._workspace.tell(data, sheet, columns)
        return counts["ok"] + counts["failed"]

    def retry(self, ids: Iterable[int]) -> None:
        """Has these runs made again: by the live run, by the next `run`, or in a manual study by `ask`."""
        self._workspace.retry(list(ids))

    def exclude(self, ids: Iterable[int]) -> None:
        """Keeps these runs out of the model and the results."""
        self._workspace.exclude(list(ids))

    def tolerance(self, id: int | str | None = None, *, runs: int = 20, workers: int | None = None) -> dict[str, Any]:
        """What the scatter does to the best design, or to the one with this `id`: its `yield`, and what limits it.

        It makes up to `runs` solver runs near the design, apart from the budget.
        """
        return self._workspace.tolerance(id, runs, workers)

    def status(self) -> dict[str, Any]:
        """Counts, the best design or the front, and why the study stopped."""
        return self._workspace.status()

    def results(
        self, which: Literal["pareto", "all", "predicted"] = "pareto", *, curve: str | None = None
    ) -> pd.DataFrame:
        """The feasible runs that no other beats, every run, or the model's front.

        With `curve`, that curve or vector of those runs instead, with one row for each point.
        """
        if which == "predicted" and curve is not None:
            raise InputError("only runs have curves, so `curve` cannot go with 'predicted'")
        if which == "predicted":
            from surropt.study.predicted import predicted_front

            return predicted_front(self._workspace.spec, self._workspace.read()).frame()
        if which not in ("pareto", "all"):
            raise InputError(f"expected 'pareto', 'all' or 'predicted', not {which!r}")
        spec, ledger = self._workspace.spec, self._workspace.read()
        table = results.export(spec, ledger, everything=which == "all")
        return (table if curve is None else curve_table(spec, ledger, table, curve)).frame()

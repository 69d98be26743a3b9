"""The tables that a study exports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from surropt.config.spec import Spec
from surropt.core.errors import InputError
from surropt.store.csv_writer import Rows
from surropt.study.ledger import Ledger
from surropt.study.reporting import results
from surropt.study.reporting.curve_tables import curve_table, with_curve_files
from surropt.study.reporting.estimates import Estimates


@dataclass(frozen=True)
class Export:
    """`warnings` are reasons to distrust the table, and `estimated` says that a model gave it, not the solver."""

    table: Rows
    warnings: list[str]
    estimated: bool


@dataclass(frozen=True)
class Extras:
    """`curve_files` are named relative to `table_folder`. `advance` is told how many of the `points` are done."""

    curve: str | None = None
    curve_files: Path | None = None
    table_folder: Path = Path()
    points: int | None = None
    advance: Callable[[int], None] | None = None


def export(spec: Spec, ledger: Ledger, which: str, extras: Extras) -> Export:
    _check(ledger, which, extras)
    everything, estimates = which == "all", Estimates(spec, ledger)
    warnings = results.warnings(spec, ledger, estimates.front(), with_estimates=not everything)
    if which == "predicted":
        from surropt.study.reporting.predicted import predicted_front  # scipy is slow to load

        return Export(predicted_front(spec, ledger, extras.points, extras.advance), warnings, estimated=True)
    table = results.export(spec, ledger, everything, estimates)
    if extras.curve is not None:
        table = curve_table(spec, ledger, table, extras.curve)
    elif extras.curve_files is not None:
        table = with_curve_files(spec, ledger, table, extras.curve_files, extras.table_folder)
    estimated = bool(ledger.problem.nominal) and not everything
    if extras.curve is None and not estimated:
        table = results.with_provenance(spec, ledger, table)
    return Export(table, warnings, estimated)


def _check(ledger: Ledger, which: str, extras: Extras) -> None:
    curves = extras.curve is not None or extras.curve_files is not None
    if which not in ("pareto", "all", "predicted"):
        raise InputError(f"expected 'pareto', 'all' or 'predicted', not {which!r}")
    if extras.curve is not None and extras.curve_files is not None:
        raise InputError("choose one of `curve` and `curve_files`")
    if curves and which == "predicted":
        raise InputError("only runs have curves, so `curve` cannot go with 'predicted'")
    if extras.curve_files is not None and which == "pareto" and ledger.problem.nominal:
        raise InputError("only runs have curves, and the designs of a study with statistics are estimates; add --all")
    if extras.points is not None and (which != "predicted" or extras.points < 1):
        raise InputError("`points` goes with 'predicted', and is at least 1")

"""Fitted models with the names and scales of their inputs, and their predictions for a table of any length."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space
from surropt.core.system.threads import one_blas_thread
from surropt.core.variables import Real
from surropt.fitting.model_file import Fit, read_models, write_models
from surropt.store.csv_writer import Rows
from surropt.surrogates.validation import predict_in_pieces
from surropt.tables import DesignReader, Table, as_table, read_pieces, refuse

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("surropt")
PIECE_ROWS = 5_000  # with a hundred columns, about 100 MB as Python objects
_ROUND_OFF = 1e-9  # in the unit cube


class Predictor:
    """What `surropt.fit` returns: one model per output."""

    def __init__(self, space: Space, fits: Mapping[str, Fit]) -> None:
        self._space = space
        self._fits = fits

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, allow_code: bool | None = None) -> Predictor:
        """Opens a saved model. If it names code that is not an installed plugin, that code is named before it runs.

        `allow_code=False` refuses such code and `True` runs it. By default a terminal is asked, and a script runs it.
        """
        return cls(*read_models(Path(path), allow_code))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes versioned JSON, which predicts the same when it is loaded."""
        write_models(Path(path), self._space, self._fits)

    def compile(self, path: str | os.PathLike[str]) -> None:
        """Writes the means as one file that does not need surropt: Python if `path` ends in .py, or C for .c."""
        from surropt.compiling.compiler import compile_models

        compile_models(Path(path), self._space, self._fits)

    @property
    def scores(self) -> dict[str, dict[str, Any]]:
        """The leave-one-out scores of each output, and a `verdict`.

        The scores are `rmse`, `nrmse`, `relative_rmse`, `max_error`, `nmae`, `q2` and `within_three_sigma`.
        Of the table's `rows`, `fitted_rows` were fitted. If there are `test_rows`, the scores come from those.
        """
        return {name: dict(fit.scores) for name, fit in self._fits.items()}

    def predict(
        self,
        points: pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str],
        *,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        """The points, with `NAME` and `NAME_std` for each output, and whether each is `extrapolated`.

        A DataFrame keeps its index. `sheet` and `columns` are as in `surropt.fit`.
        """
        import pandas as pd

        names, index = self._space.names, None
        if isinstance(points, str | os.PathLike):
            pieces = read_pieces(Path(points), names, rows=PIECE_ROWS, sheet=sheet, columns=columns)
        else:
            if not isinstance(points, pd.DataFrame):
                points = pd.DataFrame([points] if isinstance(points, Mapping) else list(points))
            pieces, index = _frame_pieces(points, names, sheet, columns), points.index
        frames = [piece.frame() for piece in predict_pieces(self._space, self._fits, pieces)]
        result = pd.concat(frames, ignore_index=True)
        return result if index is None else result.set_axis(index)


def _frame_pieces(
    frame: pd.DataFrame, names: Sequence[str], sheet: str | None, columns: Mapping[str, str] | None
) -> Iterator[Table]:
    """As `read_pieces` gives them: rows are numbered through, and all pieces share one decimal mark."""
    marks: dict[str, tuple[int, str]] = {}
    for start in range(0, max(1, len(frame)), PIECE_ROWS):
        piece = as_table(frame.iloc[start : start + PIECE_ROWS], names, sheet=sheet, columns=columns)
        rows = [(start + number, cells) for number, cells in piece.rows]
        yield dataclasses.replace(piece, rows=rows, marks=marks, notes=[] if start else piece.notes)


def predict_pieces(space: Space, fits: Mapping[str, Fit], pieces: Iterable[Table]) -> Iterator[Rows]:
    """Each piece with its predictions. Warnings after the last piece count the points outside the data."""
    low = np.max([fit.low for fit in fits.values()], axis=0)
    high = np.min([fit.high for fit in fits.values()], axis=0)
    points = extrapolated = 0
    exceeded = np.zeros(space.dimension, bool)
    broken: Counter[str] = Counter()
    for table in pieces:
        table.report()
        inputs = _read_inputs(space, table)
        x, breaches = _points_and_breaches(space, list(inputs.values()))
        added: dict[str, list[Any]] = {}
        with one_blas_thread():
            for name, fit in fits.items():
                mean, std = predict_in_pieces(fit.model, x)
                added[name] = mean.tolist()
                added[f"{name}_std"] = np.hypot(std, fit.scores.get("misfit", 0.0)).tolist()
        outside = (x < low - _ROUND_OFF) | (x > high + _ROUND_OFF)
        added["extrapolated"] = (outside.any(axis=1) | np.array(list(map(bool, breaches)), bool)).tolist()
        broken.update(text for own in breaches for text in own)
        points += len(x)
        extrapolated += int(outside.any(axis=1).sum())
        exceeded |= outside.any(axis=0)

        titles = [f"{title}_given" if title in added else title for title in table.header]
        given = [inputs.get(column) or [cells[column] for _, cells in table.rows] for column in range(len(titles))]
        yield Rows([*titles, *added], list(zip(*given, *added.values(), strict=True)))
    if extrapolated:
        names = ", ".join(np.array(space.names)[exceeded])
        log.warning(
            "%d of %d points lie outside the data's range in %s: see the column 'extrapolated'",
            extrapolated,
            points,
            names,
        )
    for text, count in broken.items():
        log.warning("%d of %d points break the study's rule '%s': see the column 'extrapolated'", count, points, text)


def _points_and_breaches(space: Space, columns: list[list[Any]]) -> tuple[Array, list[set[str]]]:
    """The points, with inactive variables held, and the input constraints that each breaks. No run was made there."""
    if not space.conditions and not space.constraints:
        x = np.column_stack([v.to_unit(values) for v, values in zip(space.variables, columns, strict=True)])
        return x, [set()] * len(x)
    designs = [dict(zip(space.names, row, strict=True)) for row in zip(*columns, strict=True)]
    return space.encode(designs), [{constraint.text for constraint in space.broken(design)} for design in designs]


def _read_inputs(space: Space, table: Table) -> dict[int, list[Any]]:
    """Each variable's column in the table and its values, in the order of the variables."""
    reader = DesignReader(table, space)
    if space.conditions:  # the cell of an inactive variable may be blank, which only its whole row shows
        designs = [reader.read(*row) for row in table.rows]
        refuse(reader.complaints)
        return {reader.columns[name]: [design[name] for design in designs] for name in space.names}
    values: dict[str, list[Any]] = {}
    for variable in space.variables:  # whole columns of plain numbers are many times quicker than cell by cell
        if isinstance(variable, Real) and not variable.log and not variable.step:
            numbers = reader.numbers.column(reader.columns[variable.name], percent=variable.unit == "%")
            if np.isfinite(numbers).all():
                values[variable.name] = numbers.tolist()
    refuse(reader.complaints)
    if others := [variable for variable in space.variables if variable.name not in values]:
        careful = DesignReader(table, others, {name: reader.columns[name] for name in values})
        designs = [careful.read(*row) for row in table.rows]
        refuse(careful.complaints)
        values |= {variable.name: [design[variable.name] for design in designs] for variable in others}
    return {reader.columns[name]: values[name] for name in space.names}

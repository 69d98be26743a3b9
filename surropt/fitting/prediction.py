"""Adding predictions to a table of points, one piece at a time, so that its length does not matter."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.space import Space
from surropt.core.system.threads import one_blas_thread
from surropt.core.variables import Real
from surropt.fitting.model_file import Fit
from surropt.store.csv_writer import Rows
from surropt.surrogates.validation import predict_in_pieces
from surropt.tables import DesignReader, Table, refuse

log = logging.getLogger("surropt")
PIECE_ROWS = 5_000  # with a hundred columns, about 100 MB as Python objects
_ROUND_OFF = 1e-9  # in the unit cube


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

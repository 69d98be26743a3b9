"""Fitted models with the names and scales of their inputs."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surropt.core.space import Space
from surropt.core.threads import one_blas_thread
from surropt.fitting.model_file import Fit, read_models, write_models
from surropt.store.csv_writer import Rows
from surropt.tables import DesignReader, Table, as_table, refuse

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("surropt")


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

    @property
    def scores(self) -> dict[str, dict[str, Any]]:
        """Per output: leave-one-out `rmse`, `nrmse`, `max_error`, `q2` and `within_three_sigma`; a `verdict`.

        Of the table's `rows`, `fitted_rows` were fitted. If there are `test_rows`, the scores come from those.
        """
        return {name: dict(fit.scores) for name, fit in self._fits.items()}

    def predict(self, points: pd.DataFrame | Iterable[Mapping[str, Any]] | str | os.PathLike[str]) -> pd.DataFrame:
        """The points, with `NAME` and `NAME_std` for each output, and whether each is `extrapolated`."""
        return predict_table(self._space, self._fits, as_table(points, self._space.names)).frame()


def predict_table(space: Space, fits: Mapping[str, Fit], table: Table) -> Rows:
    reader = DesignReader(table, space.variables)
    designs = [reader.read(*row) for row in table.rows]
    refuse(reader.complaints)
    x, added = space.encode(designs), {}
    outside = np.zeros(x.shape, bool)
    with one_blas_thread():
        for name, fit in fits.items():
            added[name], added[f"{name}_std"] = (column.tolist() for column in fit.model.predict(x))
            outside |= (x < fit.low - 1e-9) | (x > fit.high + 1e-9)
    added["extrapolated"] = outside.any(axis=1).tolist()
    if outside.any():
        names = ", ".join(np.array(space.names)[outside.any(axis=0)])
        log.warning(
            "%d of %d points lie outside the data's range in %s: see the column 'extrapolated'",
            sum(added["extrapolated"]),
            len(x),
            names,
        )
    titles = [f"{title}_given" if title in added else title for title in table.header]
    rows = []
    for (_, cells), design, *new in zip(table.rows, designs, *added.values(), strict=True):
        read = {reader.columns[name]: value for name, value in design.items()}
        rows.append([*(read.get(column, cell) for column, cell in enumerate(cells)), *new])
    return Rows([*titles, *added], rows)

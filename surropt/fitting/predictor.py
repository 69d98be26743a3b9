"""Fitted models with the names and scales of their inputs."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from surropt.core.space import Space
from surropt.fitting.model_file import Fit, read_models, write_models
from surropt.fitting.prediction import PIECE_ROWS, predict_pieces
from surropt.tables import Table, as_table, read_pieces

if TYPE_CHECKING:
    import pandas as pd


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

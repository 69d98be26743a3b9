"""The default surrogate."""

from __future__ import annotations

from surropt.core.methods.options import Method
from surropt.surrogates.base import Model, TrainingData

_MOST_ROWS = 2_000  # each member keeps a square matrix, and 3,000 rows took over 1 GB


class AutoSurrogate(Method):
    """Kriging whose kernel, output transform and noise level are chosen from the data. It uses cheaper levels."""

    def most_rows(self, data: TrainingData) -> int:
        from surropt.surrogates.selection.single import KEPT_POINTS

        return KEPT_POINTS if any(len(cheap.y) for cheap in data.cheaper) else _MOST_ROWS

    def fit(self, data: TrainingData) -> Model:
        # Loaded here because scipy is slow to load, and `status` has no use for it.
        from surropt.surrogates.selection.prediction import select_blend
        from surropt.surrogates.selection.single import select_one

        if not any(len(cheap.y) for cheap in data.cheaper):
            return select_blend(data) if data.purpose == "prediction" else select_one(data)[0]
        from surropt.surrogates.levels import fit_levels

        model = fit_levels(data)
        return select_blend(data) if data.purpose == "prediction" and not model.latent.sources else model

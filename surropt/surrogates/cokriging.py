"""Recursive co-kriging."""

from __future__ import annotations

from typing import ClassVar

from surropt.core.methods.options import Method
from surropt.surrogates.base import Model, TrainingData
from surropt.surrogates.levels import fit_levels
from surropt.surrogates.selection.single import KEPT_POINTS


class CoKriging(Method):
    """Kriging of each fidelity as a scaled, shifted and corrected copy of a cheaper one."""

    reads_levels: ClassVar[bool] = True

    def most_rows(self, data: TrainingData) -> int:
        return KEPT_POINTS

    def fit(self, data: TrainingData) -> Model:
        return fit_levels(data)

"""The two multi-response surrogates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from surropt.core.arrays import Array
from surropt.core.methods.options import Method
from surropt.surrogates.base import TrainingData
from surropt.surrogates.engine.estimation import descend
from surropt.surrogates.engine.kernels import Radial
from surropt.surrogates.engine.likelihood import standardise
from surropt.surrogates.kriging import Kriging
from surropt.surrogates.multi.likelihood import JointLikelihood, maximise
from surropt.surrogates.multi.model import JointModel, Marginal
from surropt.surrogates.multi.structures import Expanded, Reduced
from surropt.surrogates.subset import part_of

_MOST_OBSERVATIONS = 1000
_AFFORDABLE_OBSERVATIONS = 500  # for `fit`: about ten seconds


class _MultiResponse(Method):
    structure: ClassVar[type[Reduced | Expanded]]

    def most_rows(self, data: TrainingData) -> int:
        return _AFFORDABLE_OBSERVATIONS // (1 + len(data.cheaper))

    def fit(self, data: TrainingData) -> Marginal:
        return self.fit_jointly([data]).output(0)

    def fit_jointly(self, outputs: Sequence[TrainingData]) -> JointModel:
        """Each cheaper fidelity of an output is one more response."""
        sets = [*outputs, *(cheap for data in outputs for cheap in data.cheaper if len(cheap.y) >= 2)]
        sets = [part_of(data, max(20, _MOST_OBSERVATIONS // len(sets))) for data in sets]
        structure = self.structure(Radial("gaussian", tuple(sets[0].categories.tolist())), len(sets))
        offsets, scales = np.array([standardise(data.y) for data in sets]).T
        x, responses = np.vstack([data.x for data in sets]), np.repeat(np.arange(len(sets)), [len(d.y) for d in sets])
        y = (np.concatenate([data.y for data in sets]) - offsets[responses]) / scales[responses]
        likelihood = JointLikelihood(structure, x, responses, y)
        starts = _starts(structure, sets, (offsets, scales))
        starts.sort(key=lambda start: descend(likelihood, start, steps=6).cost)
        best = min((maximise(likelihood, start) for start in starts[:2]), key=lambda pair: pair[1])[0]
        spatial, log_nuggets, coupling = likelihood.split(best)
        return JointModel(structure, x, responses, y, spatial, coupling, log_nuggets, offsets, scales, len(outputs))


def _starts(structure: Reduced | Expanded, sets: Sequence[TrainingData], units: tuple[Array, Array]) -> list[Array]:
    """From separate models: uncoupled with their own lengths, and coupled as their predictions are with shared ones."""
    singles, x, count = [Kriging().fit(data) for data in sets], np.vstack([data.x for data in sets]), len(sets)
    shapes = (np.array([single.mean(x) for single in singles]).T - units[0]) / units[1]
    shapes /= np.linalg.norm(shapes, axis=0) + 1e-12
    lengths, sizes = np.array([s.theta for s in singles]), np.sqrt([s.variance + 1e-12 for s in singles])
    nuggets = np.log([single.nugget for single in singles])
    spatial, coupling = structure.start(lengths, np.diag(sizes**2))
    starts = [np.concatenate([spatial, nuggets, coupling])]
    for k in range(min(count, 4)):
        covariance = sizes[k] ** 2 * (0.9 * shapes.T @ shapes + 0.1 * np.eye(count))
        spatial, coupling = structure.start(np.tile(lengths[k], (count, 1)), covariance)
        starts.append(np.concatenate([spatial, np.full(count, nuggets[k]), coupling]))
    return starts


class ReducedCovariance(_MultiResponse):
    """Kriging of several outputs at once, with one set of lengths and a covariance between the outputs."""

    structure = Reduced


class ExpandedCovariance(_MultiResponse):
    """Kriging of several outputs at once, as mixtures of processes that each have their own lengths."""

    structure = Expanded

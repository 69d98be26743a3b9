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

_MOST_OBSERVATIONS = 1000  # of all responses together, since the work grows as their cube
_LEAST_PER_RESPONSE = 20  # even if many responses then exceed that limit
_AFFORDABLE_OBSERVATIONS = 500  # for `fit`: about ten seconds
# The likelihood has several optima. These trade the chance of finding the best against time.
_COUPLED_STARTS = 4
_TRIAL_STEPS = 6  # of descent from each start, to rank them
_FULL_SEARCHES = 2
_START_INDEPENDENCE = 0.1  # each response's own share of a start's variance, which keeps the matrix positive definite


class _MultiResponse(Method):
    structure: ClassVar[type[Reduced | Expanded]]
    reads_levels: ClassVar[bool] = True

    def most_rows(self, data: TrainingData) -> int:
        return _AFFORDABLE_OBSERVATIONS // (1 + len(data.cheaper))

    def fit(self, data: TrainingData) -> Marginal:
        return self.fit_jointly([data]).output(0)

    def fit_jointly(self, outputs: Sequence[TrainingData]) -> JointModel:
        """Each cheaper fidelity of an output is one more response."""
        sets = list(outputs)
        for data in outputs:
            sets += [cheap for cheap in data.cheaper if len(cheap.y) >= 2]
        most_each = max(_LEAST_PER_RESPONSE, _MOST_OBSERVATIONS // len(sets))
        sets = [part_of(data, most_each) for data in sets]

        structure = self.structure(Radial("gaussian", tuple(sets[0].categories.tolist())), len(sets))
        offsets, scales = np.array([standardise(data.y) for data in sets]).T
        x = np.vstack([data.x for data in sets])  # (observations, columns), sorted by response
        responses = np.repeat(np.arange(len(sets)), [len(data.y) for data in sets])
        y = (np.concatenate([data.y for data in sets]) - offsets[responses]) / scales[responses]

        likelihood = JointLikelihood(structure, x, responses, y)
        starts = _starts(structure, sets, offsets, scales)
        starts.sort(key=lambda start: descend(likelihood, start, steps=_TRIAL_STEPS).cost)
        searches = [maximise(likelihood, start) for start in starts[:_FULL_SEARCHES]]
        best, _ = min(searches, key=lambda search: search[1])
        spatial, log_nuggets, coupling = likelihood.split(best)
        return JointModel(structure, x, responses, y, spatial, coupling, log_nuggets, offsets, scales, len(outputs))


def _starts(structure: Reduced | Expanded, sets: Sequence[TrainingData], offsets: Array, scales: Array) -> list[Array]:
    """Parameters to search from, taken from a separate kriging model of each response.

    In the first start the responses are uncoupled and have their own lengths. In each of the others they share the
    lengths of one response, and are correlated as the separate models' predictions are.
    """
    separate = [Kriging().fit(data) for data in sets]
    x, count = np.vstack([data.x for data in sets]), len(sets)
    predictions = (np.array([model.mean(x) for model in separate]).T - offsets) / scales  # (observations, responses)
    predictions /= np.linalg.norm(predictions, axis=0) + 1e-12
    correlation = (1 - _START_INDEPENDENCE) * predictions.T @ predictions + _START_INDEPENDENCE * np.eye(count)
    lengths = np.array([model.theta for model in separate])  # (responses, columns)
    process_std = np.sqrt([model.variance + 1e-12 for model in separate])
    log_nuggets = np.log([model.nugget for model in separate])

    spatial, coupling = structure.start(lengths, np.diag(process_std**2))
    starts = [np.concatenate([spatial, log_nuggets, coupling])]
    for k in range(min(count, _COUPLED_STARTS)):
        spatial, coupling = structure.start(np.tile(lengths[k], (count, 1)), process_std[k] ** 2 * correlation)
        starts.append(np.concatenate([spatial, np.full(count, log_nuggets[k]), coupling]))
    return starts


class ReducedCovariance(_MultiResponse):
    """Kriging of several outputs at once, with one set of lengths and a covariance between the outputs."""

    structure = Reduced


class ExpandedCovariance(_MultiResponse):
    """Kriging of several outputs at once, as mixtures of processes that each have their own lengths."""

    structure = Expanded

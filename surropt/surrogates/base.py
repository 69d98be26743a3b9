"""The surrogate Protocols, and the data that a surrogate is given."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from surropt.core.arrays import Array, Indices


@dataclass(frozen=True)
class TrainingData:
    """Observations of one response.

    x: shape (n, d), in the unit cube; runs from earlier, wider bounds may lie outside it.
    y: shape (n,), finite.
    categories: per column, its number of unordered choices, or 0. Choice k of K is at (k + 0.5) / K.
    purpose: what the model is for. An objective is always minimised.
    memory: JSON values kept between a study's fits of this response, for warm starts.
    """

    x: Array
    y: Array
    categories: Indices
    purpose: Literal["prediction", "objective", "constraint"] = "prediction"
    seed: int = 0
    memory: dict[str, Any] = field(default_factory=dict)


class Model(Protocol):
    """A fitted surrogate. It never changes."""

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and standard deviation of the noise-free response at each row of `x`."""


class Surrogate(Protocol):
    def fit(self, data: TrainingData) -> Model: ...

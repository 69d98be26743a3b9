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
    zeros: per column, where the variable's own zero lies on the unit scale; NaN if it is not linear. This lets a
        surrogate try power laws.
    cheaper: the same response at lower fidelities, cheapest first. A level may have no points yet.
    limits: the finite limits of a constrained quantity. A transform of `y` must be able to reach them.
    """

    x: Array
    y: Array
    categories: Indices
    purpose: Literal["prediction", "objective", "constraint"] = "prediction"
    seed: int = 0
    memory: dict[str, Any] = field(default_factory=dict)
    zeros: Array | None = None
    cheaper: tuple[TrainingData, ...] = ()
    limits: tuple[float, ...] = ()


class Model(Protocol):
    """A fitted surrogate. It never changes. It may also have:

    leave_one_out() -> (mean, std): each observation as predicted from the others, noise included in `std`.
    describe(names) -> dict[str, str]: what the fit chose, for people; `names` are the columns'.
    noise: the standard deviation of the noise on an observation.
    mean(x): the first half of `predict`, if that is much cheaper.
    condition(x, y) -> Model: the model after further observations, without a new fit.
    """

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and standard deviation of the noise-free response at each row of `x`."""


class Surrogate(Protocol):
    """One that ignores `data.cheaper` models the top fidelity alone. It may also have:

    most_rows(data) -> int: how many rows of each fidelity `surropt fit` may give it. A larger table is cut to a subset.
    """

    def fit(self, data: TrainingData) -> Model: ...

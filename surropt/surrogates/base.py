"""The surrogate Protocols, and the data that a surrogate is given."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from surropt.core.arrays import Array, Indices
from surropt.core.methods.abilities import is_built_in
from surropt.core.methods.options import Method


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
    """A fitted surrogate. It never changes. Its optional abilities are the Protocols from `HasMean` on."""

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and standard deviation of the noise-free response at each row of `x`."""


class Surrogate(Protocol):
    """One that ignores `data.cheaper` models the top fidelity alone.

    It may also be `LimitsRows`, `StatesNoise` and `FitsJointly`.
    """

    def fit(self, data: TrainingData) -> Model: ...


def reads_levels(surrogate: Surrogate) -> bool:
    """Whether it is a built-in model of several fidelities, which needs a first design at each."""
    return is_built_in(surrogate) and getattr(surrogate, "reads_levels", False)


def can_be_linked(surrogate: Surrogate) -> bool:
    """Whether a search may fit it to each level in turn. A plugin always gets all levels at once, in `cheaper`."""
    return is_built_in(surrogate) and isinstance(surrogate, Method) and not reads_levels(surrogate)


class LimitsRows(Protocol):
    """A surrogate that knows how large a table it can afford."""

    def most_rows(self, data: TrainingData) -> int:
        """How many rows of each fidelity `surropt fit` may give it. A larger table is cut to a subset."""


class StatesNoise(Protocol):
    """A surrogate that the user can tell how noisy the output is."""

    def stated_noise(self) -> float | None:
        """The standard deviation in the output's units, or None if it was not stated."""


class FitsJointly(Surrogate, Protocol):
    """A surrogate that models several outputs together."""

    def fit_jointly(self, outputs: Sequence[TrainingData]) -> JointPredictor: ...


class JointPredictor(Protocol):
    """A model of m outputs."""

    @property
    def noises(self) -> Array:
        """The standard deviation of the noise on each output."""

    def predict_jointly(self, x: Array) -> tuple[Array, Array]:
        """The means, shape (n, m), and at each point a matrix R whose R Rᵀ is their covariance, shape (n, m, m)."""

    def expecting(self, x: Array) -> JointPredictor:
        """As if runs at `x` had come out as predicted."""

    def output(self, index: int) -> Model:
        """The model of one output."""


class HasMean(Protocol):
    """A model whose mean alone is much cheaper than `predict`."""

    def mean(self, x: Array) -> Array:
        """The first half of `predict`."""


class HasNoise(Protocol):
    """A model of noisy observations."""

    @property
    def noise(self) -> float:
        """The standard deviation of the noise on one observation. Anything but a number is ignored."""


class LeavesOneOut(Protocol):
    """A model that can be validated without new fits."""

    def leave_one_out(self) -> tuple[Array, Array]:
        """Mean and deviation of each observation as predicted from the others, noise included."""


class Describes(Protocol):
    """A model that tells the user of `surropt fit` what it chose."""

    def describe(self, names: Sequence[str]) -> dict[str, str]:
        """Texts by label. `names` are the columns'."""


class Conditions(Protocol):
    """A model that can take in observations without a new fit, which keeps parallel runs apart."""

    def condition(self, x: Array, y: Array) -> Model:
        """The model after further observations."""


class Expects(Protocol):
    """A model with a better way than `condition` to allow for runs that are under way."""

    def expecting(self, x: Array) -> Model:
        """As if runs at `x` had come out as predicted."""


class GuidesFidelity(Protocol):
    """A model that lets the search choose the fidelity of a run. A level is a place in `TrainingData.cheaper`."""

    @property
    def sources(self) -> tuple[int, ...]:
        """The levels that it rests on."""

    def counterparts(self, x: Array) -> Iterable[tuple[int, Array]]:
        """Each such level, with the points at which a run there tells most about `x`."""

    def expecting_cheaper(self, level: int, x: Array) -> Model:
        """As if runs of that level at `x` had come out as predicted."""


class ComparesLevels(Protocol):
    """A model of several fidelities whose disagreement the `mpmo` infill explores."""

    def overlaps(self, x: Array) -> Array:
        """Shape (levels, n), from 0 to 1: how well each level's own model agrees with the combined one."""

"""A study's runs as arrays: what the models are fitted to, and what an infill method may know."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from surropt.core.arrays import Array, Mask
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.vectors import PerCase, Vector, elements, is_compound
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.surrogates.base import Model, Surrogate, TrainingData

if TYPE_CHECKING:
    from surropt.surrogates.vector_outputs import VectorOutput


@dataclass(frozen=True, eq=False)
class Formula:
    """`sign` times an expression of a problem, as a function of points and the solver's outputs there.

    index: the element that is meant, if the expression may be a vector. Without one it is the worst by `limits`.
    """

    problem: Problem
    expression: Expression
    sign: float = 1.0
    index: int | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)

    def __call__(self, x: Array, outputs: Mapping[str, Array]) -> Array:
        return np.full(len(x), self.given(self.named_values(x, outputs)))

    def named_values(self, x: Array, outputs: Mapping[str, Array]) -> dict[str, Any]:
        """Every variable, output and derived value. They are the same for all formulas of the problem."""
        return self.problem.values(self.problem.space.columns(x), outputs)

    def given(self, named_values: Mapping[str, Any]) -> Array:
        return self.of_value(self.expression(named_values))

    def of_value(self, value: Any) -> Array:
        """The signed number that is meant, given the expression's value."""
        if self.index is not None:
            value = elements(value)[..., self.index]
        elif is_compound(value):
            each = elements(value).astype(float)
            lower, upper = self.limits
            worst = np.fmax(lower - each, each - upper).argmax(axis=-1)
            value = np.take_along_axis(each, worst[..., None], -1)[..., 0]
        return self.sign * np.asarray(value, float)


@dataclass(frozen=True)
class Response:
    """An objective, to be minimised, or a constrained quantity, to be kept within [lower, upper].

    values: one per row of `SearchState.x`; NaN where an older run lacks it.
    worst: for an objective, the least useful value if the user gave one.
    parts, formula: the solver's outputs that it depends on, and its value given points and those outputs there.
        Without parts it follows from the inputs alone, and needs no model.
    own_model: its surrogate was chosen for it, so it is not computed from models of its parts.
    """

    name: str
    values: Array
    surrogate: Surrogate
    lower: float = -math.inf
    upper: float = math.inf
    worst: float = math.nan
    parts: tuple[str, ...] = ()
    formula: Callable[[Array, Mapping[str, Array]], Array] | None = None
    own_model: bool = False

    @property
    def limits(self) -> tuple[float, ...]:
        return tuple(limit for limit in (self.lower, self.upper) if math.isfinite(limit))


@dataclass(frozen=True)
class SearchState:
    """The study so far, as arrays in the unit cube.

    x: successful runs in the order they finished. `feasible` marks those that meet every bound and constraint.
    failed, pending: designs that crashed, and designs being run now.
    known: every design that must not be proposed again.
    used, budget: runs started so far, and the most there will be if that is known.
    count: how many workers are waiting for a design.
    memory: JSON values that are journalled with each proposal. Keep all state here and take all randomness
        from `rng`, and a resumed study proposes what an unbroken one would.
    outputs, vectors: the solver's own outputs, those that are single numbers and those that have elements.
    objective_pieces: smooth responses whose greatest is the one objective, if its formula has kinks.
    cost, cheaper: of a run, and the states of the lower fidelities, cheapest first. All else is of the top one.
    cost_left: what may still be spent, with the runs under way paid for.
    fits_a_curve: the one objective is a sum of the squares of many residuals, or its root.
    """

    space: Space
    x: Array
    objectives: tuple[Response, ...]
    constraints: tuple[Response, ...]
    feasible: Mask
    failed: Array
    pending: Array
    known: Array
    used: int
    budget: int | None
    count: int
    rng: np.random.Generator
    memory: dict[str, Any]
    outputs: tuple[Response, ...] = ()
    cost: float = 1.0
    cheaper: tuple[SearchState, ...] = ()
    vectors: tuple[VectorOutput, ...] = ()
    objective_pieces: tuple[Response, ...] = ()
    cost_left: float = math.inf
    fits_a_curve: bool = False

    @property
    def all_outputs(self) -> list[Response | VectorOutput]:
        return [*self.outputs, *self.vectors]

    def compute(self, responses: Sequence[Response], x: Array, outputs: Mapping[str, Any]) -> Array:
        """The responses' formulas at the points `x`, shape (..., len(x), len(responses)).

        Each of the solver's `outputs` has shape (..., len(x)), so many outcomes of a point can be tried at once.
        """
        shape = np.broadcast_shapes(len(x), *map(_points_shape, outputs.values()))
        table = np.empty((len(responses), *shape))
        named_values: dict[str, Any] = {}
        computed: dict[Expression, Any] = {}  # the elements of a vector share its expression
        for row, response in zip(table, responses, strict=True):
            if isinstance(response.formula, Formula):
                if not named_values:
                    named_values = response.formula.named_values(x, outputs)
                expression = response.formula.expression
                if expression not in computed:
                    computed[expression] = expression(named_values)
                row[:] = response.formula.of_value(computed[expression])
            else:
                assert response.formula is not None
                flat = {name: values.ravel() for name, values in outputs.items()}
                row[:] = response.formula(np.tile(x, (row.size // len(x), 1)), flat).reshape(shape)
        return np.moveaxis(table, 0, -1)

    def fit(self, response: Response, cheaper: Sequence[Array] = ()) -> Model:
        """The response's surrogate, fitted to the runs that have it. See `training` for responses of your own."""
        return response.surrogate.fit(self.training(response, cheaper))

    def training(self, response: Response, cheaper: Sequence[Array] = ()) -> TrainingData:
        """A response's data at every fidelity, with the memory of its earlier fits.

        One made by `dataclasses.replace` never shares the original's memory: it has its own if it has a new name, and
        otherwise none. If its values are new, `cheaper` gives them for each state in `self.cheaper`; without that,
        the top fidelity is modelled alone.
        """
        group, place = self._origin(response)
        original = None if place is None else getattr(self, group)[place]
        values = np.asarray(response.values, float)
        if values.shape != (len(self.x),):
            raise ValueError(
                f"{response.name} needs one value for each run, shape ({len(self.x)},), not {values.shape}"
            )
        rows, seed = np.isfinite(values), int(self.rng.integers(2**31))
        if response is original:
            memory = self.memory.setdefault(f"{group[:-1]} models", {}).setdefault(response.name, {})
        elif original and original.name == response.name:
            memory = {}
        else:
            memory = self.memory.setdefault("other models", {}).setdefault(response.name, {})
        below: list[Response] = []
        if len(cheaper):
            if len(cheaper) != len(self.cheaper):
                raise ValueError(f"`cheaper` needs values for {len(self.cheaper)} fidelities, not for {len(cheaper)}")
            below = [replace(response, values=each) for each in cheaper]
        elif original and (response is original or np.array_equal(values, original.values, equal_nan=True)):
            below = [self.counterpart(original, level) for level in self.cheaper]
            if response is not original:
                below = [replace(response, values=each.values) for each in below]
        return TrainingData(
            self.x[rows],
            values[rows],
            self.space.categories,
            "objective" if group == "objectives" else "constraint",
            seed,
            memory,
            self.space.zeros,
            tuple(level.training(each) for level, each in zip(self.cheaper, below, strict=False)),
            response.limits,
        )

    def counterpart(self, response: Response, level: SearchState) -> Response:
        """The same response at another fidelity. It has no values if that level lacks it."""
        alike = [other for other in getattr(level, self._origin(response)[0]) if other.name == response.name]
        lacking = replace(response, values=np.full(len(level.x), np.nan))
        return min(alike, key=lambda other: other.limits != response.limits, default=lacking)

    def _origin(self, response: Response) -> tuple[str, int | None]:
        """The group and place of the response, or of the one that it was made from. A wholly new one has no place."""
        groups = ("objectives", "constraints", "outputs")
        tests: list[Callable[[Response], bool]] = [
            lambda member: member is response,
            lambda member: response.formula is not None and member.formula is response.formula,
            lambda member: member.name == response.name,
        ]
        for matches, group in itertools.product(tests, groups):
            for place, member in enumerate(getattr(self, group)):
                if matches(member):
                    return group, place
        return ("constraints" if response.limits else "objectives"), None


def _points_shape(value: Any) -> tuple[int, ...]:
    """The leading axes of an output, without those of its elements."""
    if isinstance(value, PerCase):
        return _points_shape(next(iter(value.entries.values())))
    return value.data.shape[:-1] if isinstance(value, Vector) else value.shape

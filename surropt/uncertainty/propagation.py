"""Takes nominal designs and samples of the random inputs through the emulator and the study's formulas.

The emulator's coordinates are the *frame*. Along each, the range 0 to 1 holds the values that builds usually have.
Shapes: p nominal designs as points of the problem's space, n samples, r random inputs, k elements of a value.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from surropt.core.arrays import Array, Indices
from surropt.core.as_built import nominal_range
from surropt.core.distributions import Marginal
from surropt.core.families import Discrete
from surropt.core.formulas.statistics import Spreads, Statistic, hidden_name
from surropt.core.formulas.vectors import elements
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.core.spelling import as_number
from surropt.core.variables import Design, Real, Variable
from surropt.modelling.emulator import Emulator
from surropt.modelling.state import SearchState
from surropt.surrogates.pass_or_fail import HiddenFunction
from surropt.surrogates.vector_outputs import VectorOutput
from surropt.uncertainty.sampling import Mixture, towards

USUAL_SCORE = 3.0  # deviations; random inputs then spread about as widely as points in the unit cube
_USUAL_SCORES = np.array([-USUAL_SCORE, USUAL_SCORE])
_NEIGHBOURHOOD = 0.15  # of its range: how far an exact variable may be from the design, for a run to be near it
_AIMING_SAMPLES = 512  # at each level of the cross-entropy method
_CENTRAL = 0.05  # a quantile at least this far from both ends needs no importance sampling
_LEAST_ON_LOG_SCALE = 1e-3  # of the frame's lower end: a normal scatter's far tail may pass zero


def frame(problem: Problem, design: Design | None = None) -> Space:
    """For all designs, or for the builds of one `design`. Its variables are the problem's, then the uncertain ones."""
    variables = [_axis(problem, variable, design) for variable in problem.space.variables]
    for name, stated in problem.randomness.uncertain.items():
        distribution = stated.given(design) if design else stated.within(problem.space)
        if distribution.has_words:
            variables.append(distribution.variable(name))
        else:
            low, high = _usual(distribution).tolist()
            variables.append(Real(name, low, high, log=distribution.is_log))
    return Space(tuple(variables))


def _usual(distribution: Marginal) -> Array:
    """The range of its usual values. Of a discrete one that is all of them, since a rare one may be far out."""
    return np.array(distribution.ends) if isinstance(distribution, Discrete) else distribution.at(_USUAL_SCORES)


def _axis(problem: Problem, variable: Variable, design: Design | None) -> Variable:
    is_log = isinstance(variable, Real) and variable.log
    if scatter := problem.randomness.scatter.get(variable.name):
        nominal = (float(design[variable.name]),) if design else nominal_range(variable)
        error = scatter.error.given(design) if design else scatter.error.within(problem.space)
        reached = scatter.added_to(np.array(nominal)[:, None], _usual(error))
        return Real(variable.name, float(reached.min()), float(reached.max()), is_log and reached.min() > 0)
    if design and isinstance(variable, Real) and variable.low < variable.high:
        value = float(design[variable.name])
        if is_log:
            factor = (variable.high / variable.low) ** _NEIGHBOURHOOD
            return Real(variable.name, value / factor, value * factor, log=True)
        reach = _NEIGHBOURHOOD * (variable.high - variable.low)
        return Real(variable.name, value - reach, value + reach)
    return variable


@dataclass(frozen=True, eq=False)
class Builds:
    """`inputs` has a column for each variable and uncertain value. `x` is the same in the model's frame."""

    inputs: dict[str, Any]
    x: Array
    _named: list[tuple[Space, dict[str, Any]]] = field(default_factory=list, init=False)

    def named(self, space: Space) -> dict[str, Any]:
        """The inputs and what is derived from them. They are kept, since every draw of the model needs them."""
        if not self._named or self._named[0][0] is not space:
            self._named[:] = [(space, space.with_derived(self.inputs))]
        return self._named[0][1]

    def design(self, row: int) -> dict[str, Any]:
        return {name: column[row : row + 1].tolist()[0] for name, column in self.inputs.items()}


def built(problem: Problem, frame: Space, designs: Array, rows: Indices, scores: Array | None) -> Builds:
    """Build i is of the design `designs[rows[i]]`, with the standard normal `scores[i]`. Without scores, nominal."""
    randomness = problem.randomness
    nominal, active = problem.space.held_columns(designs)
    inputs = {name: column[rows] for name, column in nominal.items()}
    if scores is None:
        for name, distribution in randomness.uncertain.items():
            inputs[name] = np.full(len(designs), as_number(distribution.mean_for(nominal)))[rows]
    draws = {} if scores is None else randomness.draws(scores, nominal, rows)
    for name, draw in draws.items():
        if name in randomness.uncertain:
            inputs[name] = draw
            continue
        errors = draw * active[name][rows] if name in active else draw  # an inactive part is not built
        inputs[name] = randomness.scatter[name].added_to(inputs[name].astype(float), errors)
    x = np.empty((len(rows), frame.dimension))
    for j, axis in enumerate(frame.variables):
        if axis.name not in randomness.marginals:
            x[:, j] = axis.to_unit(nominal[axis.name])[rows]
        elif not isinstance(axis, Real):
            words, which = np.unique(inputs[axis.name], return_inverse=True)
            x[:, j] = axis.to_unit(words.tolist())[which]
        elif axis.log:
            x[:, j] = axis.to_unit(np.maximum(inputs[axis.name].astype(float), _LEAST_ON_LOG_SCALE * axis.low))
        else:
            x[:, j] = axis.to_unit(inputs[axis.name])
    return Builds(inputs, x)


@dataclass(frozen=True, eq=False)
class Propagation:
    """Computes a study's values for any builds, with the emulator of the state's outputs in place of the solver.

    It is what `Responses` is to a study without statistics. `problem` is the nominal one.
    """

    problem: Problem
    state: SearchState
    emulator: Emulator
    survival: Callable[[Array], Array] | None
    spreads: Spreads = field(default_factory=dict)

    @property
    def frame(self) -> Space:
        return self.state.space

    @property
    def width(self) -> int:
        """How many numbers one prediction of all outputs holds."""
        return len(self.state.outputs) + sum(output.values.shape[1] for output in self.state.vectors)

    def crash_chance(self, x: Array) -> Array:
        return ndtr(-self.survival(x)) if self.survival else np.zeros(len(x))

    def on(self, emulator: Emulator) -> Propagation:
        return Propagation(self.problem, self.state, emulator, self.survival)

    @property
    def random_count(self) -> int:
        return len(self.problem.randomness.names)

    def builds(self, designs: Array, scores: Array | None = None) -> Builds:
        """Every design with every sample, design by design. Without `scores`, each design as it is drawn."""
        count = 1 if scores is None else len(scores)
        tiled = None if scores is None else np.tile(scores, (len(designs), 1))
        return built(self.problem, self.frame, designs, np.repeat(np.arange(len(designs)), count), tiled)

    def values(
        self, builds: Builds, columns: Array | None = None, statistics: Mapping[str, Any] = {}
    ) -> dict[str, Any]:
        """Every named value of each build. `columns` stand in for the model's mean."""
        columns = self.emulator.mean(builds.x) if columns is None else columns
        inputs, outputs = {**builds.named(self.problem.space), **statistics}, {}
        for output, part in zip(self.state.all_outputs, self.emulator.parts, strict=True):
            outputs[output.name] = value = part.value(columns)
            if isinstance(output.surrogate, HiddenFunction):
                inputs[hidden_name(output.name)], outputs[output.name] = value, (value > 0).astype(float)
        return self.problem.values(inputs, outputs)

    def sampled(self, statistic: Statistic, values: Mapping[str, Any], designs: int, samples: int) -> Array:
        """Shape (p, k, n): what the statistic is taken of, from the `values` of `builds`."""
        table = elements(statistic.sampled(values, self.spreads)).astype(float)
        table = np.broadcast_to(table, (designs * samples, table.shape[-1]))
        return table.reshape(designs, samples, -1).swapaxes(1, 2)

    def shaped(self, statistic: Statistic, table: Array) -> Any:
        """From shape (p, k) to the number, vector or load cases that the statistic's argument is."""
        return VectorOutput(statistic.key, table, statistic.sampled(self._any_values)).as_value(table)

    def aim(self, statistic: Statistic, design: Array, rng: np.random.Generator) -> Mixture | None:
        """A distribution that samples the statistic's tail at this design. None if plain samples serve."""
        tail_share = min(statistic.share, 1 - statistic.share) if statistic.kind == "quantile" else 0.0
        if statistic.kind in ("expected", "deviation") or tail_share >= _CENTRAL or not statistic.aimed:
            return None

        def table(scores: Array) -> Array:
            return self.sampled(statistic, self.values(self.builds(design[None], scores)), 1, len(scores))[0]

        usual = np.nan_to_num(table(Mixture.plain(self.random_count).sample(_AIMING_SAMPLES // 4, rng).scores))
        middles, spreads = np.median(usual, axis=1, keepdims=True), usual.std(axis=1, keepdims=True) + 1e-150
        if statistic.kind == "quantile":
            edges, sides = middles, np.sign(0.5 - statistic.share)
        else:  # the rarer side is the one to sample, be it the event or its opposite
            edges, sides = np.zeros_like(middles), np.where(middles < 0, -1.0, 1.0)

        def margin(scores: Array) -> Array:
            """The least of the elements' margins, so that each gets samples by its own chance."""
            return (sides * (table(scores) - edges) / spreads).min(axis=0)

        return towards(margin, self.random_count, _AIMING_SAMPLES, rng, tail_share)

    def aims(self, design: Array, rng: np.random.Generator) -> list[tuple[Mixture, list[Statistic]]]:
        """Each distribution to sample from, with the statistics that it serves."""
        plain, aimed = [], []
        for statistic in self.problem.statistics.values():
            if mixture := self.aim(statistic, design, rng):
                aimed.append((mixture, [statistic]))
            else:
                plain.append(statistic)
        return [(Mixture.plain(self.random_count), plain), *aimed] if plain else aimed

    @cached_property
    def _any_values(self) -> dict[str, Any]:
        return self.values(self.builds(np.full((1, self.problem.space.dimension), 0.5)))

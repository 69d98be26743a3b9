"""The yield of one design: the share of its builds that meet every requirement, and what drives the rest."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas.constraints import Constraint
from surropt.core.formulas.statistics import Spreads, Statistic
from surropt.core.formulas.vectors import elements
from surropt.core.problem import Problem
from surropt.core.variables import Design
from surropt.uncertainty.choice import next_runs
from surropt.uncertainty.histograms import bounded_quantity
from surropt.uncertainty.intervals import Estimate, outcomes_at
from surropt.uncertainty.locality import BuildModels
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.sobol import sobol_indices

_ANY = "any requirement is broken"  # the key of that probability
_DRIVERS_FROM = 0.01  # a smaller share of the variance drives nothing
_LEAST_RELEVANCE = 0.002  # added to a chance, so that a requirement that no sample breaks is still tested


@dataclass(frozen=True)
class _Broken(Statistic):
    """The probability that a build breaks one of `limits`, or that one of `events` happens. Vectors count as a whole.

    Its samples are plain ones, since a yield is told in points and not in decades.
    """

    limits: tuple[Constraint, ...] = ()
    events: tuple[Statistic, ...] = ()

    def sampled(self, values: Mapping[str, Any], spreads: Spreads | None = None) -> Any:
        tiny = np.finfo(float).tiny  # a value on the limit meets it
        margins = [tiny - limit.excess(elements(limit.quantity(values))).max(axis=-1) for limit in self.limits]
        margins += [elements(event.sampled(values, spreads)).min(axis=-1) for event in self.events]
        margin = np.minimum.reduce(np.broadcast_arrays(*margins))
        return np.where(np.isnan(margin), -tiny, margin)  # as for a run, a limit on no value is not met


@dataclass(frozen=True)
class _YieldProblem(Problem):
    """Its statistics are the chances of breaking each requirement, and any of them."""

    broken: tuple[_Broken, ...] = ()

    @property
    def statistics(self) -> dict[str, Statistic]:
        return {statistic.key: statistic for statistic in self.broken}


@dataclass(frozen=True)
class Requirement:
    """`drivers` has each random input's share of the variance of the margin, the largest first."""

    text: str
    broken: Estimate
    drivers: dict[str, float]


@dataclass(frozen=True)
class Yield:
    whole: Estimate
    requirements: list[Requirement]
    crash_share: float


def yield_problem(problem: Problem, input_constraints: Sequence[Constraint]) -> Problem:
    """A requirement is a constraint that one build can break, or the event whose probability a constraint bounds.

    A limit on a quantile is taken as one on the value itself. Limits on means and deviations ask nothing of a build.
    """
    random = set(problem.randomness.names)
    limits = [c for c in input_constraints if not problem.space.inputs_behind(c.quantity).isdisjoint(random)]
    output_limits, events = _requirements(problem)
    limits += output_limits

    def broken(key: str, limits: Sequence[Constraint], events: Sequence[Statistic]) -> _Broken:
        argument = limits[0].quantity if limits else events[0].argument
        return _Broken(key, "probability", argument, aimed=False, limits=tuple(limits), events=tuple(events))

    each = []
    for text in dict.fromkeys([*(limit.text for limit in limits), *(text for text, _ in events)]):
        own_limits = [limit for limit in limits if limit.text == text]
        own_events = [event for own, event in events if own == text]
        each.append(broken(text, own_limits, own_events))
    whole = [broken(_ANY, limits, [event for _, event in events])] if each else []
    fields: dict[str, Any] = {field.name: getattr(problem, field.name) for field in dataclasses.fields(Problem)}
    fields |= {"objectives": (), "space": dataclasses.replace(problem.space, constraints=())}
    fields["constraints"] = (*problem.constraints, *limits)
    return _YieldProblem(**fields, broken=(*each, *whole))


def _requirements(problem: Problem) -> tuple[list[Constraint], list[tuple[str, Statistic]]]:
    """The limits on one build's values, and the events that are failures, each with its constraint's text."""
    limits, events = [], []
    for constraint in problem.constraints:
        quantity, statistic = bounded_quantity(problem, constraint)
        if not quantity.has_statistic and problem.statistical.isdisjoint(quantity.names):
            limits.append(constraint)
        elif statistic is None:
            continue
        elif statistic.kind == "quantile":
            limits.append(dataclasses.replace(constraint, quantity=statistic.argument))
        elif statistic.kind == "probability":
            tree = statistic.argument.tree
            failure = tree if np.isfinite(constraint.upper) else ast.UnaryOp(ast.Not(), tree)
            events.append((constraint.text, dataclasses.replace(statistic, argument=quantity.part(failure))))
    return limits, events


def yield_interval(propagation: Propagation, rng: np.random.Generator) -> Array:
    """The low and the high end of the yield's 95% interval."""
    estimate = Estimate.of(1 - outcomes_at(propagation, pinned_design(propagation), rng).values[_ANY])
    return np.array([estimate.low, estimate.high])


def next_run_for_yield(models: BuildModels, rng: np.random.Generator) -> Design | None:
    """Each requirement matters by the points of yield that it leaves uncertain."""
    models.expect(models.state.failed)
    propagation = models.whole()

    def relevance(statistic: Statistic, errors: Array, values: Array) -> Array:
        if statistic.key == _ANY:  # the single requirements already cover it
            return np.zeros_like(errors)
        chances = (values < 0).mean(axis=1)
        return errors * (np.minimum(chances, 1 - chances) + _LEAST_RELEVANCE)

    found = next_runs(propagation, pinned_design(propagation), 0.0, relevance, {None: models.known()}, rng)
    return found[0][1] if found else None


def yield_of(propagation: Propagation, rng: np.random.Generator) -> Yield:
    problem, design = propagation.problem, pinned_design(propagation)
    outcomes = outcomes_at(propagation, design, rng)
    whole = Estimate.of(1 - outcomes.values[_ANY])
    whole = dataclasses.replace(whole, low=max(whole.low - outcomes.crash_share, 0.0))
    each = [statistic for key, statistic in problem.statistics.items() if key != _ANY]
    requirements = []
    for statistic, indices in zip(each, sobol_indices(propagation, design, each, 0, rng), strict=True):
        shares = indices[0, :, 0].mean(axis=0)  # of both orders, so that correlated inputs are neither lost nor doubled
        shares = shares / (shares.sum() or 1.0)
        drivers = {
            problem.randomness.names[j]: float(shares[j]) for j in np.argsort(-shares) if shares[j] >= _DRIVERS_FROM
        }
        requirements.append(Requirement(statistic.key, Estimate.of(outcomes.values[statistic.key]), drivers))
    return Yield(whole, requirements, outcomes.crash_share)


def pinned_design(propagation: Propagation) -> Array:
    """Every variable is pinned."""
    return np.full(propagation.problem.space.dimension, 0.5)

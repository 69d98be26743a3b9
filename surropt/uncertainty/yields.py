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
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.statistics import Spreads, Statistic
from surropt.core.formulas.vectors import elements
from surropt.core.problem import Problem
from surropt.core.variables import Design
from surropt.uncertainty.choice import next_runs
from surropt.uncertainty.histograms import bounded_quantity
from surropt.uncertainty.intervals import Estimate, most_crashes, outcomes_at
from surropt.uncertainty.locality import BuildModels
from surropt.uncertainty.propagation import Propagation
from surropt.uncertainty.rejects import causes

_ANY = "any requirement is broken"  # the key of that probability
_PAIRS = [(ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Eq, ast.NotEq)]
_OPPOSITES: dict[type, type[ast.cmpop]] = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}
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
    """`drivers` has the share of the margin's variance of each random input that stands out, the largest first."""

    text: str
    broken: Estimate
    drivers: dict[str, float]


@dataclass(frozen=True)
class Yield:
    """`rejects` has JSON values for each single limit. docs/tolerances.md lists the keys."""

    whole: Estimate
    requirements: list[Requirement]
    crash_share: float
    rejects: list[dict[str, Any]]


def yield_problem(problem: Problem, input_constraints: Sequence[Constraint]) -> Problem:
    """A requirement is a constraint that one build can break, or the event whose probability a constraint bounds.

    A limit on a quantile is taken as one on the value itself. Limits on means and deviations ask nothing of a build.
    """
    limits = _on_random_inputs(problem, input_constraints)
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
            events.append((constraint.text, _event(statistic, is_failure=bool(np.isfinite(constraint.upper)))))
    return limits, events


def _event(probability: Statistic, is_failure: bool) -> Statistic:
    """The probability of failing: this one, or that of the opposite event."""
    event = probability.argument
    return (
        probability
        if is_failure
        else dataclasses.replace(probability, argument=event.part(ast.UnaryOp(ast.Not(), event.tree)))
    )


def _on_random_inputs(problem: Problem, constraints: Sequence[Constraint]) -> list[Constraint]:
    return [c for c in constraints if not problem.space.inputs_behind(c.quantity).isdisjoint(problem.randomness.names)]


def is_known_within(width: float, propagation: Propagation, rng: np.random.Generator) -> bool:
    """Whether the 95% interval of the model's yield is so narrow. A quick look settles most cases."""
    design = pinned_design(propagation)
    rough = Estimate.of(outcomes_at(propagation, design, rng, numbers=2**12).values[_ANY])
    if not width < rough.high - rough.low < 2 * width:
        return rough.high - rough.low <= width
    fine = Estimate.of(outcomes_at(propagation, design, rng).values[_ANY])
    return fine.high - fine.low <= width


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
    whole = dataclasses.replace(
        whole, low=max(whole.low - max(outcomes.crash_share, most_crashes(propagation, design, rng)), 0.0)
    )
    each = [statistic for key, statistic in problem.statistics.items() if key != _ANY]
    rejects, drivers = _rejects(propagation, design, _single_limits(*_requirements(problem)), rng, each)
    requirements = [Requirement(one.key, Estimate.of(outcomes.values[one.key]), drivers[one.key]) for one in each]
    return Yield(whole, requirements, outcomes.crash_share, rejects)


def rejects_at(propagation: Propagation, design: Array, rng: np.random.Generator) -> list[dict[str, Any]]:
    """As in `Yield`, for a design of a study with statistics.

    A probability that is optimised counts too. So does one that joins limits by `or`, if no constraint asks anything
    of a build.
    """
    problem = propagation.problem
    limits, events = _requirements(problem)
    limits = [*_on_random_inputs(problem, problem.space.constraints), *limits]
    asks_nothing = not (limits or events)
    goals = {Expression.from_name(goal.name).definition(problem.derived): goal for goal in problem.objectives}
    maximize = {formula.part(formula.tree).text: goal.maximize for formula, goal in goals.items()}
    for key, one in problem.statistics.items():
        if one.kind == "probability" and (key in maximize or (asks_nothing and len(_clauses(one.argument.tree)) > 1)):
            events.append((key, _event(one, is_failure=not maximize.get(key))))
    singles = _single_limits(limits, events)
    return _rejects(propagation, design, singles, rng)[0] if singles else []


def _rejects(
    propagation: Propagation,
    design: Array,
    singles: Sequence[tuple[str, Statistic]],
    rng: np.random.Generator,
    requirements: Sequence[Statistic] = (),
) -> tuple[list[dict[str, Any]], dict[str, dict[str, float]]]:
    """JSON values for each single limit, the largest share first, and the drivers of the `requirements`."""
    keys = [limit.key for _, limit in singles]
    compound = [one for one in requirements if one.key not in keys]
    found, of_compound = causes(propagation, design, [limit for _, limit in singles], rng, compound)
    rows = []
    for (text, limit), cause in zip(singles, found, strict=True):
        row: dict[str, Any] = {"constraint": text, "limit": limit.key}
        for name, estimate in (("broken", cause.broken), ("share", cause.share), ("alone", cause.alone)):
            value, *ends = (x if np.isfinite(x) else None for x in (estimate.value, estimate.low, estimate.high))
            row |= {name: value, f"{name}_interval": ends}
        rows.append(row | {"drivers": cause.drivers})
    drivers = {key: cause.drivers for key, cause in zip(keys, found, strict=True)}
    drivers |= {one.key: own for one, own in zip(compound, of_compound, strict=True)}
    return sorted(rows, key=lambda row: -row["broken"]), drivers


def _single_limits(
    limits: Sequence[Constraint], events: Sequence[tuple[str, Statistic]]
) -> list[tuple[str, Statistic]]:
    """Each way to be rejected, with its constraint's text. Its key says what a build must meet."""
    found: dict[str, tuple[str, Statistic]] = {}
    failures = [(text, event.argument) for text, event in events]
    for limit in limits:
        if limit.logical and len(_clauses(failure := _opposite(limit.quantity.tree))) > 1:
            failures.append((limit.text, limit.quantity.part(failure)))
        else:
            own = tuple(other for other in limits if other.text == limit.text)
            found[limit.text] = limit.text, _Broken(limit.text, "probability", limit.quantity, limits=own)
    for text, whole in failures:
        for clause in map(whole.part, _clauses(whole.tree)):
            key, event = whole.part(_opposite(clause.tree)).text, Statistic(clause.text, "probability", clause)
            found.setdefault(key, (text, _Broken(key, "probability", clause, events=(event,))))
    return list(found.values())


def _clauses(event: ast.expr) -> list[ast.expr]:
    """The events of which any one makes this one happen."""
    match event:
        case ast.BoolOp(ast.Or(), parts):
            return [clause for part in parts for clause in _clauses(part)]
        case ast.UnaryOp(ast.Not(), ast.BoolOp(ast.And(), parts)):
            return [clause for part in parts for clause in _clauses(_opposite(part))]
        case ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), inner)):
            return _clauses(inner)
        case ast.UnaryOp(ast.Not(), ast.Compare(first, [_, _, *_] as operators, others)):  # as in 20 < f < 80
            pairs = zip([first, *others], operators, others, strict=False)
            return [_opposite(ast.Compare(left, [operator], [right])) for left, operator, right in pairs]
    return [event]


def _opposite(event: ast.expr) -> ast.expr:
    match event:
        case ast.UnaryOp(ast.Not(), inner):
            return inner
        case ast.Compare(left, [operator], right):
            return ast.Compare(left, [_OPPOSITES[type(operator)]()], right)
    return ast.UnaryOp(ast.Not(), event)


def pinned_design(propagation: Propagation) -> Array:
    """Every variable is pinned."""
    return np.full(propagation.problem.space.dimension, 0.5)

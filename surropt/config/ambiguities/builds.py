"""Formulas and formats that suit a nominal design, but not its builds."""

from __future__ import annotations

import ast
import contextlib
import functools
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from surropt.config.ambiguities.formulas import Finding, Formulas, text_of
from surropt.config.levels import Level
from surropt.config.nominal_values import listed_values
from surropt.core.arrays import Array
from surropt.core.errors import shorten
from surropt.core.families import Discrete
from surropt.core.formulas.dependence import ROUNDINGS, Dependences, jumps
from surropt.core.formulas.expressions import STATISTICS, Expression, ExpressionError
from surropt.core.formulas.syntax import called_name
from surropt.core.formulas.vectors import Vector, elements
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.evaluation.inputs.formats import Format, FormatError

_BUILDS = 16  # of each design that a format is tried on
_COARSE = 0.25  # rounding error over scatter, as deviations; steps of one deviation give 0.29
_MOST_VALUES = 40  # of a variable, or elements of a vector, that are tried
_HAIR = 1e-9  # of a value: more than round-off, and less than any scatter

_Builds = list[list[dict[str, Any]]]  # the values of each build, for each of a few nominal designs


def findings(problem: Problem, formulas: Formulas, solvers: Sequence[Level]) -> Iterator[Finding]:
    if not problem.randomness:
        return
    random = Dependences(problem.randomness.names, {**problem.space.derived, **problem.derived})
    written = {place: formula for solver in solvers for place, formula, _ in solver.inspection.written}
    for place, formula in (*formulas, *written.items()):
        yield from _lookups(problem, random, place, formula)
        yield from _idle_statistics(problem, random, solvers, place, formula)
    for constraint in problem.space.constraints:
        if constraint.lower == constraint.upper and (
            names := random.of(constraint.quantity.tree).smooth - _choices(problem)
        ):
            yield _equality(problem, f"the constraint '{shorten(constraint.text)}'", min(names))
    yield from _one_sided_scatter(problem)
    yield from _beyond_the_data(problem)
    for solver in solvers:
        yield from _lost_scatter(problem, random, solver)


def _one_sided_scatter(problem: Problem) -> Iterator[Finding]:
    """A distribution of the built value itself, where one of its difference from the nominal value is expected."""
    for name, scatter in {name.partition("[")[0]: one for name, one in problem.randomness.scatter.items()}.items():
        if abs(mean := scatter.error.mean) > 2 * scatter.error.deviation:
            size = f"{mean:+.1%}" if scatter.relative else f"{mean:+.3g}"
            yield Finding(
                f"the scatter of {name}",
                f"is added to the nominal value, and moves it by {size} on average. If it describes the built value "
                "itself, subtract the nominal value from it",
            )


def _beyond_the_data(problem: Problem) -> Iterator[Finding]:
    """Limits on a chance that measured values are too few to show."""
    limits = [
        (constraint.text, min(bound, 1 - bound))
        for constraint in problem.constraints
        for formula in [problem.derived.get(constraint.quantity.text.strip(), constraint.quantity)]
        if formula.tree in formula.calls("probability")
        for bound in (constraint.lower, constraint.upper)
        if 0 < bound < 1
    ]
    limits += [
        (one.key, min(one.share, 1 - one.share)) for one in problem.statistics.values() if one.kind == "quantile"
    ]
    for name, marginal in problem.randomness.marginals.items():
        if isinstance(marginal, Discrete) and marginal.kind == "data":
            for text, chance in limits:
                if chance < (rarest := min(marginal.chances)):
                    yield Finding(
                        f"'{shorten(text)}'",
                        f"is about a chance of {chance:.2g}, but the data of {name} show nothing rarer than "
                        f"{rarest:.2g}, and no build goes beyond them. If their tail matters, state a distribution",
                    )


def _lookups(problem: Problem, random: Dependences, place: str, formula: Expression) -> Iterator[Finding]:
    """Tests that hold for a nominal value, and for none or half of its builds."""
    events = {node for call in formula.calls("probability") for node in _clauses(call.args[0])}
    for node in ast.walk(formula.tree):
        is_remainder = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod)
        if not (isinstance(node, ast.expr) and (jumps(node) or is_remainder)):
            continue
        for name in sorted(random.of_operands(node).smooth - _choices(problem)):
            subject = f"in {place}, {text_of(node)}"
            if isinstance(node, ast.Compare) and any(isinstance(op, ast.Eq | ast.NotEq) for op in node.ops):
                yield _equality(problem, subject, name)
            elif node not in events and (value := _jump_at(problem, formula.part(node), name)) is not None:
                yield Finding(
                    subject,
                    f"jumps at {name} = {value:g}, so half of the builds of that value fall on each side. For the "
                    f"value as drawn, write nominal({name}). For the built value, move the jump off {value:g}",
                )


def _choices(problem: Problem) -> set[str]:
    """The random inputs that may well equal a given value."""
    return {name for name, marginal in problem.randomness.marginals.items() if marginal.kind == "choices"}


def _equality(problem: Problem, subject: str, name: str) -> Finding:
    is_listed = name in problem.randomness.uncertain or len(_listed(problem.space, name))
    drawn = f"write nominal({name})" if is_listed else f"give {name} `values` or a `step`, and write nominal({name})"
    return Finding(
        subject,
        f"tests for equality, but {name} differs from build to build, so no build is equal. "
        f"For the value as drawn, {drawn}. For the built value, test a range with < and >",
    )


def _clauses(node: ast.expr) -> Iterator[ast.expr]:
    yield node
    if isinstance(node, ast.BoolOp | ast.UnaryOp):
        for part in node.values if isinstance(node, ast.BoolOp) else [node.operand]:
            yield from _clauses(part)


def _listed(space: Space, name: str) -> Array:
    first = space.arrays.get(name, (name,))[0]
    return listed_values(space.variables[space.names.index(first)]) if first in space.names else np.empty(0)


def _jump_at(problem: Problem, formula: Expression, name: str) -> float | None:
    """A listed value of a variable, to both sides of which the formula differs."""
    space = problem.space
    behind = formula.names_behind({**space.derived, **problem.derived})
    if not behind.isdisjoint(problem.outputs):
        return None
    centre, needed = space.centre(), [derived for derived in space.derived if derived in behind]
    listed = _listed(space, name)
    for value in listed[:: len(listed) // _MOST_VALUES + 1].tolist():
        sides = []
        with contextlib.suppress(ExpressionError):
            for hair in (-_HAIR, _HAIR):
                built = dict.fromkeys(space.arrays.get(name, (name,)), value + hair * (abs(value) or 1))
                sides.append(elements(formula(space.with_derived(centre | built, needed))).astype(float))
            if not np.allclose(sides[0], sides[1], rtol=1e-6, atol=1e-6 * abs(value), equal_nan=True):
                return value
    return None


def _idle_statistics(
    problem: Problem, random: Dependences, solvers: Sequence[Level], place: str, formula: Expression
) -> Iterator[Finding]:
    for call in formula.calls(*STATISTICS):
        if random.of(call.args[0]).inputs:
            continue
        outputs, argument = problem.outputs_behind(formula.part(call.args[0])), text_of(call.args[0])
        givers = [s for s in solvers if not set(outputs).isdisjoint(problem.outputs_at(s.name, s.case))]
        if any(_may_get_random_inputs(random, solver) for solver in givers):
            continue
        cause = "no placeholder gives a random input to its solver" if outputs else "it depends on no random input"
        yield Finding(
            f"in {place}, {text_of(call)}",
            f"is taken over builds, but {argument} is the same in all of them: {cause}. If that is meant, leave out "
            "the statistic. Over elements or load cases, write mean(), std() or max()",
        )


def _may_get_random_inputs(random: Dependences, solver: Level) -> bool:
    if solver.methods["evaluation"] != "shell" or solver.inspection.reads_parameters:
        return True
    return any(random.of(formula.tree).inputs for _, formula, _ in solver.inspection.written)


def _lost_scatter(problem: Problem, random: Dependences, solver: Level) -> Iterator[Finding]:
    """Formats and roundings through which a solver cannot see the scatter."""
    space, written = problem.at(solver.name, solver.case).space, solver.inspection.written
    builds = functools.cache(lambda: _some_builds(problem, space))
    cure = "If the solver should not see the scatter, derive a value with nominal(), or remove the scatter"
    for place, formula, form in written:
        if form.spec and (names := random.of(formula.tree).smooth):
            try:
                loss = _loss(formula, functools.partial(_as_written, formula, form), builds())
            except FormatError as error:
                yield Finding(place, f"cannot hold a build of {min(names)}: {error}. Change the format. {cure}")
                continue
            if loss:
                yield Finding(place, f"{loss}, so yields and statistics would be wrong. Give it more digits. {cure}")
    passed = {name for _, formula, _ in written for name in random.of(formula.tree).smooth}
    used = {name for _, formula, _ in written for name in formula.names_behind(space.derived)}
    on_the_way = [(place, formula) for place, formula, _ in written]
    on_the_way += [(f"the derived value {name}", formula) for name, formula in space.derived.items() if name in used]
    for place, formula in on_the_way:
        for node, exact in _roundings(formula):
            is_only_way = not solver.inspection.reads_parameters and random.of(exact).smooth - passed
            if is_only_way and (loss := _loss(formula.part(exact), formula.part(node), builds())):
                yield Finding(f"in {place}, {text_of(node)}", f"{loss} on its way to the solver. Round less. {cure}")


def _roundings(formula: Expression) -> Iterator[tuple[ast.expr, ast.expr]]:
    """Each node that rounds, and what it rounds."""
    for node in ast.walk(formula.tree):
        if isinstance(node, ast.Call) and called_name(node) in ROUNDINGS:
            yield node, node.args[0]
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv):
            yield node, ast.BinOp(node.left, ast.Div(), node.right)


def _some_elements(value: Any) -> Array:
    """Up to `_MOST_VALUES`, evenly spread."""
    every = elements(value)
    return every[:: (len(every) - 1) // _MOST_VALUES + 1]


def _as_written(formula: Expression, form: Format, values: dict[str, Any]) -> Vector:
    numbers = []
    for value in _some_elements(formula(values)).tolist():
        text = form.write(value).strip().replace(",", "") if np.isfinite(value) else "nan"
        numbers.append(float(text[:-1]) / 100 if text.endswith("%") else float(text))
    return Vector(np.array(numbers))


def _loss(exact: Expression, rounded: Callable[[dict[str, Any]], Any], builds: _Builds) -> str | None:
    """In words, where rounding is coarser than the scatter; or None."""
    for own in builds:
        try:
            true = np.array([_some_elements(exact(values)) for values in own], float)  # shape (builds, elements)
            seen = np.array([_some_elements(rounded(values)) for values in own], float)
        except FormatError:
            raise
        except ValueError:  # a word, or a formula that has no value for this design
            continue
        spread = true.std(axis=0)
        if (lost := ((seen - true).std(axis=0) > _COARSE * spread) & (np.ptp(true, axis=0) > 0)).any():
            value, scatter = true.mean(axis=0)[lost][0], spread[lost][0]
            return f"rounds more coarsely than the scatter, which is about {scatter:.2g} at {value:.3g}"
    return None


def _some_builds(problem: Problem, space: Space) -> _Builds:
    """Of the designs at the centre and at two corners of the box."""
    randomness, rng = problem.randomness, np.random.default_rng(0)
    scores = [statistics.NormalDist().inv_cdf((k + 0.5) / _BUILDS) for k in range(_BUILDS)]
    shuffled = np.array([rng.permutation(scores) for _ in randomness.names]).T
    found = []
    for design in space.decode(np.outer([0.5, 0, 1], np.ones(space.dimension))):
        draws = randomness.draws(shuffled, design)
        columns = draws | {n: s.added_to(float(design[n]), draws[n]) for n, s in randomness.scatter.items()}
        with contextlib.suppress(ExpressionError):
            found.append([space.values(design | {n: c[k].item() for n, c in columns.items()}) for k in range(_BUILDS)])
    return found

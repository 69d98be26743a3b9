"""Fits the model to a study's runs, and words what it recommends as JSON values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from surropt.config.spec import Spec
from surropt.core.arrays import Array
from surropt.core.errors import shorten
from surropt.core.formulas.expressions import Expression
from surropt.core.formulas.statistics import Statistic
from surropt.core.formulas.vectors import Vector, element_names, elements
from surropt.core.problem import Problem
from surropt.study.ledger import Ledger
from surropt.study.reporting.element_columns import as_cells, by_case, is_long
from surropt.study.reporting.margins import estimated_margins
from surropt.study.reporting.omissions import or_left_out
from surropt.study.runs import Runs, runs_behind_answer
from surropt.study.statistical.nominal_optimum import nominal_optima
from surropt.study.statistical.observations import estimable, misfits, needed_outputs, observations
from surropt.study.statistical.planning import FEWEST_RUNS, MEMORY
from surropt.study.statistical.setbacks import setbacks
from surropt.uncertainty.histograms import histograms
from surropt.uncertainty.intervals import DRAWS, Estimate
from surropt.uncertainty.locality import CHECKING_RUNS, BuildModels
from surropt.uncertainty.propagation import Propagation, frame
from surropt.uncertainty.recommendation import NOTABLE_RISK, Recommendation, recommend
from surropt.uncertainty.sobol import sobol_indices
from surropt.uncertainty.yields import rejects_at

_ROUNDS = 6  # of the model selector: about one trial of every form
_SOBOL_DRAWS = 80  # of the model, for the intervals of the indices; more would be steadier and slower
_MOST_SOBOL_ELEMENTS = 20  # of one vector
_NOTABLE_CRASHES = 0.02  # the share of builds among failed runs from which the user is told


def estimate(
    spec: Spec,
    ledger: Ledger,
    problem: Problem,
    memory: dict[str, Any],
    rng: np.random.Generator,
    earlier: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """designs: each has an `id`, its `exact` values, its `estimates`, its `constraints`, and whether it is `feasible`.

    An estimate of a point of a curve has its abscissa under `at`. A design's `words` are its estimated values that
    are no numbers.
    sobol: for a study that only estimates, the indices of what its statistics are taken of.
    distributions: histograms at the design, or at the middle one of a front. rejects: their causes, under its id.
    nominal_optimum: the best run from before the study had statistics, with its `id`, `design` and `objectives`.
    best_so_far: the best design that has been recommended. The next answer gets it as `earlier`, for a warning only.
    """
    problem, warnings = estimable(ledger, problem)
    if unfit := misfits(problem, runs_behind_answer(ledger.history)):
        first, why = next(iter(unfit.items()))
        warnings.append(
            f"the estimates leave out {len(unfit)} run(s) that do not fit a formula, first run {first}: {why}"
        )
    memory = memory.get(MEMORY, {})
    seen = observations(spec, problem, Runs.of(ledger, frame(problem)).behind_answer(), memory)
    if reason := _why_no_model(problem, seen.runs.designs):
        return {"warnings": [f"nothing can be estimated yet, because {reason}", *warnings]}
    models, centre = BuildModels(problem, seen.state, _ROUNDS).forget_running(), np.full(problem.space.dimension, 0.5)
    if problem.objectives:
        found, passed_over = recommend(models, memory, rng)
    else:
        found, passed_over = [Recommendation.at(models.whole(), centre, rng)], []
    designs = [_described(problem, one, f"E{number}") for number, one in enumerate(found, 1)]
    for one, design in zip(found, designs, strict=True):
        inputs = problem.space.values(problem.space.decode(one.design[None])[0])
        design["constraints"] = []
        with or_left_out(f"the table of the constraints of {design['id']}", warnings.append):
            design["constraints"] = estimated_margins(ledger, inputs, one.outcomes.values)
    middle = found[len(found) // 2]
    warnings += _warnings(problem, found, designs)
    warnings += seen.warnings()
    if seen.all_tie:
        warnings.append("every run gave the same outputs, so the intervals say nothing of values that no run has shown")
    answer: dict[str, Any] = {"designs": designs, "warnings": warnings}
    recommended = zip(found, designs, strict=True) if problem.objectives else ()
    if unchecked := [own["id"] for one, own in recommended if not models.is_checked(one.design)]:
        warnings.append(
            f"fewer than {CHECKING_RUNS} runs lie near design {', '.join(unchecked)}, so the solver has not checked "
            "the estimates there. Raise max_evaluations, or run `surropt tolerance`"
        )
    if len(problem.objectives) == 1:
        for run, objectives in nominal_optima(ledger, problem)[:1]:
            design = {name: run.design[name] for name in problem.space.names}
            answer["nominal_optimum"] = {"id": run.id, "design": design, "objectives": objectives}
        with or_left_out("the comparison with earlier designs", warnings.append):
            answer["best_so_far"], sentences = setbacks(models, found[0], passed_over, earlier)
            warnings += sentences
    if not problem.objectives:
        if vague := {key: times for key, times in middle.outcomes.vagueness.items() if times > 1}:
            more = math.ceil(len(seen.runs) * (min(max(vague.values()), 5) - 1))
            warnings.append(
                f"the runs leave {shorten(', '.join(vague), 200)} wide open, so rely on the interval and not on the "
                f"estimate. As a rough guess, {more} more runs would settle that"
            )
        with or_left_out("the table of Sobol indices", warnings.append):
            answer["sobol"] = _sobol(models.whole(), centre, rng, warnings.append)
    with or_left_out("the histogram of each value", warnings.append):
        answer["distributions"] = histograms(middle.propagation, middle.design, rng)
    with or_left_out("the causes of the rejects", warnings.append):
        label = designs[len(designs) // 2]["id"]
        answer["rejects"] = {label: rejects_at(middle.propagation, middle.design, rng)}
    return answer


def as_json(estimate: Estimate) -> dict[str, Any]:
    numbers = (estimate.value, estimate.std, estimate.low, estimate.high)
    value, std, low, high = (number if math.isfinite(number) else None for number in numbers)
    return {"value": value, "std": std, "interval": [low, high]}


def _why_no_model(problem: Problem, designs: Any) -> str | None:
    if len(designs) < FEWEST_RUNS:
        return f"there are {len(designs)} usable runs, and a model needs {FEWEST_RUNS}"
    if still := problem.unvaried(designs):
        return f"no run has varied {', '.join(still)}. Raise max_evaluations and run the study"
    return None


def _described(problem: Problem, found: Recommendation, label: str) -> dict[str, Any]:
    space, values = problem.space, found.outcomes.values
    design = space.decode(found.design[None])[0]
    inputs = space.values(design)
    exact = design | {title: cell for name in space.derived for title, cell in as_cells(name, inputs[name]).items()}
    # A statistic that has no name of its own goes under its formula.
    unnamed = problem.statistics.keys() - {formula.part(formula.tree).text for formula in problem.derived.values()}
    names = [name for name in problem.derived if problem.objectives or name in problem.statistical]
    names = [*(needed_outputs(problem) if problem.objectives else ()), *names]
    names += [key for key in problem.statistics if key in unnamed]
    estimates: dict[str, Any] = {}
    words: dict[str, str] = {}
    for name in names:
        for title, entry in by_case(name, values[name]).items():
            if is_long(entry) and name not in problem.statistical:  # every run has its own, for `export --curve`
                continue
            table, titles = elements(entry), element_names(title, entry)
            table = np.broadcast_to(table, (1 + DRAWS, table.shape[-1]))
            if table.dtype.kind not in "fiub":
                words.update(zip(titles, map(str, table[0]), strict=True))
                continue
            own = [as_json(Estimate.of(outcomes)) for outcomes in table.astype(float).T]
            if isinstance(entry, Vector) and entry.along is not None:
                own = [one | {"at": place} for one, place in zip(own, entry.along.tolist(), strict=True)]
            estimates.update(zip(titles, own, strict=True))
    return {"id": label, "exact": exact, "estimates": estimates, "words": words, "feasible": found.is_feasible}


def _sobol(
    propagation: Propagation, design: Array, rng: np.random.Generator, say: Callable[[str], object]
) -> dict[str, Any]:
    """By value, and then by random input. An event is traced back to the outputs that it compares."""
    problem, subjects = propagation.problem, {}
    for statistic in problem.statistics.values():
        results = [name for name in statistic.argument.names if name in (*problem.outputs, *problem.derived)]
        if statistic.kind == "probability":
            formulas = [Expression.from_name(name) for name in results]
        else:
            formulas = [statistic.argument]
        for formula in formulas:
            subjects[formula.text] = Statistic(formula.text, "expected", formula)
    values = propagation.values(propagation.builds(design[None]))
    titles = {key: element_names(key, subject.sampled(values)) for key, subject in subjects.items()}
    numeric = [key for key, subject in subjects.items() if elements(subject.sampled(values)).dtype.kind in "fiub"]
    chosen = [subjects[key] for key in numeric if len(titles[key]) <= _MOST_SOBOL_ELEMENTS]
    if others := [key for key, subject in subjects.items() if subject not in chosen]:
        say(
            f"{', '.join(others)} has no Sobol indices, since they are given for numbers and for vectors of at most "
            f"{_MOST_SOBOL_ELEMENTS} of them. Take a statistic of one element, or of a sum"
        )
    # One that has no value has no variance to share out, and its estimate is named as unknown.
    chosen = [subject for subject in chosen if np.isfinite(elements(subject.sampled(values))).any()]
    found: dict[str, Any] = {}
    for subject, table in zip(chosen, sobol_indices(propagation, design, chosen, _SOBOL_DRAWS, rng), strict=True):
        for element, title in enumerate(titles[subject.key]):
            found[title] = {
                name: {
                    kind: as_json(Estimate.of(table[:, order, element, j]))
                    for order, kind in enumerate(("first", "total"))
                }
                for j, name in enumerate(problem.randomness.names)
            }
    return found


def _warnings(problem: Problem, found: list[Recommendation], designs: list[dict[str, Any]]) -> Iterator[str]:
    if (share := max(one.outcomes.crash_share for one in found)) > _NOTABLE_CRASHES:
        yield (
            f"{share:.0%} of the builds lie where runs have failed. The estimates take the "
            "model's word there, and do not count a failed run as a broken limit"
        )
    if undefined := {name for one in designs for name, own in one["estimates"].items() if own["value"] is None}:
        names = shorten(", ".join(sorted(undefined)), 200)
        yield f"{names} cannot be estimated, because a formula has no value for many builds"
    for one, design in zip(found, designs, strict=True):
        if one.is_feasible and one.risk > NOTABLE_RISK:
            yield f"design {design['id']} may break a limit, with a chance of {one.risk:.0%}; more runs would settle it"

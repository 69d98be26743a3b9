"""A study file, validated and ready to run."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from surropt.config import sections
from surropt.config.ambiguities.notice import Ambiguities
from surropt.config.calibration import with_calibration
from surropt.config.catalogues import with_rows
from surropt.config.levels import Level, joint_inspection, read_fidelities, read_levels
from surropt.config.problem import ProblemBuilder
from surropt.config.stages import Stage, read_stage, read_stoppers
from surropt.config.statistical import check_statistical, held_still
from surropt.config.validation import validate
from surropt.config.yaml_file import Document, read_yaml
from surropt.convergence.base import ChecksProblem
from surropt.convergence.budgets import MaxCost, MaxEvaluations
from surropt.core import limits
from surropt.core.as_built import as_built
from surropt.core.errors import InputError, Location, did_you_mean
from surropt.core.methods import registry
from surropt.core.methods.abilities import offers
from surropt.core.problem import Problem
from surropt.core.region import allowed_points, every_point
from surropt.core.variables import Design, Real
from surropt.evaluation.base import Inspection
from surropt.sampling.base import HasSize

if TYPE_CHECKING:
    from surropt.convergence.base import Stopper
    from surropt.infill.base import Infill
    from surropt.sampling.base import Sampler
    from surropt.surrogates.base import Surrogate

# The number of runs when the file has no stopping rule. It leaves room for a search after the first design.
_BASE_BUDGET = 20
_BUDGET_PER_VARIABLE = 10
_STEPS_CHECKED = 10  # at each end of a grid; ten steps show every last digit that a decimal step can give


@dataclass(frozen=True)
class Spec:
    """`data` is the file's content as written, with the rows of its catalogues.

    methods: the name of each stage's method.
    solvers: a set-up for each fidelity and load case.
    stored_as: the path beside which results are kept. It is `path` for a study file.
    fitted: for each uncertain value that comes from a calibration, that study's file. `data` holds the numbers.
    doubts: reasons to distrust those values.
    """

    path: Path
    stored_as: Path
    data: dict[str, Any]
    name: str
    seed: int
    problem: Problem
    baseline: Design | None
    methods: Mapping[str, str]
    sampler: Sampler
    sampling: sections.SamplingSection
    solvers: tuple[Level, ...]
    inspection: Inspection
    surrogate: Surrogate
    surrogates: Mapping[str, Surrogate]
    infill: Infill
    stoppers: tuple[Stopper, ...]
    max_cost: float | None
    ambiguities: Ambiguities
    fitted: Mapping[str, str] = dataclasses.field(default_factory=dict)
    doubts: tuple[str, ...] = ()

    @property
    def levels(self) -> tuple[Level, ...]:
        """One set-up for each fidelity: that of the first load case."""
        return self.solvers[:: len(self.problem.cases) or 1]

    def level(self, fidelity: str | None = None, case: str = "") -> Level:
        """The top level and the first load case by default."""
        first = self.levels[self.problem.level(fidelity)]
        return next((own for own in self.solvers if (own.name, own.case) == (first.name, case)), first)

    @property
    def budget(self) -> int | None:
        return min((rule.count for rule in self.stoppers if isinstance(rule, MaxEvaluations)), default=None)

    def surrogate_choice(self, output: str) -> Any:
        """An output's surrogate as the file gives it."""
        choice = self.data.get("surrogate") or "auto"
        if not isinstance(choice, dict):
            return choice
        if own := choice.get("outputs", {}).get(output):
            return own
        common = {key: value for key, value in choice.items() if key != "outputs"}
        return common or "auto"


def load_spec(path: Path) -> Spec:
    """Reads and validates a study file. Raises one `InputError` that lists all of the file's mistakes."""
    return spec_of(read_yaml(path))


def spec_of(document: Document, folder: Path | None = None) -> Spec:
    """Validates a document as `load_spec` does. `folder` holds the results of a study that has no file."""
    path = document.path
    if not isinstance(data := document.data, dict):
        raise InputError(f"{path}:1: expected the sections variables, evaluation and objectives; see 'surropt init'")
    problem, baseline = _problem_and_baseline(document)
    estimates = problem.nominal or data.get("uncertain")
    top = validate(document, sections.StudySection if estimates else sections.SearchSection, data, ())

    def stage(kind: registry.Kind, key: str, shared: Any = None) -> Stage:
        return read_stage(document, kind, data.get(key), (key,), shared)

    sampling = stage(registry.SAMPLER, "sampling", sections.SamplingSection)
    surrogate = stage(registry.SURROGATE, "surrogate", sections.SurrogateSection)
    infill = stage(registry.INFILL, "infill")
    problem = dataclasses.replace(problem, fidelities=read_fidelities(document, problem.space.names))
    levels = read_levels(document, problem) if "evaluation" in data else ()
    stoppers = read_stoppers(document, data.get("convergence"))
    surrogates = _surrogates_by_output(document, surrogate, problem)

    inspection = joint_inspection(levels, problem)
    if problem.space.variables:
        problem, baseline = _with_formats(document, problem, baseline, inspection)
        _check_design_size(document, sampling, problem)
    if not document.complaints:
        _check_region(document, problem, baseline)
    if not document.complaints and problem.nominal and problem.nominal.objectives:
        _check_region(document, problem.nominal, baseline)
    check_statistical(document, problem, infill)
    if problem.nominal and not document.complaints:
        _check_methods(document, dataclasses.replace(problem.nominal, fidelities=problem.fidelities), stoppers)
    if problem.objectives and len(problem.objectives) == len(data["objectives"]):
        _check_methods(document, problem, [*stoppers, (("infill",), infill.method)])
    document.raise_complaints()

    assert top is not None
    ambiguities = Ambiguities(problem, levels, data)
    problem = dataclasses.replace(problem, on_outputs=ambiguities.see_outputs)
    default_budget = MaxEvaluations(count=_BASE_BUDGET + _BUDGET_PER_VARIABLE * problem.space.dimension)
    return Spec(
        path=path,
        stored_as=folder / "study.yaml" if folder else path,
        data=with_rows(document),
        name=top.name or (folder.name if folder else path.stem),
        seed=top.seed,
        problem=problem,
        baseline=baseline,
        methods={"sampling": sampling.name, **levels[-1].methods, "surrogate": surrogate.name, "infill": infill.name},
        sampler=sampling.method,
        sampling=sampling.settings,
        solvers=levels,
        inspection=inspection,
        surrogate=surrogate.method,
        surrogates=surrogates,
        infill=infill.method,
        stoppers=tuple(stopper for _, stopper in stoppers) or (default_budget,),
        max_cost=min((rule.limit for _, rule in stoppers if isinstance(rule, MaxCost)), default=None),
        ambiguities=ambiguities,
    )


def problem_of(data: dict[str, Any], path: Path = Path("study.yaml")) -> Problem:
    """The problem of a study file's content that was valid once. Its tables are looked for beside `path`."""
    document = Document(path, data, is_record=True)
    problem, _ = _problem_and_baseline(document)
    return dataclasses.replace(problem, fidelities=read_fidelities(document, problem.space.names))


def _problem_and_baseline(document: Document) -> tuple[Problem, Design | None]:
    """Those that runs are made of. With statistics, that is the problem as built."""
    problem, baseline = ProblemBuilder(document).build()
    problem = with_calibration(document, problem)
    if not problem.statistics:
        return problem, baseline
    if not problem.objectives:
        problem = held_still(problem, baseline)
    if baseline:
        baseline = problem.randomness.with_means(baseline)
    return as_built(problem), baseline


def _surrogates_by_output(document: Document, stage: Stage, problem: Problem) -> dict[str, Surrogate]:
    known = [*problem.outputs, *problem.derived]
    chosen = {}
    for name, raw in (stage.settings.outputs if stage.settings else {}).items():
        location = ("surrogate", "outputs", name)
        if problem.nominal and name in problem.nominal.derived:
            why = "statistics are taken through the formulas, on models of the solver's outputs"
            document.complain(location, f"'{name}' is derived, and {why}; name the surrogate for those outputs")
        elif name not in known:
            document.complain(location, f"'{name}' is no output of this study{did_you_mean(name, known)}")
        chosen[name] = read_stage(document, registry.SURROGATE, raw, location).method
    return chosen


def _with_formats(
    document: Document, problem: Problem, baseline: Design | None, inspection: Inspection
) -> tuple[Problem, Design | None]:
    """Rounds each variable, with its baseline and its held value, as its placeholders' formats do."""
    variables = list(problem.space.variables)
    baseline = None if baseline is None else dict(baseline)
    conditions = dict(problem.space.conditions)
    for j, variable in enumerate(variables):
        if isinstance(variable, Real) and (formats := inspection.formats.get(variable.name)):
            rounding = dataclasses.replace(variable, formats=tuple(formats))
            if variable.step:
                _check_steps_survive(document, rounding)
                continue
            variables[j] = rounding
            if condition := conditions.get(variable.name):
                held = float(rounding.rounded(np.array([condition.held]))[0])
                conditions[variable.name] = dataclasses.replace(condition, held=held)
            if baseline and variable.name in baseline:
                baseline[variable.name] = float(rounding.rounded(np.array([baseline[variable.name]]))[0])
    space = dataclasses.replace(problem.space, variables=tuple(variables), conditions=conditions)
    return dataclasses.replace(problem, space=space), baseline


def _check_steps_survive(document: Document, variable: Real) -> None:
    """Complains if a format would change a value of the grid. Those with the most digits lie at its two ends."""
    cells = np.arange(min(variable.levels, _STEPS_CHECKED)) + 0.5
    values = variable.from_unit(np.concatenate([cells, variable.levels - cells]) / variable.levels)
    for value, written in zip(values, variable.rounded(values), strict=True):
        if value != written:
            message = f"the value {value} would reach the solver as {written}; give its placeholder more digits"
            document.complain(("variables", variable.name, "step"), message)
            return


def _check_design_size(document: Document, sampling: Stage, problem: Problem) -> None:
    if not offers(sampling.method, HasSize):
        return
    try:
        size = sampling.method.size(problem.space)
        if size > limits.DESIGN_POINTS:
            shown = f"{size:,}" if size < 10**18 else "over 10^18"
            raise ValueError(f"this design has {shown} points, above the limit of {limits.DESIGN_POINTS:,}; use lhs")
        stated = [level.points for level in problem.fidelities]
        if sampling.settings:
            stated.append(sampling.settings.points)
        if any(points not in (None, size) for points in stated):
            raise ValueError(f"a {sampling.name} design has {size:,} points here; remove 'points'")
    except ValueError as error:
        document.complain(("sampling",), str(error))


def _check_region(document: Document, problem: Problem, baseline: Design | None) -> None:
    space = problem.space
    if baseline and space.admits(baseline):
        return
    if baseline:
        broken = next((constraint.text for constraint in space.broken(baseline)), "its bounds")
        document.complain(("variables",), f"the baseline design breaks {broken}")
    elif not len(allowed_points(space, 1, np.random.default_rng(0))):
        listed = every_point(space)
        if listed is None or not len(listed):
            document.complain(("constraints",), "no design was found that meets the bounds and the input constraints")


def _check_methods(document: Document, problem: Problem, methods: list[tuple[Location, Any]]) -> None:
    for location, method in methods:
        try:
            if offers(method, ChecksProblem):
                method.check(problem)
        except ValueError as error:
            document.complain(location, str(error))

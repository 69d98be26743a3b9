"""The keys of a study file that belong to no method."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from surropt.config.distributions import ScatterSection
from surropt.core import limits
from surropt.core.methods.options import Duration, Method, StudyPath, listed
from surropt.core.spelling import ZERO_PADDED, Code, as_number, is_word
from surropt.core.variables import Categorical, Integer, Ordered, Real, Value, Variable, last_on_grid
from surropt.evaluation.deck import one_or_more
from surropt.evaluation.reading.logs import Regex

_MOST_STEPS = 1e14  # with more, a float could not tell every step from the next


def _scalar(value: Any) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and ZERO_PADDED.fullmatch(value):
        return Code(value)
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(f"expected a finite number or a word, got {'nothing' if value is None else repr(value)}")


def _scalar_or_list(value: Any) -> Value | list[Value]:
    if not isinstance(value, list):
        return _scalar(value)
    if not value:
        raise ValueError("the list is empty")
    return [_scalar(item) for item in value]


def _pair(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2 or any(isinstance(side, bool) for side in value):
        raise ValueError(f"expected two numbers such as [0.5, 5], with a point as the decimal mark; got {value!r}")
    return value


Scalar = Annotated[Value, PlainValidator(_scalar), WithJsonSchema({"type": ["number", "string", "boolean"]})]
ScalarOrList = Annotated[
    Value | list[Value],
    PlainValidator(_scalar_or_list),
    WithJsonSchema({"type": ["number", "string", "boolean", "array"]}),
]
Text = Annotated[str, BeforeValidator(lambda value: str(_scalar(value)))]
Count = Annotated[int, Field(strict=True, ge=0)]


_Title = Annotated[str, BeforeValidator(lambda title: str(_scalar(title)), json_schema_input_type=str | float)]


class TableFile(Method):
    """A table's file, and how to read it. The path alone will do."""

    file: StudyPath = Field(description="A text table or an xlsx workbook.")
    sheet: _Title | None = Field(None, description="The workbook's sheet. Default: the visible one that fits best.")
    columns: dict[str, _Title] = Field({}, description="For a name in the study, the title of its column.")


def _file_or_mapping(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(value, dict | TableFile):
        return handler(value)
    return TableFile.model_construct(file=TypeAdapter(StudyPath).validate_python(value, context=info.context))


TableEntry = Annotated[TableFile, WrapValidator(_file_or_mapping, json_schema_input_type=str | TableFile)]


class CatalogueSection(Method):
    """The key of a variable that is read before the others, since it gives the choices."""

    table: TableEntry


class VariableSection(Method):
    """One design variable. Give exactly one of `bounds`, `values`, `choices` and `table`."""

    bounds: Annotated[tuple[float, float], BeforeValidator(_pair)] | None = Field(
        None, description="Least and greatest value. Equal bounds pin the variable."
    )
    type: Literal["real", "integer"] = Field("real", description="Whether values between the bounds are whole.")
    scale: Literal["linear", "log"] = Field("linear", description="`log` suits a range of several decades.")
    step: float | None = Field(None, gt=0, description="Allows only the lower bound and whole steps above it.")
    values: list[Scalar] | None = Field(None, min_length=1, description="Allowed values that have an order.")
    choices: list[Scalar] | None = Field(None, min_length=1, description="Allowed values that have no order.")
    table: TableEntry | None = Field(
        None, description="A catalogue. Its first column gives the choices, and the others are `NAME.TITLE`."
    )
    unit: Text = Field("", description="A label for output. Nothing is converted.")
    size: Annotated[int, Field(strict=True, ge=1, le=limits.VARIABLES)] | None = Field(
        None, description="Makes it an array of so many variables: `area[0]`, `area[1]` and so on."
    )
    baseline: ScalarOrList | None = Field(
        None, description="Its value in the baseline design, which is run first. An array takes one value or a list."
    )
    when: Text | None = Field(
        None, description="A condition on other inputs. Where it is false, the variable is held at one value."
    )
    scatter: ScatterSection | None = Field(
        None, description="How a built value differs from the nominal one, such as `{normal: 0.1}` or `{uniform: 2%}`."
    )

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_list(cls, raw: Any) -> Any:
        if isinstance(raw, list):
            raise ValueError(f"say what the list means: {{bounds: {raw}}}, {{values: ...}} or {{choices: ...}}")
        return raw

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(given is not None for given in (self.bounds, self.values, self.choices)) != 1:
            raise ValueError("give exactly one of 'bounds', 'values' and 'choices', or a 'table'")
        members = self.values or self.choices or []
        if self.bounds is not None:
            self._check_bounds(*self.bounds)
        elif len(set(members)) != len(members):
            raise ValueError("a value is listed twice")
        if self.step is not None:
            self._check_step(self.step)
        has_words = self.choices is not None or any(map(is_word, self.values or ()))
        if self.scatter and (has_words or self.type == "integer"):
            raise ValueError("'scatter' needs a real variable or numbers under 'values'; counts and choices are exact")
        if isinstance(self.baseline, list) and len(self.baseline) != self.size:
            raise ValueError(f"the baseline has {len(self.baseline)} values, so the variable needs that `size`")
        if self.baseline is not None:
            for baseline in listed(self.baseline):
                self._check_baseline(self.variable(""), baseline)
        return self

    def _check_step(self, step: float) -> None:
        if self.bounds is None:
            raise ValueError("'step' goes with 'bounds'; 'values' and 'choices' already list what is allowed")
        low, high = self.bounds
        if self.scale == "log":
            raise ValueError("'step' cannot be used with a log scale; remove one, or list the 'values'")
        if self.type == "integer" and not step.is_integer():
            raise ValueError(f"an integer variable needs a whole-number step, not {step:g}")
        if low < high and last_on_grid(low, high, step) == low:
            raise ValueError(f"the step {step:g} is wider than the range from {low:g} to {high:g}")
        if max(-low, high) / step > _MOST_STEPS:
            raise ValueError(f"the step {step:g} is too fine to compute with; remove it")

    def _check_baseline(self, variable: Variable, baseline: Value) -> None:
        if variable.contains(baseline if self.bounds is None else as_number(baseline)):
            return
        hint = ""
        if self.step and not is_word(baseline):
            hint = f"; with steps of {self.step:g} the nearest is {variable.from_unit(variable.to_unit([baseline]))[0]}"
        raise ValueError(f"the baseline {baseline!r} is not a value that this variable can take{hint}")

    def _check_bounds(self, low: float, high: float) -> None:
        if low > high:
            raise ValueError(f"the lower bound {low:g} is above the upper bound {high:g}")
        if self.scale == "log" and low <= 0:
            raise ValueError(f"a log scale needs positive bounds, but the lower one is {low:g}")
        if not math.isfinite(high / low if self.scale == "log" else high - low):
            raise ValueError("the bounds are too far apart to compute with")
        if self.type == "integer" and not (low.is_integer() and high.is_integer() and max(-low, high) < 2**52):
            raise ValueError("an integer variable needs whole-number bounds below 2**52")

    def variable(self, name: str) -> Variable:
        if self.choices is not None:
            return Categorical(name, tuple(self.choices), self.unit)
        if self.values is not None:
            words = any(map(is_word, self.values))
            return Ordered(name, tuple(self.values if words else sorted(self.values, key=as_number)), self.unit)
        assert self.bounds is not None
        low, high = self.bounds
        step = self.step if low < high else None
        if step:
            high = last_on_grid(low, high, step)
        if self.type == "integer":
            return Integer(name, int(low), int(high), self.scale == "log", self.unit, int(step or 1))
        return Real(name, low, high, self.scale == "log", self.unit, step=step)


class ObjectiveSection(Method):
    """One objective. `mass: minimize` is short for `mass: {goal: minimize}`."""

    goal: Literal["minimize", "maximize", "minimise", "maximise"] = Field(description="Which way is better.")
    worst: float | None = Field(None, description="The least useful value. It sets the reference point of the front.")
    unit: Text = Field("", description="A label for output.")

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, raw: Any) -> Any:
        return raw if isinstance(raw, dict) else {"goal": raw}


class ConstraintSection(Method):
    """One constraint. A bare comparison is short for `{expression: ...}`."""

    expression: str = Field(description="A comparison, such as `margin >= 0.2` or `20 <= f2 <= 80`.")
    tolerance: float | None = Field(None, ge=0, description="By how much it may be missed. `==` on reals needs one.")

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, raw: Any) -> Any:
        return raw if isinstance(raw, dict) else {"expression": raw}


def _table_or_list(value: Any) -> str:
    return "list" if isinstance(value, list) else "table"


Designs = (
    Annotated[
        Annotated[TableEntry, Tag("table")] | Annotated[list[dict[str, ScalarOrList]], Tag("list")],
        Discriminator(_table_or_list),
    ]
    | None
)


class SamplingSection(Method):
    """Keys of `sampling` that hold for every sampler."""

    points: Count | None = Field(
        None,
        le=limits.DESIGN_POINTS,
        description="Size of the first design. By default small, and grows with the variables.",
    )
    data: Annotated[list[TableEntry], BeforeValidator(listed)] = Field(
        [], description="Tables of earlier results: paths, or {file, sheet, columns}. They cost no budget."
    )
    designs: Designs = Field(
        None, description="Designs to run first: a table, or a list of mappings. They count against the budget."
    )
    nested: bool = Field(
        True, description="With fidelities, whether each level's first design repeats the designs of the level above."
    )

    @property
    def files(self) -> list[Path]:
        """The tables that the study reads, which no command may overwrite."""
        return [table.file for table in (*self.data, self.designs) if isinstance(table, TableFile)]


class EvaluationSection(Method):
    """Keys of `evaluation` that hold for every evaluator."""

    workers: Count = Field(1, ge=1, le=limits.WORKERS, description="How many solver jobs go on at once.")
    timeout: Duration | None = Field(None, description="A run that takes longer is ended and recorded as `timeout`.")
    retries: Count = Field(0, description="How often a failed run is tried again before it is recorded.")
    valid: Annotated[tuple[str, ...], one_or_more(str)] = Field(
        (), description="Comparisons of outputs, such as `residual <= 1e-4`. A run that breaks one has failed."
    )
    retry_on: Annotated[tuple[Regex, ...], one_or_more(str)] = Field(
        (),
        description="Regular expressions. A failed run whose logs match one is tried again later, and costs no budget.",
    )
    retry_wait: Duration = Field(
        60.0, description="The first wait after a match of `retry_on`. It doubles, up to 16 times this."
    )
    keep: Literal["all", "failed", "best"] = Field(
        "all", description="Whose run folders stay. `best` keeps the best design or the front, and failed runs."
    )
    max_failures_in_a_row: Count = Field(
        25,
        ge=1,
        description="So many failures in a row stop the study; resuming repeats them. The default holds only until "
        "a run has succeeded.",
    )
    on_sigterm: Literal["cancel", "detach"] | None = Field(
        None, description="What SIGTERM does to runs under way: `cancel`, the default, ends them; `detach` leaves them."
    )
    executor: Any = Field("local", description="Where runs go: a name, or a mapping with `method` and its options.")
    fidelities: list[Any] | None = Field(
        None, min_length=1, description="Versions of the solver, from the cheapest to the most exact."
    )
    cases: list[Any] | None = Field(
        None, min_length=1, description="Load cases. Every design is run in each of them, as a job of its own."
    )


class CaseSection(Method):
    """One entry of `evaluation.cases`. Any other key of `evaluation` may be given here to override it."""

    name: Text = Field(min_length=1, description="What `{{case}}` stands for, and what `cl['climb']` chooses by.")
    constants: Any = Field(None, description="Constants that are added or replaced in this load case.")


class FidelitySection(Method):
    """One entry of `evaluation.fidelities`. Any other key of `evaluation` may be given here to override it."""

    name: Text = Field(min_length=1, description="What `{{fidelity}}` stands for, and what exports show.")
    cost: float = Field(gt=0, description="The cost of one run, in any unit that is the same for all levels.")
    points: Count | None = Field(None, le=limits.DESIGN_POINTS, description="Size of this level's first design.")
    constants: dict[str, Scalar] = Field({}, description="Constants that are added or replaced at this level.")


class SurrogateSection(Method):
    """Keys of `surrogate` that hold for every surrogate."""

    outputs: dict[str, Any] = Field({}, description="Another surrogate for each output or derived value named here.")


class CalibrationSection(Method):
    """How the deviations of fitted parameters are found."""

    sigma: Literal["estimated", "known"] = Field(
        "estimated", description="`known` says that the residuals are already divided by their true deviations."
    )


class FittedSection(Method):
    """An entry of `uncertain` that stands for all the variables of a calibration, with their covariance."""

    source: StudyPath = Field(alias="from", description="The study file of a calibration that has been run.")


class StudySection(Method):
    """The top level of a study file."""

    name: Text | None = Field(None, description="The study's title. By default the file's stem.")
    seed: Count = Field(0, description="Seeds every random choice.")
    variables: Any = Field(None, description="The design variables, by name. A study that only estimates needs none.")
    constants: Any = Field(None, description="Fixed numbers or words, by name, for placeholders and expressions.")
    uncertain: Any = Field(None, description="Random values that no design controls, such as a load, by name.")
    correlations: Any = Field(None, description="Between random inputs, such as `[[load, strength, 0.5]]`.")
    derived: Any = Field(None, description="Expressions over variables, constants, outputs and earlier derived values.")
    objectives: Any = Field(None, description="What to minimise or maximise, by name. Without any, a study estimates.")
    constraints: Any = Field(None, description="Comparisons. Those on inputs alone are enforced before any run.")
    calibration: Any = Field(None, description="For a fit to measurements: `{sigma: known}` if their precision is.")
    sampling: Any = Field(
        None,
        description="The first design. By default `lhs`, or a few runs round the start of a search for one optimum.",
    )
    evaluation: Any = Field(description="How a design is run. By default with `shell`.")
    surrogate: Any = Field(None, description="The model of each output. By default `auto`.")
    infill: Any = Field(None, description="How the next design is chosen. By default `auto`.")
    convergence: Any = Field(
        None,
        description="Rules that end the study. By default 20 runs and 10 per variable, or a larger first design whole.",
    )


class SearchSection(StudySection):
    """The top level of a study without statistics, which cannot do without these two keys."""

    variables: Any
    objectives: Any


class ConstantsSection(Method):
    constants: dict[str, ScalarOrList]


class ColumnConstant(Method):
    """A constant that is a column of a table, such as a measured curve."""

    file: StudyPath = Field(description="Any table that `tell` reads.")
    column: _Title = Field(description="The title of the values' column.")
    along: _Title | None = Field(None, description="The title of the abscissae's column, which makes it a curve.")
    sheet: _Title | None = Field(None, description="The workbook's sheet. Default: the visible one that fits best.")
    gaps: Literal["skip"] | None = Field(None, description="Leaves out the rows with no value. Default: an error.")


class DerivedSection(Method):
    derived: dict[str, Text]

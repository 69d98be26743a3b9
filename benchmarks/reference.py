"""Writes docs/reference.md from the options that sections and methods declare. A test keeps it current."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness.publish import DOCS, table
from surropt.config import sections
from surropt.config.distributions import ScatterSection, UncertainSection
from surropt.config.reference import describe_options, summary
from surropt.config.schema import Schema, method_schemas, options_schema
from surropt.core.formulas import expressions
from surropt.core.methods import registry
from surropt.evaluation.reading.log_rules import LogRule
from surropt.evaluation.reading.rules import OutputRule

_INTRODUCTION = f"""\
# Study-file reference

`make docs` writes this page from the declared options. `surropt plugins` lists the same for what you have installed,
and `surropt schema` gives it to an editor.

A stage is a method's name, or a mapping with `method` and its options. Paths are relative to the study file. Numbers
follow YAML 1.2, so `1e-3` is a number and `no` is a word. Durations are seconds, or as in `90s`, `20m`, `12h` and `2d`.

## Expressions

Derived values, constraints and placeholders share one language. It has names, numbers, quoted words, `pi`,
`+ - * / // % **`, comparisons, `and`, `or`, `not` and `a if test else b`. Its functions are:

{", ".join(f"`{name}`" for name in sorted(expressions.FUNCTIONS))}.

Arithmetic, comparisons and most functions work on a vector element by element. `sum`, `mean`, `min`, `max`, `std` and
`rms` turn one vector into a number, and `integral` does so for a curve. `area[0]` is the first element, `area[-1]` is
the last, and `area[1:]` is all but the first. `cd['cruise']` is the value in one load case. `force(5)` is the curve
`force` at the abscissa 5, on the straight line between its two nearest points. See [arrays](arrays.md).

`expected`, `deviation`, `quantile` and `probability` are [statistics over the scatter](tolerances.md), and `nominal`
is a value without it. `by_case` and `in_each_case` say how an array meets [load cases](load_cases.md#values).

A name that you declare wins over `pi`, and backticks quote any name. Numbers that differ only by round-off compare as
equal. [Variables and constraints](variables.md) has examples.
"""
_PARTS = {
    "Top level": (sections.StudySection, None),
    "Variables": (sections.VariableSection, None),
    "Scatter": (ScatterSection, None),
    "Uncertain values": (UncertainSection, None),
    "Values from a calibration": (sections.FittedSection, None),
    "Calibration": (sections.CalibrationSection, None),
    "Objectives": (sections.ObjectiveSection, None),
    "Constraints": (sections.ConstraintSection, None),
    "Sampling": (sections.SamplingSection, registry.SAMPLER),
    "Evaluation": (sections.EvaluationSection, registry.EVALUATOR),
    "Output rules": (OutputRule, None),
    "Log rules": (LogRule, None),
    "Load cases": (sections.CaseSection, None),
    "Fidelities": (sections.FidelitySection, None),
    "Executors": (None, registry.EXECUTOR),
    "Surrogates": (sections.SurrogateSection, registry.SURROGATE),
    "Infill": (None, registry.INFILL),
    "Convergence": (None, registry.STOPPER),
}


def _described(schema: Schema) -> Iterator[str]:
    yield summary(schema)
    if rows := [
        (f"`{o.name}`", o.type, o.default, o.description.replace("|", "\\|")) for o in describe_options(schema)
    ]:
        yield table(["Key", "Type", "Default", "Meaning"], rows)


def page() -> str:
    blocks = [_INTRODUCTION.rstrip()]
    for title, (section, kind) in _PARTS.items():
        blocks += [f"## {title}", *(_described(options_schema(section)) if section else ())]
        if kind is registry.STOPPER:
            blocks.append(
                "Each key of `convergence` is a rule, and a bare value sets its first option. The first to hold wins."
            )
        for name, schema in method_schemas(kind).items() if kind else ():
            blocks += [f"### `{name}`", *_described(schema)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    (DOCS / "reference.md").write_text(page())

"""Dakota's parameters file. Its own Python reader is strict about every space."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Literal

from surropt.core.formulas.vectors import element_names, elements, is_compound
from surropt.core.problem import Problem
from surropt.core.space import Space
from surropt.core.variables import Integer, Real, Value, Variable
from surropt.evaluation.inputs.placeholders import is_a_parameter

REAL_FORMAT = ".15e"
FileFormat = Literal["standard", "aprepro", "json"]
# Dakota's types of uncertain variable in the order of the file, each with the kinds that it stands for.
_DISTRIBUTIONS = {
    "normal": ("normal", "norm", "truncnorm"),
    "lognormal": ("lognormal", "lognorm"),
    "uniform": ("uniform",),
    "loguniform": ("loguniform", "reciprocal"),
    "triangular": ("triang",),
    "exponential": ("expon",),
    "beta": ("beta",),
    "gamma": ("gamma",),
    "gumbel": ("gumbel_r",),
    "frechet": ("invweibull",),
    "weibull": ("weibull_min",),
}
_PLACES = {kind: place for place, kinds in enumerate(_DISTRIBUTIONS.values()) for kind in kinds}
_APREPRO_HEADINGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}


class _Kind(IntEnum):
    """In the order of the file, on which drivers that read by line number depend."""

    CONTINUOUS = 0
    INTEGER_RANGE = 1
    INTEGER_SET = 2
    STRING = 3
    REAL_SET = 4


def parameters_text(
    file_format: FileFormat,
    problem: Problem,
    values: Mapping[str, Value],
    responses: Sequence[str],
    components: Sequence[str],
    driver: str,
    run_id: int,
) -> str:
    design, uncertain, state = _groups(problem)
    values = {**state_variables(problem.space), **values}
    continuous = [name for kind, name in design if kind is _Kind.CONTINUOUS]
    variables = [(name, _typed(kind, values[name])) for kind, name in (*design, *uncertain, *state)]
    if file_format == "json":
        return _json_text(variables, len(continuous), responses, components, driver, run_id)
    driver = " ".join(driver.split())  # a tag is one line
    blocks: dict[str, list[tuple[str, Value]]] = {
        "variables": variables,
        "functions": [(f"ASV_{n}:{name}", 1) for n, name in enumerate(responses, 1)],
        "derivative_variables": [(f"DVV_{n}:{name}", n) for n, name in enumerate(continuous, 1)],
        "analysis_components": [(f"AC_{n}:{driver}", text) for n, text in enumerate(components, 1)],
    }
    lines: list[tuple[str, Value]] = []
    for heading, aprepro_heading in _APREPRO_HEADINGS.items():
        items = blocks.get(heading, [])
        tag = aprepro_heading if file_format == "aprepro" else heading
        lines += [(tag, run_id if heading == "eval_id" else len(items)), *items]
    return "".join(_line(file_format, tag, value) for tag, value in lines)


def names_in_order(problem: Problem) -> list[list[str]]:
    return [[name for _, name in group] for group in _groups(problem)]


def lifted_names(problem: Problem) -> list[str]:
    """The uncertain values in the file's order, or none if they would have the same lines as plain constants."""
    _, uncertain, state = _groups(problem)
    names = [name for _, name in uncertain]
    listed = [name for name in state_variables((problem.nominal or problem).space) if name in names]
    return [] if names == listed and not any(kind is _Kind.CONTINUOUS for kind, _ in state) else names


def _groups(problem: Problem) -> list[list[tuple[_Kind, str]]]:
    """The design, uncertain and state variables. Statistics and scatter move none of them to another line."""
    distributions = problem.randomness.uncertain
    variables = (problem.nominal or problem).space.variables
    design = [(_kind(variable), variable.name) for variable in variables]
    # Dakota would take any other continuous one as a histogram, and that comes last.
    uncertain = sorted(distributions, key=lambda name: _PLACES.get(distributions[name].kind, len(_DISTRIBUTIONS)))
    kinds = {n: _kind(d.variable(n)) if d.kind == "choices" else _Kind.CONTINUOUS for n, d in distributions.items()}
    state = [(_constant_kind(v), name) for name, v in state_variables(problem.space).items() if name not in uncertain]
    groups = design, [(kinds[name], name) for name in uncertain], state
    return [sorted(group, key=lambda entry: entry[0]) for group in groups]


def state_variables(space: Space) -> dict[str, Value]:
    """The constants, with a list as one variable for each element."""
    found: dict[str, Value] = {}
    for name, value in space.constants.items():
        if not is_compound(value):
            found[name] = value
        elif is_a_parameter(value):
            found.update(zip(element_names(name, value), elements(value).tolist(), strict=True))
    return found


def _json_text(
    variables: Sequence[tuple[str, Value]],
    continuous_count: int,
    responses: Sequence[str],
    components: Sequence[str],
    driver: str,
    run_id: int,
) -> str:
    content = {
        "variables": [{"label": name, "value": value} for name, value in variables],
        "responses": [{"label": name, "active_set": 1} for name in responses],
        "derivative_variables": list(range(1, continuous_count + 1)),
        "analysis_components": [{"driver": driver, "component": text} for text in components],
        "eval_id": str(run_id),
        "metadata": [],
    }
    return json.dumps(content, indent=4, sort_keys=True, ensure_ascii=False)


def _line(file_format: FileFormat, tag: str, value: Value) -> str:
    text = format(value, REAL_FORMAT) if isinstance(value, float) else str(value)
    if file_format == "standard":
        return f"{'':21}{text:>22} {tag}\n"
    # Dakota pads a string's opening quote to the field's width, not the string.
    field = f'{"":21}"{text}"' if isinstance(value, str) else f"{text:>22}"
    return f"{'':20}{{ {tag:<15} = {field} }}\n"


def _kind(variable: Variable) -> _Kind:
    if isinstance(variable, Real):
        return _Kind.CONTINUOUS
    if isinstance(variable, Integer):
        return _Kind.INTEGER_RANGE
    if any(isinstance(value, str) for value in variable.values):
        return _Kind.STRING
    return _Kind.INTEGER_SET if all(isinstance(value, int) for value in variable.values) else _Kind.REAL_SET


def _constant_kind(value: Value) -> _Kind:
    if isinstance(value, str):
        return _Kind.STRING
    return _Kind.INTEGER_RANGE if isinstance(value, int) else _Kind.CONTINUOUS


def _typed(kind: _Kind, value: Value) -> Value:
    if kind is _Kind.STRING or isinstance(value, str):
        return str(value)
    is_whole = kind in (_Kind.INTEGER_RANGE, _Kind.INTEGER_SET) and value == int(value)
    return int(value) if is_whole else float(value)

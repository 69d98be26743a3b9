"""The JSON Schema of a study file, assembled from what every installed method declares."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from surropt.config import sections
from surropt.config.distributions import UncertainSection
from surropt.config.stages import DEFAULT_METHODS
from surropt.core.errors import InputError
from surropt.core.methods import registry

Schema = dict[str, Any]
_SCALAR: Schema = {"type": ["number", "string", "boolean"]}
_LIST: Schema = {"type": "array", "items": _SCALAR, "minItems": 1}
_FILE_METHOD: Schema = {"type": "string", "pattern": ":"}


class _Generator(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Schema:
        # Pydantic 2.10.0 and 2.11.0 leave a model undefined if only a validator's input type refers to it.
        self.generate_inner(schema["schema"])
        return super().function_before_schema(schema)

    def function_wrap_schema(self, schema: Any) -> Schema:
        self.generate_inner(schema["schema"])
        return super().function_wrap_schema(schema)


def options_schema(model: type[BaseModel]) -> Schema:
    """A model's schema with its definitions written out in place."""
    schema = model.model_json_schema(schema_generator=_Generator)
    definitions = schema.pop("$defs", {})

    def inline(part: Any, within: tuple[str, ...]) -> Any:
        if isinstance(part, list):
            return [inline(item, within) for item in part]
        if not isinstance(part, dict):
            return part
        if (name := part.get("$ref", "").rpartition("/")[2]) in definitions:
            rest = {key: value for key, value in part.items() if key != "$ref"}
            return rest if name in within else inline(definitions[name] | rest, (*within, name))
        return {key: inline(value, within) for key, value in part.items()}

    schema = inline(schema, ())
    for option in schema["properties"].values():
        if option.get("type") == "array" and "items" in option:  # a list of one may be written bare
            option["anyOf"] = [{"type": option.pop("type"), "items": option["items"]}, option.pop("items")]
    return schema


def method_schemas(kind: registry.Kind) -> dict[str, Schema]:
    """The options of each installed method. One that cannot be loaded says so in its description."""
    schemas = {}
    for name in registry.installed(kind):
        try:
            schemas[name] = options_schema(registry.options_of(registry.find(kind, name, Path.cwd())))
        except InputError as error:
            schemas[name] = {"description": str(error), "properties": {}}
    return schemas


def study_schema() -> Schema:
    schema = options_schema(sections.StudySection)
    evaluation = options_schema(sections.EvaluationSection)["properties"]
    evaluation["executor"] |= _stage(registry.EXECUTOR, {})
    fidelity = options_schema(sections.FidelitySection) | {"additionalProperties": True}
    evaluation["fidelities"]["anyOf"] = [{"type": "array", "items": fidelity}]
    load_case = options_schema(sections.CaseSection) | {"additionalProperties": True}
    evaluation["cases"]["anyOf"] = [{"type": "array", "items": load_case}]
    surrogate = options_schema(sections.SurrogateSection)["properties"]
    surrogate["outputs"]["additionalProperties"] = _stage(registry.SURROGATE, {})
    objective = options_schema(sections.ObjectiveSection)
    constraint = {"anyOf": [{"type": "string"}, options_schema(sections.ConstraintSection)]}
    parts = {
        "variables": _by_name(options_schema(sections.VariableSection)),
        "constants": _by_name({"anyOf": [_SCALAR, _LIST, options_schema(sections.ColumnConstant)]}),
        "uncertain": _by_name({"anyOf": [options_schema(UncertainSection), options_schema(sections.FittedSection)]}),
        "calibration": options_schema(sections.CalibrationSection),
        "correlations": {"type": "array", "items": {"type": "array", "minItems": 3, "maxItems": 3}},
        "derived": _by_name(_SCALAR),
        "objectives": _by_name({"anyOf": [objective["properties"]["goal"], objective]}),
        "constraints": {"anyOf": [{"type": "array", "items": constraint}, constraint]},
        "sampling": _stage(registry.SAMPLER, options_schema(sections.SamplingSection)["properties"]),
        "evaluation": _stage(registry.EVALUATOR, evaluation),
        "surrogate": _stage(registry.SURROGATE, surrogate),
        "infill": _stage(registry.INFILL, {}),
        "convergence": _convergence(),
    }
    for key, part in parts.items():
        schema["properties"][key] |= part
    schema["anyOf"] = [{"required": ["variables", "objectives"]}, {"required": ["derived"]}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "surropt study"}


def _by_name(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry}


def _stage(kind: registry.Kind, shared: Schema) -> Schema:
    methods = method_schemas(kind)
    forms: list[Schema] = [{"enum": list(methods)}, _FILE_METHOD]
    for name, options in methods.items():
        implied = name == DEFAULT_METHODS[kind] or "function" in options.get("required", [])
        required = options.get("required", [])
        # With fidelities, each level may bring its own command.
        needs = {"anyOf": [{"required": required}, {"required": ["fidelities"]}]} if "fidelities" in shared else {}
        always_required = [] if needs else list(required)
        if not implied:
            always_required.append("method")
        forms.append(
            {
                **needs,
                "type": "object",
                "description": options.get("description", ""),
                "properties": {"method": {"const": name}, **shared, **options["properties"]},
                "required": always_required,
                "additionalProperties": False,
            }
        )
    forms.append({"type": "object", "properties": {"method": _FILE_METHOD, **shared}, "required": ["method"]})
    return {"anyOf": forms}


def _convergence() -> Schema:
    rules = {
        name: {
            "description": options.get("description", ""),
            "anyOf": [options, *list(options["properties"].values())[:1]],
        }
        for name, options in method_schemas(registry.STOPPER).items()
    }
    listed = {"type": "object", "properties": rules, "patternProperties": {":": {}}, "additionalProperties": False}
    return {"anyOf": [listed, {"type": "string"}, {"type": "object", "properties": rules, "required": ["method"]}]}

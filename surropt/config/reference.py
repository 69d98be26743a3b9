"""Declared options in words, for `surropt plugins` and the docs."""

from __future__ import annotations

import json
from dataclasses import dataclass

from surropt.config.schema import Schema

_WORDS = {"string": "text", "object": "mapping", "array": "list", "boolean": "true or false"}


@dataclass(frozen=True)
class Option:
    name: str
    type: str
    default: str
    description: str


def summary(schema: Schema) -> str:
    return schema.get("description", "").split("\n\n")[0].replace("\n", " ")


def describe_options(schema: Schema) -> list[Option]:
    options = []
    for name, option in schema["properties"].items():
        value = option.get("default")
        shown = value if isinstance(value, str) else json.dumps(value)
        default = "optional" if value in (None, "", [], {}) else f"default {shown}"
        kinds = ", ".join(dict.fromkeys(_kinds(option))) or "any"
        needed = name in schema.get("required", ())
        options.append(Option(name, kinds, "required" if needed else default, option.get("description", "")))
    return options


def _kinds(option: Schema) -> list[str]:
    if "anyOf" in option:
        return [kind for member in option["anyOf"] for kind in _kinds(member)]
    if "enum" in option or "const" in option:
        return [f"`{word}`" for word in option.get("enum") or [option["const"]]]
    types = option.get("type", [])
    return [_WORDS.get(kind, kind) for kind in ([types] if isinstance(types, str) else types) if kind != "null"]

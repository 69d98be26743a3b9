"""Built-in models as JSON values. `tags` lists the classes that can be saved."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from surropt.surrogates.tags import CLASSES, RENAMED_FIELDS, TAGS


class ForeignModel(TypeError):
    """A model is not made of this package's dataclasses alone."""


def encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": encode(value.ravel().tolist()), "shape": list(value.shape), "kind": value.dtype.kind}
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    if tag := TAGS.get(type(value)):
        saved_as = RENAMED_FIELDS.get(tag, {})
        names = [field.name for field in dataclasses.fields(value) if field.init]
        return {"class": tag, "fields": {saved_as.get(name, name): encode(getattr(value, name)) for name in names}}
    raise ForeignModel(type(value).__name__)


def decode(value: Any) -> Any:
    """Builds only the tagged classes, so a model file cannot run code."""
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        dtype = {"f": float, "i": int, "b": bool}[value["kind"]]
        return np.array(decode(value["array"]), dtype).reshape(value["shape"])
    if "float" in value:
        return float(value["float"])
    tag = value["class"]
    in_code = {saved: name for name, saved in RENAMED_FIELDS.get(tag, {}).items()}
    return CLASSES[tag](**{in_code.get(saved, saved): decode(field) for saved, field in value["fields"].items()})

"""Built-in models as JSON values. Their class and field names are therefore part of the saved-model format."""

from __future__ import annotations

import dataclasses
import functools
import importlib
import math
import pkgutil
from typing import Any

import numpy as np

_PACKAGE = "surropt.surrogates"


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
    if dataclasses.is_dataclass(value) and type(value).__module__.startswith(f"{_PACKAGE}."):
        fields = {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value) if field.init}
        return {"class": type(value).__name__, "fields": fields}
    raise ForeignModel(type(value).__name__)


def decode(value: Any) -> Any:
    """Builds only this package's dataclasses, so a model file cannot run code."""
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(decode(value["array"]), {"f": float, "i": int, "b": bool}[value["kind"]]).reshape(
            value["shape"]
        )
    if "float" in value:
        return float(value["float"])
    return _classes()[value["class"]](**{name: decode(field) for name, field in value["fields"].items()})


@functools.cache
def _classes() -> dict[str, type]:
    classes: dict[str, type] = {}
    for found in pkgutil.walk_packages(importlib.import_module(_PACKAGE).__path__, f"{_PACKAGE}."):
        for name, item in vars(importlib.import_module(found.name)).items():
            if isinstance(item, type) and dataclasses.is_dataclass(item) and item.__module__ == found.name:
                assert name.startswith("_") or name not in classes, f"two model classes are called {name}"
                classes[name] = item
    return classes

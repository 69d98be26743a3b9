"""The saved-model format: versioned JSON."""

from __future__ import annotations

import dataclasses
import functools
import json
import logging
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from surropt.config.stages import surrogate_from
from surropt.core.arrays import Array
from surropt.core.errors import InputError
from surropt.core.formulas.expressions import ExpressionError
from surropt.core.methods import registry
from surropt.core.space import Space
from surropt.core.system.atomic import replace_text
from surropt.core.system.text import decode, read_bytes
from surropt.core.system.threads import one_blas_thread
from surropt.core.variables import Categorical, Integer, Ordered, Real, Variable
from surropt.fitting.rules import rules_entry, space_with_rules, value_entry, value_of
from surropt.surrogates import codec
from surropt.surrogates.base import Model, TrainingData

log = logging.getLogger("surropt")
VERSION = 2  # version 1 has no `rules`, and keeps no choice's spelling
_FORMAT = "surropt model"
_TYPES: dict[str, Any] = {"real": Real, "integer": Integer, "ordered": Ordered, "categorical": Categorical}


@dataclass(frozen=True)
class Fit:
    """One output's model. `choice` is the surrogate as a study file would give it.

    data: the rows that were fitted, which for a large table are a subset.
    low, high: the range of the whole table in each column of the unit cube.
    """

    choice: Any
    data: TrainingData
    model: Model
    scores: Mapping[str, Any]
    low: Array
    high: Array


def extent(data: TrainingData) -> tuple[Array, Array]:
    """The lowest and the highest value in each column, over all fidelities."""
    points = np.vstack([level.x for level in (data, *data.cheaper)])
    return points.min(axis=0), points.max(axis=0)


def write_models(path: Path, space: Space, fits: Mapping[str, Fit]) -> None:
    document = {
        "format": _FORMAT,
        "version": VERSION,
        "inputs": [_variable_entry(variable) for variable in space.variables],
        "rules": rules_entry(space),
        "outputs": {name: _fit_entry(fit) for name, fit in fits.items()},
    }
    replace_text(path, json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n")


def read_models(path: Path, allow_code: bool | None = None, *, plugins: bool = True) -> tuple[Space, dict[str, Fit]]:
    """`allow_code` is as in `Predictor.load`. Without `plugins`, a plugin's model is refused before it is loaded."""
    try:
        document = json.loads(decode(read_bytes(path), path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not a saved model, or cut short: {error.msg}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path}: not a model saved by 'surropt fit --save'")
    try:
        if document["version"] > VERSION:
            newer = f"model format version {document['version']} is from a newer surropt"
            raise InputError(f"{path}: {newer}, and this one reads up to {VERSION}; upgrade to open it")
        variables = tuple(map(_variable, document["inputs"]))
        space = Space(variables) if document["version"] == 1 else space_with_rules(variables, document["rules"])
        for name, entry in document["outputs"].items():
            if not plugins and not codec.decode(entry["model"]):
                raise InputError(f"{path}: the model of {name!r} is a plugin's, and only built-in ones compile")
        ask_once = functools.cache(lambda reference: require_consent(path, reference, allow_code))
        with registry.guarded(ask_once), one_blas_thread():
            fits = {name: _fit(entry, space, path) for name, entry in document["outputs"].items()}
            for fit in fits.values():
                fit.model.predict(fit.data.x[:1])  # damage should show now, under this file's name
    except (AttributeError, LookupError, TypeError, ValueError, ExpressionError) as error:
        raise InputError(f"{path}: the model is damaged ({type(error).__name__}: {error}); fit it again") from None
    return space, fits


def _variable_entry(variable: Variable) -> dict[str, Any]:
    kind = next(name for name, known in _TYPES.items() if type(variable) is known)
    entry = {field.name: getattr(variable, field.name) for field in dataclasses.fields(variable)}
    entry.pop("formats", None)
    return {"type": kind, **{k: list(map(value_entry, v)) if k == "values" else v for k, v in entry.items()}}


def _variable(entry: dict[str, Any]) -> Variable:
    return _TYPES[entry["type"]](
        **{k: tuple(map(value_of, v)) if k == "values" else v for k, v in entry.items() if k != "type"}
    )


def _fit_entry(fit: Fit) -> dict[str, Any]:
    try:
        model = codec.encode(fit.model)
    except codec.ForeignModel:
        model = None  # a plugin's model is fitted again from the data
    data = {"x": codec.encode(fit.data.x), "y": codec.encode(fit.data.y)}
    return {
        "surrogate": fit.choice,
        "scores": {k: codec.encode(v) for k, v in fit.scores.items()},
        **data,
        "cheaper": [codec.encode((cheap.x, cheap.y)) for cheap in fit.data.cheaper],
        "extent": codec.encode((fit.low, fit.high)),
        "model": model,
    }


def _fit(entry: dict[str, Any], space: Space, path: Path) -> Fit:
    data = TrainingData(codec.decode(entry["x"]), codec.decode(entry["y"]), space.categories, zeros=space.zeros)
    cheaper = (dataclasses.replace(data, x=x, y=y) for x, y in codec.decode(entry.get("cheaper", [])))
    data = dataclasses.replace(data, cheaper=tuple(cheaper))
    model = codec.decode(entry["model"])
    if not model:  # a plugin's model is not saved
        model = surrogate_from(entry["surrogate"], path.parent).fit(data)
    low, high = codec.decode(entry["extent"]) if "extent" in entry else extent(data)
    return Fit(entry["surrogate"], data, model, {k: codec.decode(v) for k, v in entry["scores"].items()}, low, high)


def require_consent(model_file: Path, reference: str, allow_code: bool | None) -> None:
    """Names the code. With `allow_code` None a terminal is asked, and a script goes on."""
    source = reference.rpartition(":")[0]
    place = f"the file {model_file.absolute().parent / source}" if source.endswith(".py") else f"the module {source}"
    notice = _printable(f"{model_file} runs code that is not an installed plugin: {reference}, from {place}")
    if allow_code is None and _on_terminal():
        print(f"{notice}\nIt can do anything that you can. Run it? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() in ("y", "yes"):
            return
        allow_code = False
    if allow_code is False:
        raise InputError(f"{notice}. It was not run. If you trust it, use --allow-code, or allow_code=True in Python")
    log.warning("%s", notice)


def _on_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _printable(text: str) -> str:
    """Control characters in a name could wipe the notice off a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)

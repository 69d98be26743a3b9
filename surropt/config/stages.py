"""Turns each stage's entry in a study file into an instance of its method."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from surropt.config.guard import guarded
from surropt.config.validation import complain_of, unknown_key, validate
from surropt.config.yaml_file import Document
from surropt.core.errors import InputError, Location, SurroptError
from surropt.core.methods import registry
from surropt.core.methods.blame import described
from surropt.surrogates.base import Surrogate

DEFAULT_METHODS = {
    registry.SAMPLER: "lhs",
    registry.EVALUATOR: "shell",
    registry.EXECUTOR: "local",
    registry.SURROGATE: "auto",
    registry.INFILL: "auto",
}


@dataclass(frozen=True)
class Stage:
    """`method` and `settings` are None where the file is at fault."""

    name: str
    method: Any
    settings: Any = None


def read_stage(
    document: Document, kind: registry.Kind, raw: Any, location: Location, shared: type[BaseModel] | None = None
) -> Stage:
    """Makes the method that an entry names. `shared` declares the keys that hold for every method of the stage."""
    options = _as_options(raw)
    default = "python" if kind is registry.EVALUATOR and "function" in options else DEFAULT_METHODS.get(kind)
    name = options.pop("method", default)
    shared_keys = list(shared.model_fields) if shared else []
    given = {key: options.pop(key) for key in shared_keys if key in options}
    settings = validate(document, shared, given, location) if shared else None
    if not isinstance(name, str):
        document.complain((*location, "method"), f"expected the name of a {kind.name}, or a mapping with 'method'")
        return Stage("", None, settings)
    return Stage(name, _instance(document, kind, name, options, location, ["method", *shared_keys]), settings)


def surrogate_from(choice: Any, folder: Path) -> Surrogate:
    """A surrogate given outside a study file, in the same form."""
    document = Document(folder / "surrogate")
    stage = read_stage(document, registry.SURROGATE, choice, ())
    if document.complaints:
        raise InputError("\n".join(f"surrogate: {complaint.message}" for complaint in document.complaints))
    return stage.method


def read_stoppers(document: Document, raw: Any) -> list[tuple[Location, Any]]:
    """Each key that names a stopper is a rule. `method` names one more, whose options are the other keys."""
    location = ("convergence",)
    options = _as_options(raw)
    known = registry.installed(registry.STOPPER)
    stoppers: list[tuple[Location, Any]] = []
    for name in [key for key in options if key in known or ":" in key]:
        stopper = _instance(document, registry.STOPPER, name, options.pop(name), (*location, name), [])
        stoppers.append(((*location, name), stopper))
    if "method" in options:
        stopper = _instance(document, registry.STOPPER, str(options.pop("method")), options, location, list(known))
        stoppers.append((location, stopper))
    else:
        for key in options:
            document.complain((*location, key), unknown_key(key, known))
    return [(place, stopper) for place, stopper in stoppers if stopper is not None]


def _as_options(raw: Any) -> dict[str, Any]:
    """A copy of an entry as a mapping. A bare value names the method."""
    if isinstance(raw, dict):
        return dict(raw)
    return {} if raw is None else {"method": raw}


def _instance(
    document: Document, kind: registry.Kind, name: str, options: Any, location: Location, shared: list[str]
) -> Any:
    folder = document.path.absolute().parent
    try:
        method = registry.find(kind, name, folder)
    except InputError as error:
        document.complain((*location, "method"), str(error))
        return None
    culprit = f"the {kind.name} {name}"
    try:
        instance = _created(document, method, options, location, shared)
    except SurroptError:
        raise
    except (Exception, SystemExit) as error:
        document.complain(location, f"{culprit} cannot be set up: {described(error)}")
        return None
    return None if instance is None else guarded(instance, culprit)


def _created(document: Document, method: type, options: Any, location: Location, shared: list[str]) -> Any:
    folder, model = document.path.absolute().parent, registry.options_of(method)
    if not isinstance(options, dict):  # a bare value sets the first option
        options = dict.fromkeys(list(model.model_fields)[:1], options)
    try:
        return registry.create(method, options, folder)
    except ValidationError as error:
        complain_of(document, error, model, location, shared)
        with contextlib.suppress(ValueError):  # without its unknown keys it may still have more to tell
            return registry.create(method, {k: v for k, v in options.items() if k in model.model_fields}, folder)
    except ValueError as error:
        document.complain(location, str(error))
    return None

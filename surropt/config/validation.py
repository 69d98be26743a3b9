"""Turns pydantic's errors into complaints that an engineer can act on."""

from __future__ import annotations

import typing
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from surropt.config.yaml_file import Document
from surropt.core.errors import Location, did_you_mean, shorten

Section = TypeVar("Section", bound=BaseModel)


def validate(document: Document, model: type[Section], raw: Any, location: Location) -> Section | None:
    """The validated section, or None after complaining."""
    try:
        return model.model_validate(raw, context={"folder": document.path.absolute().parent})
    except ValidationError as error:
        complain_of(document, error, model, location)
        return None


def unknown_key(key: object, known: Iterable[str]) -> str:
    known = list(known)
    others = f"; the keys here are {', '.join(known)}" if known else "; this method has no options"
    return f"unknown key '{key}'{did_you_mean(key, known) or others}"


def complain_of(
    document: Document, error: ValidationError, model: type[BaseModel], location: Location, shared: Iterable[str] = ()
) -> None:
    """Complains of each of pydantic's errors. `shared` are further keys that are valid beside the model's own."""
    details = error.errors(include_url=False)
    unknown = [detail["loc"] for detail in details if detail["type"] == "extra_forbidden"]
    placed = set()
    for detail in details:
        inner = detail["loc"]
        place = (*location, *inner)
        if detail["type"] == "extra_forbidden":
            known = [*_keys_at(model, inner[:-1]), *(shared if len(inner) == 1 else ())]
            document.complain(place, unknown_key(inner[-1], known))
        elif detail["type"] == "missing":
            misspelt = any(key[:-1] == inner[:-1] and did_you_mean(key[-1], inner[-1:]) for key in unknown)
            if not misspelt:
                what = f"the key '{inner[-1]}'" if isinstance(inner[-1], str) else "an entry"
                document.complain(place, f"{what} is missing")
        elif (entry := _entry(document, place)) not in placed:  # a union gives one error per member
            placed.add(entry)
            document.complain(place, _message(detail))


def _entry(document: Document, place: Location) -> Location:
    """The longest start of `place` that the file has a line for."""
    return next((place[:end] for end in range(len(place), 0, -1) if place[:end] in document.lines), place)


def _message(detail: Any) -> str:
    given, context = detail["input"], detail.get("ctx", {})
    if detail["type"] == "value_error":
        return str(context["error"])
    shown = "nothing" if given is None else shorten(repr(given), 50)
    if detail["type"] == "literal_error":
        allowed = [word.strip("'") for word in context["expected"].replace(" or ", ", ").split(", ")]
        return f"expected {context['expected']}, got {shown}{did_you_mean(given, allowed)}"
    if detail["type"] in ("model_type", "dict_type", "model_attributes_type"):
        return f"expected a mapping of 'key: value' entries, got {shown}"
    expected = detail["msg"].split(", unable to")[0].replace("Input should be", "expected").replace("a valid", "a")
    return f"{expected[0].lower()}{expected[1:].replace('a integer', 'an integer')}, got {shown}"


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    for part in location:
        if part in model.model_fields:
            model = _model_in(model.model_fields[str(part)].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)

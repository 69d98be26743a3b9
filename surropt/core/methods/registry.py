"""Finding methods by name. Built-in ones are entry points like anyone else's."""

from __future__ import annotations

import contextlib
import functools
import importlib
import importlib.util
import inspect
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from pydantic import BaseModel, create_model

from surropt.core.errors import InputError, did_you_mean
from surropt.core.methods.blame import described
from surropt.core.methods.options import Method


@dataclass(frozen=True)
class Kind:
    """A kind of method, and the functions that its Protocol asks for."""

    name: str
    functions: tuple[str, ...]

    @property
    def group(self) -> str:
        return f"surropt.{self.name}s"


SAMPLER = Kind("sampler", ("sample",))
EVALUATOR = Kind("evaluator", ("prepare", "collect"))
EXECUTOR = Kind("executor", ("open",))
SURROGATE = Kind("surrogate", ("fit",))
INFILL = Kind("infill", ("propose",))
STOPPER = Kind("stopper", ("reason",))
KINDS = (SAMPLER, EVALUATOR, EXECUTOR, SURROGATE, INFILL, STOPPER)
_guard: ContextVar[Callable[[str], None] | None] = ContextVar("guard", default=None)


@functools.cache
def installed(kind: Kind) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=kind.group), key=lambda point: point.name)}


def is_plugin(kind: Kind, name: object) -> bool:
    """Whether the name refers to a method that is not built in."""
    point = installed(kind).get(name) if isinstance(name, str) else None
    return not point.value.startswith("surropt.") if point else isinstance(name, str) and ":" in name


@contextlib.contextmanager
def guarded(guard: Callable[[str], None]) -> Iterator[None]:
    """Within the block, `guard` is given each reference to code that is not installed, before that code is loaded."""
    token = _guard.set(guard)
    try:
        yield
    finally:
        _guard.reset(token)


def find(kind: Kind, name: str, folder: Path) -> type:
    """The class behind an entry point's name, `file.py:Class` or `package.module:Class`."""
    known = installed(kind)
    if name not in known and ":" not in name:
        raise InputError(f"unknown {kind.name} '{name}'{did_you_mean(name, known) or '; choose ' + ', '.join(known)}")
    if (guard := _guard.get()) and name not in known and name not in (point.value for point in known.values()):
        guard(name)
    try:
        found = known[name].load() if name in known else _load(name, folder)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"the {kind.name} '{name}' cannot be loaded: {described(error)}") from error
    if not isinstance(found, type) or not all(callable(getattr(found, f, None)) for f in kind.functions):
        raise InputError(f"'{name}' is no {kind.name}: it must be a class with {'() and '.join(kind.functions)}()")
    return found


@functools.cache
def options_of(method: type) -> type[BaseModel]:
    """The model of a method's options. A plain class declares them as the arguments of `__init__`."""
    if issubclass(method, BaseModel):
        return method
    fields: dict[str, Any] = {}
    for parameter in inspect.signature(method, eval_str=True).parameters.values():
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            annotation = Any if parameter.annotation is parameter.empty else parameter.annotation
            default = ... if parameter.default is parameter.empty else parameter.default  # `...` means required
            fields[parameter.name] = (annotation, default)
    return create_model(method.__name__, __base__=Method, __doc__=method.__doc__, **fields)


def create(method: type, options: Mapping[str, Any], folder: Path) -> Any:
    """An instance with validated options. Raises pydantic's `ValidationError`."""
    validated = options_of(method).model_validate(options, context={"folder": folder})
    return validated if isinstance(validated, method) else method(**dict(validated))


def _load(reference: str, folder: Path) -> Any:
    source, _, attribute = reference.rpartition(":")
    module = _import_file(folder / source) if source.endswith(".py") else importlib.import_module(source)
    if not hasattr(module, attribute):
        raise InputError(f"{source} defines no '{attribute}'{did_you_mean(attribute, vars(module))}")
    return getattr(module, attribute)


def _import_file(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    name = f"surropt_plugin_{zlib.crc32(bytes(path) + path.read_bytes()):x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # the file may import its neighbours
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]

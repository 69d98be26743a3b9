"""Calls the user's Python function in a run folder. It imports nothing of surropt, so that it starts quickly.

Arguments: the folder to import from, a file or module, the function's name, and the output's name if there is one.
It may be run by another Python, so it keeps to what 3.8 has and does without NumPy.
"""

from __future__ import annotations

import importlib
import importlib.util
import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

FAILURE = ".surropt/failure.txt"
_UNSTARTABLE = 127


class Unusable(Exception):
    """The function cannot be called, whatever the design."""


def _load(folder: str, source: str, name: str) -> Callable[..., Any]:
    sys.path.insert(0, folder)
    if source.endswith(".py"):
        path = Path(source)
        sys.path.insert(0, str(path.parent))
        module_name = "surropt_model" if path.stem in sys.modules else path.stem
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec is not None
        found: Any = importlib.util.module_from_spec(spec)
        sys.modules[module_name] = found
        # Not through the loader, whose cache misses an edit of the same length made within a second.
        exec(compile(path.read_bytes(), path, "exec"), vars(found))
    else:
        found = importlib.import_module(source)
    for part in name.split("."):
        found = getattr(found, part)
    if not callable(found):
        raise Unusable(f"'{name}' is not a function")
    return found


def arguments(function: Callable[..., Any], values: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    import inspect

    parameters = list(inspect.signature(function).parameters.values())
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if len(parameters) == len(named) == 1 and named[0].name not in values:
        return ([], {named[0].name: values}) if named[0].kind == named[0].KEYWORD_ONLY else ([values], {})
    if unknown := [p.name for p in named if p.name not in values and p.default is p.empty]:
        raise Unusable(f"it asks for {', '.join(unknown)}, but the study has only {', '.join(values)}")
    by_position = {p.name: values.get(p.name, p.default) for p in named if p.kind == p.POSITIONAL_ONLY}
    wanted = values if any(p.kind == p.VAR_KEYWORD for p in parameters) else [p.name for p in named]
    return list(by_position.values()), {n: values[n] for n in wanted if n in values and n not in by_position}


def as_array(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    try:
        import numpy as np
    except ImportError:
        return value
    return np.array(value)


def plain(value: Any) -> Any:
    """A value as JSON can hold it. Whether it is a usable number is judged when it is read."""
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str):
        return value
    try:
        return repr(value) if isinstance(value, complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        return repr(value)[:100]


def outputs_of(returned: Any, only_output: str) -> Mapping[str, Any]:
    value = plain(returned._asdict() if hasattr(returned, "_asdict") else returned)
    if isinstance(value, dict):
        return value
    if only_output and value is not None:
        return {only_output: value}
    wanted = "a number or a mapping" if only_output else "a mapping from output names to numbers"
    raise TypeError(f"the function returned {repr(returned)[:60]}, but must return {wanted}")


def one_line(error: BaseException) -> str:
    text = " ".join(str(error).split())
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def _report(error: Exception) -> str:
    import traceback

    if not isinstance(error, Unusable):
        traceback.print_exc()
        return one_line(error)
    return str(error)


def main(folder: str, source: str, name: str, only_output: str) -> int:
    run_folder = Path.cwd()  # the function may leave it
    (run_folder / FAILURE).unlink(missing_ok=True)
    values = json.loads(Path("parameters.json").read_bytes())
    try:
        function = _load(folder, source, name)
        by_position, by_name = arguments(function, {name: as_array(value) for name, value in values.items()})
    except Exception as error:
        print(f"{Path(source).name}:{name} cannot be used: {_report(error)}", file=sys.stderr)
        return _UNSTARTABLE
    try:
        outputs = outputs_of(function(*by_position, **by_name), only_output)
    except Exception as error:
        (run_folder / FAILURE).write_text(_report(error), encoding="utf-8", errors="replace")
    else:
        (run_folder / "results.json").write_text(json.dumps(outputs, indent=1) + "\n")
    return 0


if __name__ == "__main__":
    # This file's neighbours must not hide the user's modules.
    sys.path[:] = [place for place in sys.path if Path(place).resolve() != Path(__file__).resolve().parent]
    sys.exit(main(*sys.argv[1:]))

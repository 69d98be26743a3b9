"""Changes a tuned constant of surropt in this process, to measure what it is worth."""

from __future__ import annotations

import ast
import importlib
import inspect
import re
import sys


def override(setting: str) -> None:
    """`setting` is like `infill.default.descent.FIRST_RADIUS=0.2`. Values computed from it stay as they were."""
    target, equals, text = setting.partition("=")
    path, _, name = target.removeprefix("surropt.").rpartition(".")
    if not (equals and path):
        raise SystemExit(f"--set {setting}: write module.CONSTANT=value")
    try:
        home = importlib.import_module(f"surropt.{path}")
        value = float(text) if text in ("inf", "-inf") else ast.literal_eval(text)
    except ModuleNotFoundError:
        raise SystemExit(f"--set {setting}: there is no module surropt.{path}") from None
    except (ValueError, SyntaxError):
        raise SystemExit(f"--set {setting}: '{text}' is not a Python value") from None
    if not (hasattr(home, name) and _assigns(home, name)):
        raise SystemExit(f"--set {setting}: surropt.{path} does not define {name}")
    old = getattr(home, name)
    for title, module in list(sys.modules.items()):
        imported_it = title.startswith("surropt.") and vars(module).get(name) is old and not _assigns(module, name)
        if module is home or imported_it:
            setattr(module, name, value)


def _assigns(module, name: str) -> bool:
    return bool(re.search(rf"^(\w+, )*{name}\b[^=\n]*=", inspect.getsource(module), re.MULTILINE))

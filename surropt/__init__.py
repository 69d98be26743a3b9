"""Surrogate-based optimisation for slow simulators that sometimes crash."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surropt.api.minimize import Result, minimize
    from surropt.api.study import Study
    from surropt.core.errors import InputError, StudyError, SurroptError
    from surropt.fitting.fit import fit
    from surropt.fitting.predictor import Predictor

__all__ = ["InputError", "Predictor", "Result", "Study", "StudyError", "SurroptError", "fit", "minimize"]

# Loaded on first use, so that `surropt --help` does not wait for numpy.
_HOMES = {
    "Study": "api.study",
    **dict.fromkeys(("minimize", "Result"), "api.minimize"),
    "fit": "fitting.fit",
    "Predictor": "fitting.predictor",
    **dict.fromkeys(("InputError", "StudyError", "SurroptError"), "core.errors"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'surropt' has no attribute '{name}'")
    return getattr(importlib.import_module(f"surropt.{_HOMES[name]}"), name)

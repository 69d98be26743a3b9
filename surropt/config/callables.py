"""The evaluator and executor of a study whose `function` is a callable of this process."""

from __future__ import annotations

from typing import Any

from surropt.config import sections
from surropt.config.stages import Stage
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core.methods.options import listed
from surropt.evaluation.deck import DeckEvaluator
from surropt.evaluation.in_process.evaluator import CallableEvaluator, CallableOptions
from surropt.evaluation.in_process.pool import InProcessExecutor

_PLACE = ("evaluation",)
_NEED_A_PROCESS = ("timeout", "executor", "python", "command", *DeckEvaluator.model_fields)


def callable_stages(document: Document, raw: Any) -> tuple[Stage, Stage] | None:
    """None unless `raw`, an `evaluation` section, holds a callable."""
    if not isinstance(raw, dict) or (function := document.functions.get(str(raw.get("function")))) is None:
        return None
    own = dict(raw)
    if own.pop("method", "python") != "python":
        document.complain((*_PLACE, "method"), "a callable goes only with the method 'python'")
    for key in _NEED_A_PROCESS:
        if own.pop(key, None) is not None:
            message = "a callable runs in this process, where this cannot apply; name it as 'model.py:run' instead"
            document.complain((*_PLACE, key), message)
    shared = {key: own.pop(key) for key in sections.EvaluationSection.model_fields if key in own}
    settings = validate(document, sections.EvaluationSection, shared, _PLACE)
    options = validate(document, CallableOptions, own, _PLACE)
    evaluator = CallableEvaluator(function, options.outputs if options else {}, _switches(document.data))
    return Stage("python", evaluator, settings), Stage("in this process", InProcessExecutor(evaluator.call))


def _switches(data: Any) -> frozenset[str]:
    """The variables and constants that were given as True or False, which a study holds as words."""
    if isinstance(data, list):
        return frozenset[str]().union(*map(_switches, data))
    if not isinstance(data, dict):
        return frozenset()
    names = set(_switches(list(data.values())))
    for section in ("variables", "constants"):
        for name, entry in data[section].items() if isinstance(data.get(section), dict) else ():
            values = entry.get("choices") or entry.get("values") if isinstance(entry, dict) else entry
            if any(isinstance(value, bool) for value in listed(values)):
                names.add(name)
    return frozenset(names)

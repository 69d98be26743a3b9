"""The evaluator for a rig, or a solver on a machine that surropt cannot reach."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from surropt.core.errors import InputError
from surropt.core.methods.options import Method, listed
from surropt.evaluation.base import Case
from surropt.evaluation.reading.rules import OptionalRule
from surropt.execution.base import Command

HOW_TO_RUN = (
    "a manual study runs nothing itself: get designs with 'surropt ask', and hand in results with 'surropt tell'"
)


_Written = str | list[str] | dict[str, OptionalRule]


def _by_name(outputs: Any) -> Any:
    if isinstance(outputs, dict):
        return outputs
    if not all(isinstance(name, str) for name in listed(outputs)):
        raise ValueError("this must be a list of names, or a mapping from names to rules")
    return dict.fromkeys(listed(outputs))


class ManualEvaluator(Method):
    """Runs nothing: `surropt ask` hands out designs and `surropt tell` takes in their results."""

    outputs: Annotated[dict[str, OptionalRule], BeforeValidator(_by_name, json_schema_input_type=_Written)] = Field(
        {},
        description="Outputs to record although no objective or constraint names them: a list of names, "
        "or a mapping such as `force: {along: stroke}`, which says how a told curve is titled.",
    )

    def prepare(self, case: Case) -> Command:
        raise InputError(HOW_TO_RUN)

    def collect(self, case: Case) -> Mapping[str, float]:
        raise InputError(HOW_TO_RUN)

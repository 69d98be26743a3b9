"""The evaluator for a rig, or a solver on a machine that surropt cannot reach."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator, Field

from surropt.core.errors import InputError
from surropt.core.options import Method, listed
from surropt.evaluation.base import Case
from surropt.execution.base import Command

HOW_TO_RUN = (
    "a manual study runs nothing itself: get designs with 'surropt ask', and hand in results with 'surropt tell'"
)


class ManualEvaluator(Method):
    """Runs nothing: `surropt ask` hands out designs and `surropt tell` takes in their results."""

    outputs: Annotated[list[str], BeforeValidator(listed)] = Field(
        [], description="Outputs to record although no objective or constraint names them."
    )

    def prepare(self, case: Case) -> Command:
        raise InputError(HOW_TO_RUN)

    def collect(self, case: Case) -> Mapping[str, float]:
        raise InputError(HOW_TO_RUN)

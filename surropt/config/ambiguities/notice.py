"""Gathers a study's ambiguities, and says each of them once."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from surropt.config.ambiguities import builds, overrides, shapes
from surropt.config.ambiguities.formulas import Finding, formulas_of
from surropt.config.levels import Level
from surropt.core.problem import Problem

log = logging.getLogger("surropt")


class Ambiguities:
    """`sentences` are those found so far. Some show only in the first outputs, such as a list in a JSON file."""

    def __init__(self, problem: Problem, solvers: Sequence[Level], data: dict[str, Any]) -> None:
        self._problem = problem.nominal or problem
        self._formulas = formulas_of(self._problem)
        self._found: dict[str, str] = {}
        self._has_seen_outputs = False
        expected = shapes.expected_shapes(self._problem, solvers, data)
        self._say(shapes.findings(self._problem, self._formulas, expected))
        self._say(builds.findings(self._problem, self._formulas, solvers))
        self._say(overrides.findings(self._problem, data))

    @property
    def sentences(self) -> list[str]:
        return list(self._found.values())

    def see_outputs(self, outputs: Mapping[str, Any]) -> None:
        """One complete run is enough, since an output has the same shape in all."""
        if not self._has_seen_outputs and (seen := shapes.seen_shapes(self._problem, outputs)):
            self._has_seen_outputs = True
            self._say(shapes.findings(self._problem, self._formulas, seen))

    def _say(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding.subject not in self._found:
                self._found[finding.subject] = f"{finding.subject} {finding.rest}"
                log.warning("%s", self._found[finding.subject])

"""Reads `calibration`, and refuses it where it could not mean what it says."""

from __future__ import annotations

import dataclasses

from surropt.config.sections import CalibrationSection
from surropt.config.validation import validate
from surropt.config.yaml_file import Document
from surropt.core.problem import Problem
from surropt.core.residuals import terms_of

_EXAMPLE = "rms((simulated - measured) / sigma)"


def with_calibration(document: Document, problem: Problem) -> Problem:
    if (raw := document.data.get("calibration")) is None:
        return problem
    if not (section := validate(document, CalibrationSection, raw, ("calibration",))):
        return problem
    if not document.complaints and (mistake := _mistake(problem, section.sigma)):
        document.complain(("calibration",), mistake)
    return dataclasses.replace(problem, sigma=section.sigma)


def _mistake(problem: Problem, sigma: str) -> str | None:
    if problem.statistics:
        return "a study with statistics fits nothing to measurements; this key belongs in the calibration's own file"
    if len(problem.objectives) != 1:
        return f"a calibration has exactly one objective, such as {_EXAMPLE}"
    if sigma != "known":
        return None
    name = problem.objectives[0].name
    if not (terms := terms_of(problem)):
        return f"'sigma: known' needs an objective that gets better as a sum of squares falls, and '{name}' does not"
    if any(term.hides_sigma for term in terms):
        return (
            f"'{name}' has a constant factor outside its squares, which may or may not be the measurements' precision. "
            f"With 'sigma: known', divide each residual by its deviation before it is squared, as in {_EXAMPLE}"
        )
    return None

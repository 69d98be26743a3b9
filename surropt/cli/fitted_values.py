"""A calibration's answer in words."""

from __future__ import annotations

from typing import Any

from surropt.cli.layout import columns
from surropt.core.numbers import format_value
from surropt.study.calibration.notation import with_deviation


def fitted_values(status: dict[str, Any], labels: dict[str, str]) -> list[str]:
    """One paragraph, or none if no deviation is known."""
    deviations = status["parameter_std"] or {}
    if all(deviation is None for deviation in deviations.values()):
        return []
    rows = []
    for name, deviation in deviations.items():
        value = status["best"][name]
        shown = format_value(value) if deviation is None else with_deviation(value, deviation)
        rows.append([labels.get(name, name), shown])
    return [f"Fitted values ± one standard deviation:\n{columns(rows, left=2)}"]

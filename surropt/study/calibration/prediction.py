"""Turns `uncertain: {fitted: {from: calibration.yaml}}` into the normal values and correlations of that fit.

The journal records these numbers. So a calibration that changes is an edit of the study like any other.
"""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surropt.config.sections import FittedSection
from surropt.config.spec import Spec, spec_of
from surropt.config.validation import validate
from surropt.config.yaml_file import Document, read_yaml
from surropt.core.errors import InputError
from surropt.core.numbers import format_ids
from surropt.core.variables import Design, Real
from surropt.store.folder import StudyFolder
from surropt.store.records import Run
from surropt.study.calibration.fit import Fit, fit_at
from surropt.study.editing.caveats import caveats
from surropt.study.editing.edits import IncompatibleEdit, reconcile
from surropt.study.ledger import Ledger
from surropt.study.reporting.suspect_values import suspect_values

_DIGITS = 6  # of a deviation, so that round-off in the fit is no edit
_NEAR_A_BOUND = 2  # deviations: more than 2% of the draws then lie beyond it
_FEW_DEGREES_OF_FREEDOM = 10  # with fewer, Student's 95% interval is over 15% wider than the normal one


@dataclass(frozen=True)
class _Fitted:
    """What a calibration adds to a study file, and the reasons to distrust it."""

    uncertain: dict[str, Any]
    correlations: list[list[Any]]
    constants: Design
    doubts: list[str]


def load_study(path: Path) -> Spec:
    """Reads and validates a study file, with the results of the calibrations that it names."""
    return study_of(read_yaml(path))


def study_of(document: Document, folder: Path | None = None, askers: tuple[Path, ...] = ()) -> Spec:
    """As `spec_of`. `askers` are the studies that wait for this one's fit."""
    entries = document.data.get("uncertain") if isinstance(document.data, dict) else None
    if not isinstance(entries, dict) or not any(map(_names_a_calibration, entries.values())):
        return spec_of(document, folder)
    data = document.data | {"uncertain": {}}
    document = dataclasses.replace(document, data=data, lines={**document.lines}, complaints=[*document.complaints])
    sources: dict[str, str] = {}
    doubts: list[str] = []
    for label, raw in entries.items():
        if not _names_a_calibration(raw):
            data["uncertain"][label] = raw
        elif section := validate(document, FittedSection, raw, ("uncertain", label)):
            try:
                fitted = _read(section.source, (*askers, document.path.resolve()))
                _add(document, label, fitted, [name for name in entries if not _names_a_calibration(entries[name])])
            except InputError as error:
                document.complain(("uncertain", label), f"cannot take values from {raw['from']}: {error}")
                continue
            sources |= dict.fromkeys(fitted.uncertain, str(raw["from"]))
            doubts += [f"From the calibration {raw['from']}: {doubt}" for doubt in fitted.doubts]
    document.raise_complaints()  # without the fitted names, later complaints would mislead
    return dataclasses.replace(spec_of(document, folder), fitted=sources, doubts=tuple(doubts))


def fit_warnings(spec: Spec, ledger: Ledger) -> list[str]:
    """Reasons to distrust what a study takes from calibrations."""
    warnings = list(spec.doubts)
    if not spec.fitted or ledger.problem is not spec.problem:
        return warnings
    runs = [run for run in ledger.history.finished if run.status == "ok"]
    for source in dict.fromkeys(spec.fitted.values()):
        today = {name: spec.data["uncertain"][name] for name, own in spec.fitted.items() if own == source}
        if runs and all(_was_drawn_otherwise(run, today) for run in runs):
            warnings.append(
                f"The fit of {source} has changed since runs {format_ids(run.id for run in runs)} were made. They keep "
                "the values that their solver received. The estimates are for today's fit, and no run was chosen for "
                "it. Run again with a higher max_evaluations, or use 'run --fresh'."
            )
    return warnings


def _was_drawn_otherwise(run: Run, uncertain: dict[str, Any]) -> bool:
    settings = run.deciding_evaluation().made_under
    then = (settings["study"].get("uncertain") if settings else None) or {}
    return any(then.get(name, entry) != entry for name, entry in uncertain.items())


def _names_a_calibration(entry: Any) -> bool:
    return isinstance(entry, dict) and "from" in entry


def _add(document: Document, label: str, fitted: _Fitted, own_uncertain: list[str]) -> None:
    data, names = document.data, [*fitted.uncertain, *fitted.constants]
    for key in ("variables", "constants", "uncertain", "derived"):
        taken = [*data[key]] if isinstance(data.get(key), dict) else []
        if twice := [name for name in names if name in taken or (key == "uncertain" and name in own_uncertain)]:
            raise InputError(f"it gives {', '.join(twice)}, which this study also has under '{key}'; remove one")
    for key, added in (("uncertain", fitted.uncertain), ("constants", fitted.constants)):
        if added and isinstance(own := data.get(key) or {}, dict):
            data[key] = own | added
        if line := document.lines.get(("uncertain", label)):
            document.lines |= {(key, name): line for name in added}
    if fitted.correlations and isinstance(listed := data.get("correlations") or [], list):
        data["correlations"] = listed + fitted.correlations


def _read(path: Path, askers: tuple[Path, ...]) -> _Fitted:
    if path.resolve() in askers:
        raise InputError("a study cannot take values from itself, directly or through others")
    spec = study_of(read_yaml(path), askers=askers)
    problem = spec.problem
    if len(problem.objectives) != 1:
        raise InputError("it is no calibration, which has one objective and no statistics")
    if problem.space.arrays:
        array = next(iter(problem.space.arrays))
        raise InputError(f"'{array}' is an array, and an uncertain value cannot be one; fit its elements as variables")
    ledger = Ledger(StudyFolder.beside(path), problem)
    try:
        reconcile(spec, ledger, announce=False)
    except IncompatibleEdit as error:
        raise InputError(f"it has been edited, and its results do not fit it:\n{error}") from None
    if not (front := ledger.front()):
        state = "has no feasible run" if ledger.history.finished else "has not been run"
        raise InputError(f"it {state} yet; use 'surropt run' on it first")
    best, fit = front[0], fit_at(ledger, front[0])
    if fit is None:
        raise InputError("its objective is no sum of squares over measurements, so it gives no deviations")
    deviations = {name: deviation for name in fit.fitted if (deviation := fit.deviations.get(name))}
    if not deviations or len(deviations) < len(fit.fitted):
        missing = ", ".join(name for name in fit.fitted if name not in deviations) or "any variable"
        reasons = " ".join(fit.warnings) or "The fit is exact, so its residuals show no scatter; see 'sigma: known'."
        raise InputError(f"it gives no standard deviation for {missing}. {reasons}")
    return _Fitted(
        {name: {"normal": [best.design[name], float(f"{own:.{_DIGITS}g}")]} for name, own in deviations.items()},
        [[one, other, fit.correlations[one][other]] for one, other in itertools.combinations(deviations, 2)],
        {name: best.design[name] for name in problem.space.names if name not in deviations},
        [
            *spec.doubts,
            *(caveat.sentence for caveat in caveats(spec, ledger)),
            *suspect_values(ledger, front, path),
            *fit.warnings,
            *_left_out(spec, best, fit, deviations),
        ],
    )


def _left_out(spec: Spec, best: Run, fit: Fit, deviations: dict[str, float]) -> list[str]:
    """What normal values with this covariance do not show."""
    space, doubts = spec.problem.space, []
    inactive = space.inactive(best.design)
    fixed = [v.name for v in space.variables if v.name not in (*deviations, *inactive) and v.levels != 1]
    if fixed := [*fixed, *spec.problem.randomness.uncertain]:
        doubts.append(f"The fit takes {', '.join(fixed)} as exact, so the deviations leave out any doubt there.")
    for variable in space.variables:
        if isinstance(variable, Real) and variable.name in deviations:
            value = float(best.design[variable.name])
            if min(value - variable.low, variable.high - value) < _NEAR_A_BOUND * deviations[variable.name]:
                doubts.append(
                    f"{variable.name} is within {_NEAR_A_BOUND} deviations of a bound, and is drawn beyond it too. "
                    "Check that the solver takes such values, or add measurements."
                )
    if fit.freedom and fit.freedom < _FEW_DEGREES_OF_FREEDOM:
        from scipy.special import ndtri, stdtrit  # slow to load

        doubts.append(
            f"The scatter of the measurements is estimated from few of them, so a 95% band should be "
            f"{stdtrit(fit.freedom, 0.975) / ndtri(0.975):.2f} times as wide as these normal values make it. "
            "Add measurements, or state their precision with 'sigma: known'."
        )
    return doubts

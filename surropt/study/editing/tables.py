"""Constants that are read from tables. They can change while the study file stays the same."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from surropt.config.spec import Spec
from surropt.store.history import History
from surropt.store.journal import Event
from surropt.study.editing.inputs import recorded_constants


def recorded_tables(spec: Spec) -> dict[str, dict[str, Any]]:
    """Their values for each solver, as a `settings` event holds them. Empty if the study has none."""
    names = set(_read_from_files(spec.data))
    fidelities: list[str | None] = [level.name for level in spec.problem.fidelities] or [None]
    return {
        _key(fidelity, case): recorded_constants(spec.problem.at(fidelity, case).space, names)
        for fidelity in fidelities
        for case in [case.name for case in spec.problem.cases] or [""]
        if names
    }


def tables_under(settings: Event, fidelity: str | None, case: str) -> dict[str, Any]:
    """One solver's part of that record."""
    return dict(settings.get("tables", {}).get(_key(fidelity, case), {}))


def readable_study(settings: Event, spec: Spec) -> dict[str, Any]:
    """An earlier study file, with today's files for the tables that are on record, since the old ones may be gone."""
    study: dict[str, Any] = settings["study"]
    if "tables" not in settings or not study.get("constants"):
        return study
    today = spec.data.get("constants") or {}
    constants = {
        name: today[name] if _is_table(entry) and _is_table(today.get(name)) else entry
        for name, entry in study["constants"].items()
    }
    return study | {"constants": constants}


def edited_tables(history: History, today: dict[str, dict[str, Any]]) -> set[str]:
    """The tables that differ from the last record. Where the settings have none, the latest launches stand in."""
    assert history.settings is not None
    before = history.settings.get("tables")
    if before is None:
        jobs = [job for run in history.runs.values() for job in run.evaluations.values()] if today else []
        jobs.sort(key=lambda job: job.started_at or 0.0)
        before = {_key(job.run.fidelity, job.load_case): job.setup.constants for job in jobs if job.setup}
    # A solver that is new under this name may be an old one that was renamed.
    return {
        name
        for key, tables in today.items()
        for earlier in ([before[key]] if key in before else before.values())
        for name, value in tables.items()
        if earlier.get(name, value) != value
    }


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and "file" in entry


def _key(fidelity: str | None, case: str) -> str:
    return f"{fidelity or ''}/{case}"


def _read_from_files(section: Any) -> Iterator[str]:
    """Fidelities and load cases have constants of their own."""
    if isinstance(section, dict):
        if isinstance(constants := section.get("constants"), dict):
            yield from (name for name, entry in constants.items() if _is_table(entry))
        section = list(section.values())
    if isinstance(section, list):
        for part in section:
            yield from _read_from_files(part)

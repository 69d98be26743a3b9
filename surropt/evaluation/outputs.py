"""Reading outputs from a finished run folder: which file, which finder, and which of the values found."""

from __future__ import annotations

import itertools
import math
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from surropt.evaluation.base import Case, Reading, RunFailure
from surropt.evaluation.documents import JsonFinder
from surropt.evaluation.findings import Finder, Finding, NotFound
from surropt.evaluation.logs import printable, windows
from surropt.evaluation.patterns import RegexFinder
from surropt.evaluation.printed import NameFinder
from surropt.evaluation.rules import RESULTS, OutputRule
from surropt.evaluation.tables import ColumnFinder, MarkerFinder
from surropt.execution.script import PRIVATE, STDERR, STDOUT

_DEFAULT_RULE = OutputRule.model_validate({})


def collect_outputs(case: Case, rules: Mapping[str, OutputRule]) -> dict[str, float]:
    """Every output of the case, or a `RunFailure` about the first that cannot be read."""
    values = {}
    for name in case.outputs:
        try:
            values[name] = _Reader(case, name, rules).read().value
        except NotFound as error:
            raise RunFailure(f"{name}: {error}") from None
    return values


def explain_outputs(case: Case, rules: Mapping[str, OutputRule]) -> list[Reading]:
    readings = []
    for name in case.outputs:
        reader = _Reader(case, name, rules)
        try:
            picked = reader.read()
            readings.append(Reading(name, picked.value, picked.how + reader.describe(picked.finding)))
        except NotFound as error:
            readings.append(Reading(name, None, str(error)))
    return readings


class _Absent(NotFound):
    """The file does not hold the output at all, as opposed to holding a bad value."""


@dataclass(frozen=True)
class _Picked:
    value: float
    finding: Finding
    how: str = ""


class _Reader:
    """Reads one output of one case."""

    def __init__(self, case: Case, name: str, rules: Mapping[str, OutputRule]) -> None:
        self._folder, self._name = case.folder, name
        self._rule = rule = rules.get(name, _DEFAULT_RULE)
        self._is_by_name = all(way is None for way in (rule.regex, rule.key, rule.after, rule.column))
        self._other_names = {*case.outputs, *case.problem.outputs, *case.values} - {name}

    def read(self) -> _Picked:
        try:
            paths = self._paths()
            try:
                return self._read_from(paths)
            except _Absent as error:
                raise NotFound(f"{error}{self._elsewhere(paths)}") from None
        except OSError as error:
            if not isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
                raise  # the machine's fault, not the design's
            raise NotFound(f"{Path(error.filename).name} cannot be read: {error.strerror}") from None

    def describe(self, finding: Finding) -> str:
        return finding.place.describe(self._label(finding.place.window.path))

    def _paths(self) -> list[Path]:
        wanted = self._rule.file
        if wanted is None:
            wanted = RESULTS if self._is_by_name and (self._folder / RESULTS).is_file() else STDOUT
        if (self._folder / wanted).is_file():
            return [self._folder / wanted]
        if paths := [path for path in self._folder.glob(wanted) if path.is_file()]:
            return sorted(paths, key=_natural_order)
        nearest = next(parent for parent in (self._folder / wanted).parents if parent.is_dir())
        names = sorted(path.name + "/" * path.is_dir() for path in nearest.iterdir() if path.name != PRIVATE)
        where = "the run folder" if nearest == self._folder else self._label(nearest)
        raise NotFound(f"{wanted} was not written; {where} holds: {printable(', '.join(names), 200) or 'nothing'}")

    def _read_from(self, paths: list[Path]) -> _Picked:
        try:
            return self._pick(paths, None)
        except _Absent:
            if not self._is_by_name:
                raise
        return self._pick(paths, self._other_names)

    def _elsewhere(self, paths: list[Path]) -> str:
        """A hint, if the output is in a log that was not to be read."""
        for log in (self._folder / STDOUT, self._folder / STDERR):
            if log not in paths and log.is_file() and self._rule.column is None:
                try:
                    found = self.describe(self._read_from([log]).finding)
                except NotFound:
                    continue
                return f"; it is in {found} (add `file: {log.name}` to its rule to read it there)"
        return ""

    def _finder(self, path: Path, taken: Collection[str] | None) -> Finder:
        rule, spreads = self._rule, "pick" in self._rule.model_fields_set
        if rule.regex is not None:
            return RegexFinder(rule.regex)
        if rule.key is not None:
            return JsonFinder(rule.key, spreads)
        if rule.after is not None:
            return MarkerFinder(rule.after, rule.row or 1, None if rule.column is None else int(rule.column))
        if rule.column is not None:
            return ColumnFinder(path, rule.column)
        return NameFinder(path, self._name, spreads, taken)

    def _findings(self, paths: list[Path], taken: Collection[str] | None, final: int | None) -> Iterator[Finding]:
        """All findings in order, or with `final`, at least that many from the end backwards."""
        for path in reversed(paths) if final else paths:
            finder, is_absent = self._finder(path, taken), True
            for window in windows(path, backwards=bool(final)):
                for finding in reversed(deque(finder.find(window), final)) if final else finder.find(window):
                    is_absent = False
                    yield finding
            if is_absent:  # an earlier file's value must not stand in for it
                label = self._label(path)
                raise _Absent(finder.why_none(label) if path.stat().st_size else f"{label} is empty")

    def _pick(self, paths: list[Path], taken: Collection[str] | None) -> _Picked:
        rule = self._rule
        row = rule.row if rule.after is None else None
        if row is not None or rule.pick == "first":
            finding = next(itertools.islice(self._findings(paths, taken, None), (row or 1) - 1, None), None)
            if finding is None:
                raise NotFound(f"the table in {self._label(paths[-1])} has fewer than {row} rows")
            return _Picked(self._value(finding), finding)
        final = 1 if rule.pick == "last" else rule.last
        findings = itertools.islice(self._findings(paths, taken, final), final)
        chosen = next(findings)
        count, best = 1, self._value(chosen)
        total = best
        for finding in findings:
            value = self._value(finding)
            count, total = count + 1, total + value
            if (rule.pick == "min" and value < best) or (rule.pick == "max" and value > best):
                chosen, best = finding, value
        if rule.pick == "mean" and not math.isfinite(best := total / count):
            raise NotFound(f"the mean of {count} values overflows")
        how = f"{rule.pick} of {count} values, {'among them' if rule.pick == 'mean' else 'in'} "
        return _Picked(best, chosen, "" if rule.pick == "last" else how)

    def _value(self, finding: Finding) -> float:
        if finding.value is None:
            raise NotFound(f"{finding.problem}, in {self.describe(finding)}")
        return finding.value

    def _label(self, path: Path) -> str:
        return str(path.relative_to(self._folder))


def _natural_order(path: Path) -> list[str | float]:
    """Orders `9/` before `10/`, and `0.25/` before `0.5/`."""
    parts = re.split(r"(\d+(?:\.\d+)?(?:e[+-]\d+)?)", str(path), flags=re.ASCII)
    return [float(part) if number % 2 else part for number, part in enumerate(parts)]

"""Reading outputs from a finished run folder: which file, which finder, and which of the values found."""

from __future__ import annotations

import contextlib
import itertools
import logging
import math
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from surropt.core import limits
from surropt.core.errors import did_you_mean
from surropt.core.formulas.vectors import Vector
from surropt.evaluation.base import Case, EvidenceLost, Reading, RunFailure
from surropt.evaluation.reading.documents import JsonFinder
from surropt.evaluation.reading.findings import Finder, Finding, NotFound
from surropt.evaluation.reading.logs import Place, printable, windows
from surropt.evaluation.reading.printed import NameFinder, RegexFinder, printed_names
from surropt.evaluation.reading.provenance import RunFiles, Written
from surropt.evaluation.reading.rules import RESULTS, OutputRule
from surropt.evaluation.reading.tables import ColumnFinder, MarkerFinder
from surropt.execution.script import PRIVATE, STDERR, STDOUT

log = logging.getLogger("surropt")
_DEFAULT_RULE = OutputRule.model_validate({})


def collect_outputs(
    case: Case, rules: Mapping[str, OutputRule], files: RunFiles, warned: set[str]
) -> dict[str, float | Vector]:
    """Every output of the case, or a `RunFailure` about the first that cannot be read.

    `warned` holds the outputs that have had their warning, and is added to.
    """
    values = {}
    for name in case.outputs:
        reader = _Reader(case, name, rules, files)
        try:
            picked = reader.read()
        except NotFound as error:
            raise RunFailure(f"{name}: {error}") from None
        values[name] = picked.value
        if picked.finding.passed_over and name not in warned:
            warned.add(name)
            log.warning(
                "%s: only the first of %d numbers is read, in %s. Choose with `outputs: {%s: {pick: max}}`, "
                "or with min, mean, first, last or all.",
                name,
                picked.finding.passed_over + 1,
                reader.describe(picked.finding),
                name,
            )
        if (caution := reader.caution()) and name not in warned:
            warned.add(name)
            log.warning("%s: %s", name, caution)
    return values


def explain_outputs(case: Case, rules: Mapping[str, OutputRule], files: RunFiles) -> list[Reading]:
    """For each output, its value and where it was found, or why it cannot be read."""
    readings = []
    for name in case.outputs:
        reader = _Reader(case, name, rules, files)
        try:
            picked = reader.read()
            readings.append(Reading(name, picked.value, picked.how + reader.describe(picked.finding)))
            if caution := reader.caution():
                log.warning("%s: %s", name, caution)
        except (NotFound, EvidenceLost) as error:
            readings.append(Reading(name, None, str(error)))
    return readings


class _Absent(NotFound):
    """The file does not hold the output at all, as opposed to holding a bad value."""


@dataclass(frozen=True)
class _Picked:
    value: float | Vector
    finding: Finding
    how: str = ""


class _Reader:
    """Reads one output of one case."""

    def __init__(
        self, case: Case, name: str, rules: Mapping[str, OutputRule], files: RunFiles, reads_along: bool = False
    ) -> None:
        self._reads_along = reads_along
        self._case = case
        self._folder = case.folder
        self._name = name
        self._files = files
        self._inputs = tuple(case.values)
        self._rule = rule = rules.get(name, _DEFAULT_RULE)
        self._is_by_name = all(way is None for way in (rule.regex, rule.key, rule.after, rule.column))
        self._other_names = {*case.outputs, *case.problem.outputs, *case.values} - {name}
        self._finders: list[ColumnFinder | NameFinder] = []
        self._is_loose = False

    def read(self) -> _Picked:
        picked = self._read_values()
        return picked if self._rule.along is None else self._as_curve(picked)

    def _as_curve(self, picked: _Picked) -> _Picked:
        name = str(self._rule.along)
        try:
            reader = _Reader(self._case, name, {name: self._rule.for_abscissae()}, self._files, reads_along=True)
            along = reader._read_values().value
        except NotFound as error:
            raise NotFound(f"along {name}: {error}") from None
        assert isinstance(along, Vector) and isinstance(picked.value, Vector)
        if len(along) != len(picked.value):
            place = self.describe(picked.finding)
            raise NotFound(f"it has {len(picked.value)} values, but `along: {name}` has {len(along)}; see {place}")
        return replace(picked, value=Vector(picked.value.data, along.data))

    def _read_values(self) -> _Picked:
        try:
            sources = self._sources()
            try:
                return self._read_from(sources)
            except _Absent as error:
                hint = self._elsewhere(sources)
                if not hint and "did you mean" not in str(error):
                    hint = self._spelling()
                raise NotFound(f"{error}{hint}") from None
        except OSError as error:
            if not isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
                raise  # the machine's fault, not the design's
            raise NotFound(f"{Path(error.filename).name} cannot be read: {error.strerror}") from None

    def describe(self, finding: Finding) -> str:
        return finding.place.describe(self._label(finding.place.window.path))

    def caution(self) -> str:
        """What was left out, mixed or assumed."""
        return next((finder.caution for finder in self._finders if finder.caution), "")

    def _sources(self) -> list[Written]:
        """The files that the rule names and that this run wrote, in their natural order."""
        wanted = self._rule.file
        if wanted is None:
            wanted = RESULTS if self._is_by_name and (self._folder / RESULTS).is_file() else STDOUT
        written, stale = self._files.find(wanted)
        if written:
            return sorted(written, key=lambda source: _natural_order(source.path))
        if stale:
            raise NotFound(self._files.why_stale(stale) + self._beside(stale[0]))
        nearest = next(parent for parent in (self._folder / wanted).parents if parent.is_dir())
        held = [path for path in nearest.iterdir() if path.name != PRIVATE]
        names = sorted(f"{path.name}/" if path.is_dir() else path.name for path in held)
        where = "the run folder" if nearest == self._folder else self._label(nearest)
        raise NotFound(f"{wanted} was not written; {where} holds: {printable(', '.join(names), 200) or 'nothing'}")

    def _beside(self, stale: Path) -> str:
        """A hint, if the solver wrote `X_0.dat` because `X.dat` was in its way."""
        pattern = str(stale.relative_to(self._folder).with_stem(stale.stem + "*"))
        try:
            written = self._files.find(pattern)[0]
        except EvidenceLost:
            return ""
        return f"; it wrote {written[0].path.name}, which `file: {pattern}` would read" if written else ""

    def _read_from(self, sources: list[Written]) -> _Picked:
        """Reads the output. One that is sought by its name is then sought in other letter case, and then as a label."""
        self._is_loose = False
        try:
            return self._pick(sources, None)
        except _Absent:
            if not self._is_by_name:
                raise
        with contextlib.suppress(_Absent):
            return self._pick(sources, self._other_names)
        self._is_loose = True
        return self._pick(sources, self._other_names)

    def _elsewhere(self, sources: list[Written]) -> str:
        """A hint, if the output is in a log that was not to be read."""
        for path in (self._folder / STDOUT, self._folder / STDERR):
            if Written(path) not in sources and path.is_file() and self._rule.column is None:
                try:
                    found = self.describe(self._read_from([Written(path)]).finding)
                except NotFound:
                    continue
                return f"; it is in {found} (add `file: {path.name}` to its rule to read it there)"
        return ""

    def _spelling(self) -> str:
        """A hint, if the name is close to one that the run printed anywhere, or to an input's."""
        if not self._is_by_name:
            return ""
        paths = [self._folder / name for name in (RESULTS, STDOUT, STDERR)]
        printed = [name for path in paths if path.is_file() for name in printed_names(path)]
        others = [name for name in printed if name != self._name]
        return did_you_mean(self._name, others) or did_you_mean(self._name, self._inputs)

    def _finder(self, source: Written, taken: Collection[str] | None) -> Finder:
        rule, path = self._rule, source.path
        spreads = "pick" in rule.model_fields_set or rule.takes_all
        if rule.regex is not None:
            return RegexFinder(rule.regex, spreads)
        if rule.key is not None:
            return JsonFinder(rule.key, spreads)
        if rule.after is not None:
            return MarkerFinder(rule.after, rule.row or 1, None if rule.column is None else int(rule.column))
        if rule.column is not None:
            self._finders.append(ColumnFinder(path, rule, self._reads_along, is_appended=source.offset > 0))
        else:
            self._finders.append(NameFinder(path, self._name, spreads, taken, self._is_loose))
        return self._finders[-1]

    def _findings(
        self, sources: list[Written], taken: Collection[str] | None, from_end: int | None
    ) -> Iterator[Finding]:
        """All findings in order, or with `from_end`, at least that many from the end backwards."""
        for source in reversed(sources) if from_end else sources:
            path = source.path
            finder = self._finder(source, taken)
            is_absent = True
            # An appended file is parsed whole, since a table's header may be in the old part.
            start = Place.at_byte(path, source.offset) if source.offset else None
            for window in windows(path, bool(from_end), source.offset):
                found = (new for new in finder.find(window) if start is None or not new.place.is_before(start))
                for finding in reversed(deque(found, from_end)) if from_end else found:
                    is_absent = False
                    yield finding
            if is_absent:  # an earlier file's value must not stand in for it
                label = self._label(path)
                if source.offset:
                    raise _Absent(f"it is not in what this run added to {label}, and the rest of that file is stale")
                raise _Absent(finder.why_none(label) if path.stat().st_size else f"{label} is empty")

    def _pick(self, sources: list[Written], taken: Collection[str] | None) -> _Picked:
        rule = self._rule
        if rule.takes_all and rule.last is None:
            return self._vector(self._findings(sources, taken, None))
        if rule.takes_all:
            backwards = list(itertools.islice(self._findings(sources, taken, rule.last), rule.last))
            return self._vector(reversed(backwards))
        row = rule.row if rule.after is None else None
        if row is not None or rule.pick == "first":
            finding = next(itertools.islice(self._findings(sources, taken, None), (row or 1) - 1, None), None)
            if finding is None:
                raise NotFound(f"the table in {self._label(sources[-1].path)} has fewer than {row} rows")
            return _Picked(self._value(finding), finding)
        from_end = 1 if rule.pick == "last" else rule.last
        findings = itertools.islice(self._findings(sources, taken, from_end), from_end)
        return self._reduce(findings)

    def _reduce(self, findings: Iterator[Finding]) -> _Picked:
        """The last, least, greatest or mean value of the findings, as the rule's `pick` says."""
        rule = self._rule
        chosen = next(findings)
        if chosen.items:
            return self._vector(chosen.items)
        count, best = 1, self._value(chosen)
        total = best
        for finding in findings:
            value = self._value(finding)
            count, total = count + 1, total + value
            if (rule.pick == "min" and value < best) or (rule.pick == "max" and value > best):
                chosen, best = finding, value
        if rule.pick == "mean":
            best = total / count
            if not math.isfinite(best):
                raise NotFound(f"the mean of {count} values overflows")
        how = f"{rule.pick} of {count} values, {'among them' if rule.pick == 'mean' else 'in'} "
        if chosen.passed_over:
            return _Picked(best, chosen, f"the first of {chosen.passed_over + 1} numbers in ")
        return _Picked(best, chosen, "" if rule.pick == "last" else how)

    def _vector(self, findings: Iterable[Finding]) -> _Picked:
        values: list[float] = []
        for finding in findings:
            if finding.value is None:
                raise NotFound(f"at element {len(values)}, {finding.problem}, in {self.describe(finding)}")
            if len(values) == limits.VECTOR_POINTS:
                label = self._label(finding.place.window.path)
                raise NotFound(f"{label} has more values than the limit of {limits.VECTOR_POINTS:,} for one vector")
            values.append(finding.value)
        return _Picked(Vector(np.array(values)), finding, "ending in ")

    def _value(self, finding: Finding) -> float:
        if finding.value is None:
            raise NotFound(f"{finding.problem}, in {self.describe(finding)}")
        return finding.value

    def _label(self, path: Path) -> str:
        return self._files.label(path)


def _natural_order(path: Path) -> list[str | float]:
    """Orders `9/` before `10/`, and `0.25/` before `0.5/`."""
    parts = re.split(r"(\d+(?:\.\d+)?(?:e[+-]\d+)?)", str(path), flags=re.ASCII)
    return [float(part) if number % 2 else part for number, part in enumerate(parts)]

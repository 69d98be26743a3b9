"""The results of `.meas` in LTspice's log, where the measured expression stands between the name and the value."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from surropt.evaluation.reading.findings import Finding
from surropt.evaluation.reading.logs import Place, Window

# WHEN prints its condition and then `AT` and the result. FIND prints the result and then `at`, in small letters.
_WHEN = re.compile(r"[^=]+=[^=]+? AT (\S+)\s*")
_RESULT = re.compile(r"(.+?)= ?(\S+)( +(?:at \S+|(?i:from \S+ to \S+)))?\s*")
_POLAR = re.compile(r"\((\S+)dB,\S+\)")
_LOG = re.compile(r"^(?:Circuit:|LTspice)", re.MULTILINE)
_STEP = re.compile(r"\s*\d+\t(\S+).*")
_IN_DECIBELS = "LTspice printed a magnitude and a phase. The magnitude is read, in dB."


def measured(place: Place, text: str) -> tuple[Finding, str] | None:
    """The value in what follows `name:`, such as `MAX(v(out))=0.99 FROM 0 TO 0.005`, and a caution if it needs one."""
    if when := _WHEN.fullmatch(text):
        return Finding.of(place, when[1]), ""
    if not (result := _RESULT.fullmatch(text)):
        return None
    # Another program's `stress: limit=250` is no measurement.
    is_formula = re.search(r"[()*/]", result[1]) and "=" not in result[1] and " " not in result[1].strip()
    if not (result[3] or is_formula or _LOG.search(Window.read(place.window.path, 0).text)):
        return None
    return _value(place, result[2]), _IN_DECIBELS if _POLAR.fullmatch(result[2]) else ""


def stepped(window: Window, name: str) -> Iterator[list[Finding]]:
    """With `.step`, a measurement is a table that has a row for each step."""
    for match in window.matches(re.compile(rf"Measurement: (?i:{re.escape(name)})[ \t]*\n\s*step\t")):
        below = itertools.islice(window.lines_from(match.end()), 1, None)
        rows = itertools.takewhile(lambda row: row[1], ((place, _STEP.fullmatch(line)) for place, line in below))
        if found := [_value(place, row[1]) for place, row in rows if row]:
            yield found


def _value(place: Place, text: str) -> Finding:
    polar = _POLAR.fullmatch(text)
    return Finding.of(place, polar[1] if polar else text)

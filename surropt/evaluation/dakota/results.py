"""Dakota's results file: one number per response, each with an optional label, or a JSON object."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from surropt.core.numbers import parse_number
from surropt.evaluation.base import Reading, RunFailure
from surropt.evaluation.reading.fields import is_numberlike
from surropt.evaluation.reading.logs import printable

_DERIVATIVES = re.compile(r"(?<![^\s\]])\[++[^\[\]]*+\]+")  # a label such as u[1] is none


@dataclass(frozen=True)
class Entry:
    position: int
    text: str
    label: str = ""

    def reading(self, name: str, file_name: str) -> Reading:
        place = f"value {self.position} in {file_name}" + (f", labelled {printable(self.label)}" if self.label else "")
        value = parse_number(self.text)
        if value is None:
            return Reading(name, None, f"'{printable(self.text)}' is not a number ({place})")
        return Reading(name, value, place)


def parse_entries(text: str, file_name: str, known: Collection[str]) -> list[Entry]:
    if text.lstrip()[:4].lower() == "fail":
        raise RunFailure(f"the driver reported a failure in {file_name}: {printable(text.lstrip(), 160)}")
    entries: list[Entry] = []
    for word in _DERIVATIVES.sub(" ", text).split():
        if is_numberlike(word) and word not in known:
            entries.append(Entry(len(entries) + 1, word))
        elif entries and not entries[-1].label and not word.startswith("["):
            entries[-1] = replace(entries[-1], label=word)
        else:
            raise RunFailure(f"{file_name} has '{printable(word)}' where value {len(entries) + 1} should be")
    return entries


def is_json(text: str) -> bool:
    """Dakota's text format never starts with a brace, so the file itself tells its format."""
    return text.lstrip().startswith("{")


def parse_json(text: str, file_name: str) -> dict[str, Entry]:
    """The entries under `functions`, by label. A number may be written as a string."""
    try:
        content = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        raise RunFailure(f"{file_name} is not valid JSON: {error}") from None
    # Dakota 6.24 heeds only `true`. A driver that writes "true" or 1 means the same.
    if str(content.get("fail")).lower() not in ("none", "false", "0", ""):
        raise RunFailure(f"the driver reported a failure in {file_name}: {printable(' '.join(text.split()), 160)}")
    functions = content.get("functions")
    if not isinstance(functions, dict):
        raise RunFailure(f'{file_name} has no object "functions" that maps each response to its value')
    return {
        label: Entry(position, value if isinstance(value, str) else json.dumps(value), label)
        for position, (label, value) in enumerate(functions.items(), 1)
    }


def assign(entries: Sequence[Entry], responses: Sequence[str], labeled: bool, file_name: str) -> dict[str, Entry]:
    """Each response's entry: by position, or by label if `labeled`."""
    if labeled:
        return _by_label(entries, responses, file_name)
    if len(entries) != len(responses):
        hint = "; list all that the driver writes under `responses`" if len(entries) > len(responses) else ""
        expected = f"{len(responses)} ({printable(', '.join(responses), 120)})"
        raise RunFailure(f"the number of values in {file_name} is {len(entries)}, not {expected}{hint}")
    return dict(zip(responses, entries, strict=True))


def _misspelt(label: str, responses: Sequence[str]) -> str:
    near = difflib.get_close_matches(label, responses, n=1)
    return f"; for '{near[0]}', did you mean '{printable(label)}'?" if near else ""


def _by_label(entries: Sequence[Entry], responses: Sequence[str], file_name: str) -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    for entry in entries:
        if not entry.label:
            raise RunFailure(f"value {entry.position} in {file_name} has no label, which `labeled` requires")
        if entry.label not in responses:
            label, hint = printable(entry.label), _misspelt(entry.label, responses)
            raise RunFailure(f"{file_name} has the label '{label}', which is not among `responses`{hint}")
        if found.setdefault(entry.label, entry) is not entry:
            raise RunFailure(f"{file_name} has the label '{entry.label}' twice")
    if missing := [name for name in responses if name not in found]:
        raise RunFailure(f"{file_name} has no value labelled '{missing[0]}'")
    return found

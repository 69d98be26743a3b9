"""The names of the columns in a solver's table."""

from __future__ import annotations

import re
from collections.abc import Iterator

from surropt.evaluation.reading.fields import split
from surropt.tables import tools
from surropt.tables.syntax import is_bracketed

Names = tuple[str, ...]
_HEADER_MARK = re.compile(r"\A\s*(?:[#%!]+|//|(?i:variables)\s*=)")  # the last is Tecplot's, which SU2 writes
_FORCE_GROUP = re.compile(r"(\w+)\((pressure[a-z, ]*)\)")  # openfoam.org's one name for several vectors
_COMPONENT = re.compile(r"(?:_(?:pressure|viscous|porous))?_[xyz]{1,2}\Z")
_COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}  # in OpenFOAM's order
_VECTOR_OR_WORD = re.compile(r"\(([^()]*)\)|\S+")
_PROBES = re.compile(r"#\s*(?:Probe|Time)((?:\s+\d+)+)\s*")
_PROBE = re.compile(r"probe_\d+.*", re.IGNORECASE)
_UNIT = re.compile(r"\[.*\]")
_WORD_AND_UNIT = re.compile(r"\S+(?: (?:\(\S*\)|\[\S*\]))?")
_GAP = re.compile(r"\s{2,}|\t")


def mention(name: str) -> str:
    """A regular expression that any header with this column matches."""
    if _PROBE.fullmatch(name):
        return rf"{re.escape(name)}|(?:Probe|Time)[ \t]+\d+"
    return "|".join(map(re.escape, sorted({name, _COMPONENT.sub("", name) or name})))


def mentioned_text(name: str) -> str:
    """Text that such a header holds. Seeking it is much quicker than the regular expression."""
    return "" if _PROBE.fullmatch(name) else _COMPONENT.sub("", name)


def names_in(line: str, delimiter: str | None) -> Names:
    """The plainest reading of a header."""
    if probes := _PROBES.fullmatch(line):
        return ("Time", *(f"probe_{number}" for number in probes[1].split()))
    if line.startswith("#"):
        line = _FORCE_GROUP.sub(_force_columns, line)
    names = split(_HEADER_MARK.sub("", line).rstrip(",; \t"), delimiter)
    return tuple(name for name in names if delimiter or not _UNIT.fullmatch(name))


def readings(line: str, delimiter: str | None, row: str) -> Iterator[Names]:
    """The ways to read a header, the plainest first. `row` is its first row, which shows the vectors."""
    names = names_in(line, delimiter)
    yield names
    if delimiter is not None:
        yield tuple(tools.plain_titles(tools.recognise(names, ()), names, ()))
        return
    yield _with_components(names, row)
    bare = _HEADER_MARK.sub("", line).strip()
    if not any(is_bracketed(word) for word in bare.split()[:1]):
        yield tuple(_WORD_AND_UNIT.findall(bare))
    yield tuple(_GAP.split(bare))


def spans(line: str, names: Names) -> tuple[tuple[int, int], ...]:
    """Where each name stands in the header; nothing if one of them is not written there."""
    found, end = [], 0
    for name in names:
        if (start := line.find(name, end)) < 0:
            return ()
        found.append((start, end := start + len(name)))
    return tuple(found)


def _force_columns(group: re.Match[str]) -> str:
    return " ".join(f"{group[1]}_{part}_{axis}" for part in re.findall(r"\w+", group[2]) for axis in "xyz")


def _with_components(names: Names, row: str) -> Names:
    """`U` above `(1 0 0)` is `U_x`, `U_y` and `U_z`."""
    sizes = [len(vector.split()) for vector in _VECTOR_OR_WORD.findall(row)]
    if len(sizes) != len(names):
        return names
    expanded: list[str] = []
    for name, size in zip(names, sizes, strict=True):
        expanded += [f"{name}_{axis}" for axis in _COMPONENTS[size].split()] if size in _COMPONENTS else [name]
    return tuple(expanded)

"""Tables that a test machine wrote in its country's code page, which the file does not name."""

from __future__ import annotations

import re
from collections.abc import Sequence

UNKNOWN = "cp1252"  # keeps the numbers, and keeps different words apart
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1250", "cp1253", "cp1254")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def local_code_page(data: bytes, titles: Sequence[str]) -> str | None:
    """The code page that spells most of the titles, or else `UNKNOWN`. None for Unicode and for Windows-1252."""
    if data.isascii() or b"\0" in data:
        return None
    if any(not line.isascii() and _is_utf_8(line) for line in data.splitlines()):
        return None
    foreign = [title.casefold() for title in titles if not title.isascii()]

    def spelt(code_page: str) -> int:
        text = data.decode(code_page, "replace").casefold() if foreign else ""
        return sum(title in text for title in foreign)

    if (best := max(_CODE_PAGES, key=spelt)) != UNKNOWN:
        return best
    has_utf_8_by_chance = not data.decode(errors="ignore").isascii()
    return UNKNOWN if has_utf_8_by_chance or _NOT_WESTERN.search(data) else None


def _is_utf_8(line: bytes) -> bool:
    return "\ufffd" not in line.decode(errors="replace")

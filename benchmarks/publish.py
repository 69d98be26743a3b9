"""Writes a table into the docs, between the lines `<!-- NAME -->` and `<!-- end -->`."""

from __future__ import annotations

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def publish(name: str, text: str) -> None:
    place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    pages = [page for page in DOCS.glob("*.md") if place.search(page.read_text())]
    if not pages:
        raise SystemExit(f"no page in {DOCS} has a place for '{name}'")
    for page in pages:
        page.write_text(place.sub(lambda _: text + "\n", page.read_text(), count=1))

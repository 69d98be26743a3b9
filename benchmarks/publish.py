"""Writes a table into the docs, between the lines `<!-- NAME -->` and `<!-- end -->`."""

from __future__ import annotations

import argparse
import importlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from surropt.core.threads import one_blas_thread

DOCS = Path(__file__).parent.parent / "docs"
CASES = DOCS.parent / "case_studies"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])


def publish(name: str, text: str) -> None:
    place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    pages = [page for page in (*DOCS.glob("*.md"), *CASES.glob("*/README.md")) if place.search(page.read_text())]
    if not pages:
        raise SystemExit(f"no page in {DOCS} has a place for '{name}'")
    for page in pages:
        page.write_text(place.sub(lambda _: text + "\n", page.read_text(), count=1))


def main(description: str, package: str, parts: Sequence[str]) -> None:
    """Runs the named modules of a package, each of which has `tables(scale)`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the repeats; below 1 only prints")
    arguments = parser.parse_args()
    for part in arguments.parts:
        module = importlib.import_module(f"{package}.{part}")
        with one_blas_thread():
            tables = module.tables(arguments.scale)
        for name, text in tables.items():
            print(f"\n{name}\n{text}", flush=True)
            if arguments.scale >= 1:
                publish(name, text)

"""Writes a table into the docs, between the lines `<!-- NAME -->` and `<!-- end -->`."""

from __future__ import annotations

import argparse
import importlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from surropt.core.system.threads import one_blas_thread

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
CASES = ROOT / "case_studies"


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


def publish_tables(modules: Sequence[str]) -> None:
    """Runs those of the modules that the command line names, or all. Each has `tables(scale)`."""
    parts = {module.rpartition(".")[2]: module for module in modules}
    parser = argparse.ArgumentParser(description="Measures, and rewrites tables in the docs.")
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the repeats; below 1 only prints")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {', '.join(sorted(unknown))}; choose from {', '.join(parts)}")
    for part in arguments.parts:
        module = importlib.import_module(parts[part])
        with one_blas_thread():
            tables = module.tables(arguments.scale)
        for name, text in tables.items():
            print(f"\n{name}\n{text}", flush=True)
            if arguments.scale >= 1:
                publish(name, text)

"""Recomputes the papers' figures, and rewrites the tables of docs/papers.md."""

from __future__ import annotations

import argparse
import importlib

from publish import publish

from surropt.core.threads import one_blas_thread

PAPERS = ("lee", "song", "zhang")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", default=PAPERS, help=", ".join(PAPERS))
    parser.add_argument(
        "--scale", type=float, default=1.0, help="the share of the repeats to make; below 1 only prints"
    )
    arguments = parser.parse_args()
    for paper in arguments.papers:
        module = importlib.import_module(f"papers.{paper}")
        with one_blas_thread():
            tables = module.tables(arguments.scale)
        for name, text in tables.items():
            print(f"\n{name}\n{text}", flush=True)
            if arguments.scale >= 1:
                publish(name, text)


if __name__ == "__main__":
    main()

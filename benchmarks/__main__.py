"""The one entry point: `python -m benchmarks NAME [options]`, from the top of a clone. Without a name it lists them."""

from __future__ import annotations

import ast
import runpy
import sys
from pathlib import Path

from benchmarks.harness.publish import publish_tables

# Each of these modules has `tables(scale)`, whose results are written into the docs.
TABLES = {
    "search": [f"search.{name}" for name in ("calls", "wider", "abilities", "parallel", "vectors", "thinking")],
    "tolerances": ["tolerances.measure", "tolerances.stops"],
    "yields": ["tolerances.yields"],
    "papers": [
        f"papers.{name}"
        for name in ("lee", "song", "zhang", "park_infill", "park_fidelity", "park_responses", "scholcz")
    ],
    "cases": ["cases.results", "cases.rivals"],
}
# Each of these is a program with options of its own.
PROGRAMS = {
    "compare": "search.compare",
    "pairs": "search.pairs",
    "record-peers": "search.peers",
    "find-optima": "search.optima",
    "publish-calls": "search.publish_calls",
    "accuracy": "surrogates.accuracy",
    "fit-speed": "surrogates.fit_speed",
    "large-tables": "surrogates.large_tables",
    "kills": "operation.kills",
    "truth": "truth.campaign",
    "overhead": "operation.overhead",
    "cluster": "operation.cluster",
    "long-curves": "operation.long_curves",
    "report-time": "operation.report_time",
    "reference": "reference",
}


def _purpose(module: str) -> str:
    """The first line of its docstring. Importing the module might need a peer that is not installed."""
    source = Path(__file__).parent.joinpath(*module.split(".")).with_suffix(".py").read_text()
    return (ast.get_docstring(ast.parse(source)) or "").splitlines()[0]


def listing() -> str:
    lines = ["These rewrite tables in the docs. Name parts to run only those; --scale 0.2 only prints a quick look."]
    for name, modules in TABLES.items():
        lines.append(f"  {name:14}{', '.join(module.rpartition('.')[2] for module in modules)}")
    lines.append("\nThese are programs:")
    lines += [f"  {name:14}{_purpose(module)}" for name, module in PROGRAMS.items()]
    return "\n".join(lines)


def main() -> None:
    name = sys.argv.pop(1) if len(sys.argv) > 1 else "--help"
    if name in TABLES:
        publish_tables([f"benchmarks.{module}" for module in TABLES[name]])
    elif name in PROGRAMS:
        runpy.run_module(f"benchmarks.{PROGRAMS[name]}", run_name="__main__", alter_sys=True)
    else:
        print(listing())
        sys.exit(0 if name in ("-h", "--help") else f"\nThere is no benchmark called {name}.")


if __name__ == "__main__":
    main()

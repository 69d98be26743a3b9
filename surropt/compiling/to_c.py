"""Writes a compiled model as C99."""

from __future__ import annotations

import re
from collections.abc import Sequence

from surropt.compiling.formula import Formula
from surropt.compiling.program import Program
from surropt.compiling.statements import Syntax, Writer, indented

_FUNCTIONS = {"absolute": "fabs", "minimum": "fmin", "maximum": "fmax", "power": "pow"}
_FUNCTIONS |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")}


def c_source(program: Program, stem: str) -> str:
    """Every name at file scope begins with the file's `stem`, so that one program can hold several models."""
    prefix = re.sub(r"[^A-Za-z0-9]", "_", stem)
    prefix = prefix if prefix[:1].isalpha() else f"model_{prefix}"
    writer = Writer(Syntax("x[{}]", prefix + "_table{}[i]", "const double {} = {};", "NAN", "INFINITY", _call, _dot))
    count, outputs = len(program.space.variables), len(program.means)

    def function(name: str, results: Sequence[Formula]) -> list[str]:
        lines, texts = writer.statements(results)
        body = [*lines, *(f"y[{j}] = {text};" for j, text in enumerate(texts))]
        if not any("x[" in line for line in body):  # a compiler would warn of the unused parameter
            body.append("(void)x;")
        return [f"static void {prefix}_{name}(const double *x, double *y)", "{", *indented(body), "}", ""]

    functions = function("positions", program.positions()) + function("means", list(program.means.values()))
    public = {
        f"void {prefix}_predict(const double *inputs, double *outputs)": [
            f"double x[{count}];",
            f"{prefix}_positions(inputs, x);",
            f"for (int j = 0; j < {count}; j++) {{",
            "    if (!isfinite(x[j])) {",
            f"        for (int k = 0; k < {outputs}; k++) outputs[k] = NAN;",
            "        return;",
            "    }",
            "}",
            f"{prefix}_means(x, outputs);",
        ]
    }
    if outputs == 1:
        body = ["double output;", f"{prefix}_predict(inputs, &output);", "return output;"]
        public[f"double {prefix}_value(const double *inputs)"] = body
    comment = [
        "",
        *indented([f"{signature};" for signature in public]),
        "",
        "Give a word as its number below. The outputs are NaN for an unknown choice, for an input that is not",
        "finite, and for one on a log scale that is not above 0.",
        "",
        *program.legend(numbered=True),
    ]
    lines = ["/* A model written by `surropt compile`. It is C99: link with -lm, and do not use -ffast-math."]
    lines += [*(f" * {line}".rstrip() for line in comment), " */", "#include <math.h>", ""]
    lines += [*(f"{signature};" for signature in public), ""]
    lines += [f"static const double {prefix}_table{k}[] = {{\n{rows}\n}};" for k, rows in enumerate(writer.tables())]
    lines += ["", *functions]
    for signature, body in public.items():
        lines += [signature, "{", *indented(body), "}", ""]
    return "\n".join(lines)


def _call(name: str, arguments: Sequence[str]) -> str:
    if name == "where":
        return "({} ? {} : {})".format(*arguments)
    return f"{_FUNCTIONS.get(name, name)}({', '.join(arguments)})"


def _dot(name: str, body: list[str], term: str, weights: str, rows: int) -> list[str]:
    """In extended precision, since kriging weights are large and cancel."""
    loop = indented([*body, f"{name}_sum += (long double){weights} * {term};"])
    start = [f"long double {name}_sum = 0;", f"for (int i = 0; i < {rows}; i++) {{"]
    return [*start, *loop, "}", f"const double {name} = (double){name}_sum;"]

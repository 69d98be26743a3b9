"""surropt's own time and memory, apart from modelling.

python -m benchmarks overhead
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SURROPT = str(Path(sys.executable).with_name("surropt"))
RUNS = 10_000
STUDY = """\
variables: {{{variables}}}
sampling: {{method: random, points: {runs}}}
evaluation:
  command: "{command}"
objectives: {{f: minimize, g: minimize}}
derived: {{margin: 1 - f * g}}
constraints: [margin >= 0.2]
convergence: {{max_evaluations: {runs}}}
"""


def measure(folder, *words):
    """Seconds, and peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen([SURROPT, *words], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, code, usage = os.wait4(process.pid, 0)
    assert code == 0, words
    return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def write(folder, runs, command):
    variables = ", ".join(f"x{j}: {{bounds: [0, 1]}}" for j in range(10))
    (Path(folder) / "study.yaml").write_text(STUDY.format(variables=variables, runs=runs, command=command))


def main():
    with tempfile.TemporaryDirectory() as folder:
        write(folder, RUNS, "echo f = {{x0}}; echo g = {{x1}}")
        print(f"per run, over {RUNS:,} runs of echo: {1e3 * measure(folder, 'run', 'study.yaml')[0] / RUNS:.1f} ms")
        for words in (
            ["status", "study.yaml"],
            ["export", "study.yaml"],
            ["export", "study.yaml", "--all"],
            ["--help"],
        ):
            print(f"{' '.join(words)}: {statistics.median(measure(folder, *words)[0] for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        write(folder, 1, "echo f = 0.5; yes 'iteration 17 residual = 1.25e-07' | head -c 1000000000; echo; echo g = 1")
        print(
            "a run with a 1 GB log, its writing included: {:.1f} s, {:.0f} MB".format(
                *measure(folder, "run", "study.yaml")
            )
        )


if __name__ == "__main__":
    main()

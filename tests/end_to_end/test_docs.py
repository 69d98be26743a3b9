"""Runs the examples in the docs.

On each page, a block marked `file=NAME` is written to that file, in order. In a `console` block each `$` line is
run, and the lines below it must appear in what it prints. A `python` block without a file name is run too.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from product import ROOT, surropt

from benchmarks import reference

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("case_studies/**/README.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=folder, env={**os.environ, "PATH": path}, **options)


WITH_EXAMPLES = [
    pytest.param(page, marks=() if page.name == "tutorial.md" else pytest.mark.slow, id=name_of(page))
    for page in PAGES
    if re.search(r"```(console|python)\n", page.read_text())
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(page, tmp_path):
    for language, name, text in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(text)
        elif language == "python":
            done = run([sys.executable, "-c", text], tmp_path)
            assert done.returncode == 0, done.stdout
        elif language == "console":
            for command, *expected in (step.splitlines() for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]):
                done = run(["sh", "-c", command], tmp_path)
                assert (done.returncode != 0) == any(line.startswith("error:") for line in expected), done.stdout
                for line in expected:
                    assert line == "..." or line.strip() in done.stdout


def test_the_readmes_study_runs_on_the_starter(tmp_path):
    surropt("init", tmp_path)
    study = next(text for language, _, text in BLOCK.findall(PAGES[0].read_text()) if language == "yaml")
    (tmp_path / "study.yaml").write_text(study)
    assert "Pareto front" in surropt("run", tmp_path / "study.yaml").stderr


def test_the_reference_is_current():
    assert (ROOT / "docs/reference.md").read_text() == reference.page(), "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []

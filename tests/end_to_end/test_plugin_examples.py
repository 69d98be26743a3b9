"""ParEGO and the scikit-learn surrogate of the example package."""

import re

import numpy as np
import pytest
from product import ROOT, Project, awk

from surropt.config.stages import surrogate_from
from surropt.testing import SurrogateContract

EXAMPLE = ROOT / "examples" / "plugin"
PAREGO = f"{EXAMPLE}/surropt_parego.py:ParEGO"
SKLEARN = f"{EXAMPLE}/surropt_sklearn.py:GaussianProcess"


@pytest.mark.slow  # scikit-learn is slow to load
class TestScikitLearn(SurrogateContract):
    surrogate = surrogate_from(SKLEARN, EXAMPLE)


def test_the_examples_import_nothing_internal():
    for path in EXAMPLE.glob("*.py"):
        assert re.findall(r"(?:from|import) surropt\b.*", path.read_text()) == ["from surropt import plugin"]


def test_parego_refuses_one_objective(tmp_path):
    assert "two or more objectives" in Project(tmp_path, infill=PAREGO)("check", code=2).stderr


def hypervolume(f, g):
    """The area that the points dominate, up to (1, 1)."""
    order = np.argsort(f)
    return np.diff([*f[order], 1.0]) @ (1 - np.minimum.accumulate(np.minimum(g[order], 1)))


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", ["auto", SKLEARN], ids=["auto", "scikit-learn"])
def test_parego_beats_random_search_on_zdt1(tmp_path, surrogate):
    command, runs = awk(f="x", g="(1 + 9 * y) * (1 - sqrt(x / (1 + 9 * y)))"), 24
    objectives = {"f": "minimize", "g": "minimize"}
    project = Project(
        tmp_path, command, runs, objectives=objectives, infill=PAREGO, surrogate=surrogate, sampling={"points": 8}
    )
    project("run")
    found = hypervolume(*np.array([(row["f"], row["g"]) for row in project.rows()], float).T)
    searches = np.random.default_rng(0).random((200, 2, runs))
    random = [hypervolume(x, (1 + 9 * y) * (1 - np.sqrt(x / (1 + 9 * y)))) for x, y in searches]
    assert found > max(random)

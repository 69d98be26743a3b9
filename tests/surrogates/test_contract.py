"""Every built-in surrogate meets the contract that plugins are held to, and can be saved."""

import json
from pathlib import Path

import numpy as np
import pytest
from product import Project, awk

from surropt.config.stages import surrogate_from
from surropt.core.methods import registry
from surropt.surrogates import codec
from surropt.testing import SurrogateContract

NAMES = list(registry.installed(registry.SURROGATE))


@pytest.mark.parametrize("name", NAMES)
class TestBuiltIn(SurrogateContract):
    @pytest.fixture(autouse=True)
    def choose(self, name):
        self.surrogate = surrogate_from(name, Path())

    def test_it_predicts_the_same_after_saving(self):
        x = np.random.default_rng(0).random((14, 2))
        model = self._fit(x, np.exp(x.sum(axis=1)), zeros=np.array([-0.5, np.nan]))
        loaded = codec.decode(json.loads(json.dumps(codec.encode(model), allow_nan=False)))
        np.testing.assert_array_equal(loaded.predict(1 - x), model.predict(1 - x))

    def test_it_drives_a_study_of_every_variable_type(self, name, tmp_path):
        variables = {
            "x": {"bounds": [0.01, 1], "scale": "log"},
            "y": {"type": "integer", "bounds": [0, 4]},
            "gauge": {"values": [1, 2, 4]},
            "alloy": {"choices": ["a", "b", "c"]},
        }
        surrogate = {"method": name, "outputs": {"g": "polynomial"}}
        project = Project(tmp_path, awk(f="(x - 0.3)^2 + y", g="x + y"), 11, variables=variables, surrogate=surrogate)
        assert "warning" not in project.edit(constraints=["g >= 0.1"], evaluation={"workers": 2})("run").stderr
        assert project.status()["best"]["y"] <= 1


def test_the_contract_catches_a_surrogate_that_knows_only_the_mean():
    class Mean:
        def fit(self, data):
            self.level = data.y.mean()
            return self

        def predict(self, x):
            return np.full(len(x), self.level), np.ones(len(x))

    contract = SurrogateContract()
    contract.surrogate = Mean()
    with pytest.raises(AssertionError, match="hardly better"):
        contract.test_it_predicts_a_smooth_response_better_than_the_mean()

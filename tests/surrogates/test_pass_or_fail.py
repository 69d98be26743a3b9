import numpy as np
import pytest
from scipy.special import ndtr

from surropt.surrogates.base import TrainingData
from surropt.surrogates.pass_or_fail import PassOrFail


@pytest.mark.parametrize("count", [60, 300])
def test_the_chance_of_passing_follows_a_disc_in_one_choice(count):
    def passes(x):
        return (np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.5) < 0.4) & (x[:, 2] < 0.5)

    x = np.random.default_rng(0).random((count + 1000, 3))
    x[:, 2] = np.where(x[:, 2] < 0.7, 0.25, 0.75)
    seen, unseen = x[:count], x[count:]
    model = PassOrFail().fit(TrainingData(seen, passes(seen).astype(float), np.array([0, 0, 2])))
    chance, deviation = model.predict(unseen)
    assert ((chance > 0.5) == passes(unseen)).mean() > 0.88
    assert ndtr((chance - 0.5) / deviation) == pytest.approx(chance)

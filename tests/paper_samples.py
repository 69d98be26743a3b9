"""The points and responses that the tests of the papers' surrogates share."""

import numpy as np

from surropt.surrogates.base import TrainingData

rng = np.random.default_rng(0)
X, NEW = rng.random((24, 2)), rng.random((30, 2))
A, B = 2 * X.T - 1
WAVES = np.sin(7 * A) * np.cos(5 * B)


def data(y, x=X):
    return TrainingData(x, y, np.zeros(x.shape[1], int))

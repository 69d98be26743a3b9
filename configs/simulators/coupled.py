"""Two related outputs, from Park's weakly coupled problem."""

from math import cos


def simulate(x1, x2):
    return {"f1": 3 * cos(x1) + 4 * cos(2 * x2), "f2": 1.5 * cos(x1 + 1) + 2 * cos(2 * x2 + 1)}

"""Further training sets, to see whether a gain on `datasets` is general: engineering formulas and awkward shapes."""

import numpy as np

from benchmarks.problems import analytic as problems
from benchmarks.surrogates.datasets import Dataset


def borehole(x):
    well, reach, upper, head, lower, foot, length, conductivity = x
    ratio = np.log(reach / well)
    return (
        2
        * np.pi
        * upper
        * (head - foot)
        / (ratio * (1 + 2 * length * upper / (ratio * well**2 * conductivity) + upper / lower))
    )


def piston(x):
    mass, area, volume, spring, pressure, ambient, gas = x
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / swept**2))


def push_pull(x):
    base1, base2, feedback, collector1, collector2, gain = x
    load = gain * (collector2 + 9)
    return ((12 * base2 / (base1 + base2) + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector1) / (
        load + feedback
    )


def robot_arm(x):
    return abs(x[4:] @ np.exp(1j * np.cumsum(x[:4])))


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def franke(x):
    a, b = 9 * x
    hills = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return hills + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)


def kinked_product(x):
    weights = np.array([0, 1, 4.5, 9, 99])
    return np.prod((np.abs(4 * x - 2) + weights) / (1 + weights))


def resonance(x):
    return 1 / np.hypot(1 - x[0] ** 2 * x[2], 2 * x[1] * x[0])


def front(x):
    return np.tanh(8 * (x[0] + 0.6 * x[1] - 0.4 * x[2] - 0.6)) + 0.5 * x[2]


def ackley(x):
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x)))


def suite():
    wells = [
        (0.05, 0.15),
        (100, 5e4),
        (63070, 115600),
        (990, 1110),
        (63.1, 116),
        (700, 820),
        (1120, 1680),
        (9855, 12045),
    ]
    cylinders = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)]
    circuits = [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]
    return [
        Dataset("borehole8-40", wells, borehole, 40),
        Dataset("piston7-60", cylinders, piston, 60),
        Dataset("push-pull6-30", circuits, push_pull, 30),
        Dataset("robot-arm8-100", [(0, 2 * np.pi)] * 4 + [(0, 1)] * 4, robot_arm, 100),
        Dataset("ishigami-60", [(-np.pi, np.pi)] * 3, ishigami, 60),
        Dataset("friedman8-60", [(0, 1)] * 8, friedman, 60),
        Dataset("noisy-friedman5-80", [(0, 1)] * 5, friedman, 80, noise=1.0),
        Dataset("franke-30", [(0, 1)] * 2, franke, 30),
        Dataset("peaks-50", [(-3, 3)] * 2, problems.peaks, 50),
        Dataset("noisy-branin-40", [(-5, 10), (0, 15)], problems.branin, 40, noise=5.0),
        Dataset("kinked5-60", [(0, 1)] * 5, kinked_product, 60),
        Dataset("resonance3-60", [(0.3, 1.8), (0.1, 0.4), (0.7, 1.3)], resonance, 60),
        Dataset("front3-50", [(0, 1)] * 3, front, 50),
        Dataset("ackley4-60", [(-4, 6)] * 4, ackley, 60),
        Dataset("rotated-cigar5-40", [(-5, 5)] * 5, problems.bbob(12, 5, 1, 0).function, 40),
        Dataset("sharp-ridge4-50", [(-5, 5)] * 4, problems.bbob(13, 4, 1, 0).function, 50),
    ]

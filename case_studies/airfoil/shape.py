"""Writes airfoil.dat: a NACA four-digit section of 12% with Hicks-Henne bumps. Prints its thickness.

Arguments: the camber, then the bumps' heights from front to back, on the upper side and then on the lower.
"""

import sys
from math import cos, log, pi, sin, sqrt
from pathlib import Path

STATIONS = [(1 - cos(pi * k / 80)) / 2 for k in range(81)]


def surface(camber, side, heights):
    peaks = [(k + 0.6) / (len(heights) + 0.4) for k in range(len(heights))]
    for x in STATIONS:
        half = 0.6 * (0.2969 * sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1015 * x**4)
        line = camber * (1 - ((x - 0.4) / (0.4 if x < 0.4 else 0.6)) ** 2)
        bumps = (
            height * sin(pi * x ** (log(0.5) / log(peak))) ** 3 for height, peak in zip(heights, peaks, strict=True)
        )
        yield line + side * half + sum(bumps)


def surfaces(camber, *heights):
    return list(surface(camber, 1, heights[: len(heights) // 2])), list(
        surface(camber, -1, heights[len(heights) // 2 :])
    )


if __name__ == "__main__":
    upper, lower = surfaces(*map(float, sys.argv[1:]))
    outline = [*zip(STATIONS[::-1], upper[::-1], strict=True), *zip(STATIONS[1:], lower[1:], strict=True)]
    Path("airfoil.dat").write_text("airfoil\n" + "".join(f"{x:.7f} {y:.7f}\n" for x, y in outline))
    print("thickness =", max(top - bottom for top, bottom in zip(upper, lower, strict=True)))

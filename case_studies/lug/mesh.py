"""Writes mesh.inp: a tapered plate with a hole, in quadratic plane-stress elements. Usage: mesh.py h0 h1 r xc"""

import math
import sys
from pathlib import Path

LENGTH = 200.0
ACROSS = 4  # elements over the height, and along each quarter of the hole
RINGS = 3  # of elements round the hole
ALONG = 4  # elements on each side of those rings

h0, h1, r, xc = map(float, sys.argv[1:])
nodes, elements = {}, []


def half_height(x):
    return (h0 + (h1 - h0) * x / LENGTH) / 2


def block(place, columns, rows):
    """`place` maps the unit square to the plate. Blocks share the nodes that coincide."""
    corners_then_middles = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    for i in range(0, 2 * columns, 2):
        for j in range(0, 2 * rows, 2):
            points = [place((i + a) / (2 * columns), (j + b) / (2 * rows)) for a, b in corners_then_middles]
            elements.append([nodes.setdefault((round(x, 6), round(y, 6)), len(nodes) + 1) for x, y in points])


def strip(left, right):
    def place(u, v):
        x = left + u * (right - left)
        return x, (2 * v - 1) * half_height(x)

    block(place, ALONG, ACROSS)


def quarter(start, end, first_angle):
    """From the hole to the straight line between two corners. The elements are finest at the hole."""

    def place(u, v):
        angle, out = first_angle + v * math.pi / 2, u * (1 + 2 * u) / 3
        inner = xc + r * math.cos(angle), r * math.sin(angle)
        return [own + out * (a + v * (b - a) - own) for own, a, b in zip(inner, start, end, strict=True)]

    block(place, RINGS, ACROSS)


reach = min(half_height(xc), 35.0)
left, right = xc - reach, xc + reach
corners = [(x, side * half_height(x)) for x, side in ((right, -1), (right, 1), (left, 1), (left, -1))]
strip(0.0, left)
strip(right, LENGTH)
for k in range(4):
    quarter(corners[k], corners[(k + 1) % 4], (k - 0.5) * math.pi / 2)

tip = [number for (x, _), number in sorted(nodes.items()) if x == LENGTH]
lines = ["*NODE,NSET=NALL", *(f"{number},{x},{y},0" for (x, y), number in nodes.items())]
lines += ["*ELEMENT,TYPE=CPS8,ELSET=EALL", *(",".join(map(str, [k, *own])) for k, own in enumerate(elements, 1))]
lines += ["*NSET,NSET=ROOT", *(str(number) for (x, _), number in nodes.items() if x == 0)]
lines += ["*NSET,NSET=TIP", *map(str, tip)]
Path("mesh.inp").write_text("\n".join(lines) + "\n")

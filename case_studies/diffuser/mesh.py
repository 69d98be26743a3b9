"""Writes system/blockMeshDict for a plane diffuser with a flat floor and a curved roof.

Arguments: the heights of the roof's three inner control points, then the height of the exit. Lengths are in mm.
"""

import sys
from math import comb
from pathlib import Path

INLET_HEIGHT = 50
LENGTH = 300
DUCT_BEFORE, DUCT_AFTER = 100, 150  # straight ducts keep the boundary conditions away from the curved roof
DEPTH = 10  # one cell, since the flow is two-dimensional
CELLS_ALONG = (8, 40, 12)  # in the duct before, the diffuser and the duct after
CELLS_ACROSS = 24
WALL_GRADING = "((0.5 0.5 2) (0.5 0.5 0.5))"  # cells at the walls are half as high as those in the middle
ROOF_POINTS = 60


def roof(share, controls):
    """The height at a share of the length, on the Bézier curve from the inlet through the control heights."""
    heights = [INLET_HEIGHT, *controls]
    degree = len(controls)
    return sum(comb(degree, k) * share**k * (1 - share) ** (degree - k) * h for k, h in enumerate(heights))


def corner(station, is_roof, is_front):
    """The number of a vertex. Each station along the duct has four."""
    return 4 * station + 2 * is_roof + is_front


def vertices(exit_height):
    stations = [
        (-DUCT_BEFORE, INLET_HEIGHT),
        (0, INLET_HEIGHT),
        (LENGTH, exit_height),
        (LENGTH + DUCT_AFTER, exit_height),
    ]
    return [f"({x} {y} {z})" for x, height in stations for y in (0, height) for z in (0, DEPTH)]


def blocks():
    for station, cells in enumerate(CELLS_ALONG):
        outline = [(station, False), (station + 1, False), (station + 1, True), (station, True)]
        corners = " ".join(str(corner(*point, is_front)) for is_front in (False, True) for point in outline)
        yield f"hex ({corners}) ({cells} {CELLS_ACROSS} 1) simpleGrading (1 {WALL_GRADING} 1)"


def edges(controls):
    shares = [k / ROOF_POINTS for k in range(1, ROOF_POINTS)]
    for is_front in (False, True):
        points = " ".join(f"({LENGTH * share:.6f} {roof(share, controls):.6f} {DEPTH * is_front})" for share in shares)
        yield f"polyLine {corner(1, True, is_front)} {corner(2, True, is_front)} ({points})"


def face(start, end):
    """The face that spans the depth between two points, each given as (station, is_roof)."""
    return f"({corner(*start, False)} {corner(*start, True)} {corner(*end, True)} {corner(*end, False)})"


def boundary():
    last = len(CELLS_ALONG)
    walls = [face((station, is_roof), (station + 1, is_roof)) for station in range(last) for is_roof in (False, True)]
    yield f"inlet {{ type patch; faces ({face((0, False), (0, True))}); }}"
    yield f"outlet {{ type patch; faces ({face((last, False), (last, True))}); }}"
    yield f"walls {{ type wall; faces ({' '.join(walls)}); }}"


def dictionary(controls):
    yield "FoamFile { version 2.0; format ascii; class dictionary; object blockMeshDict; }"
    yield "scale 0.001;"
    yield "defaultPatch { name sides; type empty; }"
    lists = {"vertices": vertices(controls[-1]), "blocks": blocks(), "edges": edges(controls), "boundary": boundary()}
    for name, entries in lists.items():
        yield from (name, "(", *(f"    {entry}" for entry in entries), ");")


if __name__ == "__main__":
    lines = dictionary([float(word) for word in sys.argv[1:]])
    Path("system/blockMeshDict").write_text("\n".join(lines) + "\n")

"""A steel cantilever, 500 mm long and 20 mm wide, whose depth varies linearly between four stations.

Arguments: the elements along it and through its depth, then the four depths. With 0 elements it prints the sag by beam
theory; otherwise it writes bracket.inp for CalculiX. Units are mm, N and MPa.
"""

import itertools
import sys
from pathlib import Path

LENGTH, WIDTH, LOAD, MODULUS = 500, 20, 5000, 210e3
along, through, depths = int(sys.argv[1]), int(sys.argv[2]), list(map(float, sys.argv[3:]))


def depth(share):
    span = min(int(3 * share), 2)
    return depths[span] + (3 * share - span) * (depths[span + 1] - depths[span])


def node(i, j, k):
    return 1 + i + (along + 1) * (j + (through + 1) * k)


def deck():
    across = max(1, through // 2)
    yield "*NODE"
    for i, j, k in itertools.product(range(along + 1), range(through + 1), range(across + 1)):
        x, y = LENGTH * i / along, depth(i / along) * (j / through - 0.5)
        yield f"{node(i, j, k)}, {x:.6f}, {y:.6f}, {WIDTH * k / across:.6f}"
    yield "*ELEMENT, TYPE=C3D8, ELSET=ALL"
    for number, (i, j, k) in enumerate(itertools.product(range(along), range(through), range(across)), 1):
        corners = [node(i + a, j + b, k + c) for c in (0, 1) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
        yield ", ".join(map(str, [number, *corners]))
    face = list(itertools.product(range(through + 1), range(across + 1)))
    for name, i in (("ROOT", 0), ("TIP", along)):
        yield from (f"*NSET, NSET={name}", *(str(node(i, j, k)) for j, k in face))
    yield from ("*MATERIAL, NAME=STEEL", "*ELASTIC", f"{MODULUS}, 0.3", "*SOLID SECTION, ELSET=ALL, MATERIAL=STEEL")
    yield from ("*BOUNDARY", "ROOT, 1, 3", "*STEP", "*STATIC", "*CLOAD", f"TIP, 2, {LOAD / len(face):.6f}")
    yield from ("*NODE PRINT, NSET=TIP", "U", "*END STEP")


if along:
    Path("bracket.inp").write_text("\n".join(deck()) + "\n")
else:
    shares = [(k + 0.5) / 600 for k in range(600)]
    print("sag =", sum(12 * LOAD * LENGTH**3 * (1 - s) ** 2 / (MODULUS * WIDTH * depth(s) ** 3) for s in shares) / 600)

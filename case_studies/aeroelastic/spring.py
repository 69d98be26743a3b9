"""Balances the airfoil on a torsion spring, with lift and moment linear between the two rows of polar.txt.

Arguments: the spring's stiffness K / (q c²) per radian, and how far its axis is behind the quarter chord.
"""

import sys
from math import degrees, radians
from pathlib import Path

stiffness, offset = map(float, sys.argv[1:])
rows = [list(map(float, line.split())) for line in Path("polar.txt").read_text().splitlines()[12:]]
if len(rows) != 2:
    sys.exit("XFOIL did not converge at both angles")
(alpha, lift, _, _, moment, *_), (next_alpha, next_lift, _, _, next_moment, *_) = rows
lift_slope, moment_slope = (change / radians(next_alpha - alpha) for change in (next_lift - lift, next_moment - moment))
twist = (moment + offset * lift) / (stiffness - moment_slope - offset * lift_slope)
print("\nlift =", lift + lift_slope * twist)  # XFOIL leaves its prompt on the line
print("twist =", degrees(twist))

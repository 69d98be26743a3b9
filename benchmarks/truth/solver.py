"""The solver, twice: in awk for surropt to run, and in Python for the checks.

It takes any inputs, as in `width: 1.5 area: 1 2`, and every word of them moves every output. So a result that is shown
beside other inputs than its own is always a wrong one.
"""

import string
from dataclasses import dataclass
from itertools import pairwise

HOLD, WAITING = "hold", "waiting"  # files: runs from the id in the first wait, and say so by writing the second
FAILS_BETWEEN = (1.75, 1.9)  # widths
FAILURES = {"": "", "exit": "exit 3", "nan": 'print "mass = nan"; exit', "sentinel": "mass = -9999"}

_AWK = r"""
BEGIN {
    hold = ARGV[1] "/%(hold)s"
    for (turn = 0; turn < 3000 && (getline first < hold) > 0 && ARGV[2] + 0 >= first + 0; turn++) {
        close(hold); printf "" > (ARGV[1] "/%(waiting)s"); system("sleep 0.02")
    }
    total = %(offset)s
    for (i = 3; i < ARGC; i++) {
        word = ARGV[i]
        if (word ~ /:$/) { name = word; place = 0; continue }
        if (name == "width:") width = word + 0
        weight = 1 + index("abcdefghijklmnopqrstuvwxyz", substr(name, 1, 1)) / 20
        total += weight * (word ~ /^[a-z]/ ? length(word) / 4 : word) / ++place
    }
    mass = width * width + total / 10; stress = 10 * total / width
    if (width > %(low)s && width < %(high)s) { %(failure)s }
    printf "mass = %%.17g\nstress = %%.17g\n", mass, stress
    printf "modes = %%.17g %%.17g %%.17g\n", total, total + width, total * width
    print "hertz,bode" > "bode.csv"
    for (power = width > 1.6 ? 3 : 1; power <= 9; power++)
        printf "%%.17g,%%.17g\n", 10 ^ power, total / power > "bode.csv"
}
"""


class Fails(Exception):
    """The run of these inputs has no result."""


class Curve(dict):
    """Values by their abscissae. Called, it gives a value between them."""

    def __call__(self, at):
        for (left, low), (right, high) in pairwise(self.items()):
            if left <= at <= right:
                return low + (high - low) * (at - left) / (right - left)
        raise Fails(f"the curve does not reach {at}")


@dataclass
class Solver:
    offset: float = 5.0
    failure: str = ""  # a key of FAILURES

    def script(self):
        low, high = FAILS_BETWEEN
        parts = {"offset": self.offset, "failure": FAILURES[self.failure], "low": low, "high": high}
        return _AWK % (parts | {"hold": HOLD, "waiting": WAITING})

    def __call__(self, inputs):
        total, width = self.offset, inputs["width"]
        for name, value in inputs.items():
            weight = 1 + (string.ascii_lowercase.index(name[0]) + 1) / 20
            for place, word in enumerate(value if isinstance(value, list) else [value], 1):
                total += weight * (len(word) / 4 if isinstance(word, str) else word) / place
        if self.failure and FAILS_BETWEEN[0] < width < FAILS_BETWEEN[1]:
            raise Fails("the solver fails there")
        return {
            "mass": width * width + total / 10,
            "stress": 10 * total / width,
            "modes": [total, total + width, total * width],
            "bode": Curve({10.0**power: total / power for power in range(3 if width > 1.6 else 1, 10)}),
        }

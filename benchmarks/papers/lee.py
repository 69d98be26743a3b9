"""Lee's Tables 3 and 4."""

from __future__ import annotations

from collections import Counter

from benchmarks.harness.publish import table
from benchmarks.papers.common import beside, fitted, grid, hypercubes, mean_rmse, values
from benchmarks.problems.analytic import camel, rosenbrock

_CAMEL = [(-3, 3), (-2, 2)]
_PLAIN = {"method": "kriging", "likelihood": "plain", "noise": 0, "search": "pattern"}
_OTKG = {"method": "otkg", "degree": 2}
_METHODS = [_PLAIN, _PLAIN | {"trend": "linear"}, _PLAIN | {"trend": "quadratic"}, _OTKG]
_OURS = [_OTKG | {"criterion": "loo"}, "otkg", "auto"]
_HEADER = [
    "Points",
    "ordinary",
    "linear",
    "quadratic",
    "`otkg`, `degree: 2`",
    "also `criterion: loo`",
    "`otkg`",
    "`auto`",
]
_PUBLISHED = {15: (22.92, 23.73, 17.91, 14.99), 25: (18.14, 18.70, 14.59, 13.06), 35: (11.27, 11.59, 9.52, 8.83)}


def tables(scale: float) -> dict[str, str]:
    designs, rows = max(1, round(40 * scale)), []
    for count, published in _PUBLISHED.items():
        x = hypercubes(count, 2, designs)
        errors = [mean_rmse(method, camel, _CAMEL, x, grid(41, 2)) for method in _METHODS + _OURS]
        subsets = Counter(fitted(_OTKG, d, values(camel, _CAMEL, d)).trend.describe(["x1", "x2"]) for d in x)
        commonest, times = subsets.most_common(1)[0]
        rows.append([count, *map(beside, errors, published), *errors[4:], f"{commonest} ({times} of {designs})"])
    box, x = [(-5, 10)] * 3, hypercubes(20, 3, designs)
    ranking = [20, *(mean_rmse(method, rosenbrock, box, x, grid(11, 3)) for method in _METHODS + _OURS)]
    return {"lee-camel": table([*_HEADER, "Commonest subset"], rows), "lee-rosenbrock": table(_HEADER, [ranking])}

"""Lee's Tables 3 and 4: kriging with fixed trends beside optimised trend kriging."""

from __future__ import annotations

from collections import Counter

from benchmarks.harness.publish import table
from benchmarks.papers.common import beside, fitted, grid, hypercubes, mean_rmse, repeats, values, with_repeats
from benchmarks.problems.analytic import camel, rosenbrock

_CAMEL = [(-3, 3), (-2, 2)]
_PLAIN = {"method": "kriging", "likelihood": "plain", "noise": 0, "search": "pattern"}
_OTKG = {"method": "otkg", "degree": 2}
_HIS = [_PLAIN, _PLAIN | {"trend": "linear"}, _PLAIN | {"trend": "quadratic"}, _OTKG]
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
# By the number of points: his mean RMSE for each of `_HIS`.
_PUBLISHED = {15: (22.92, 23.73, 17.91, 14.99), 25: (18.14, 18.70, 14.59, 13.06), 35: (11.27, 11.59, 9.52, 8.83)}
_HYPERCUBES = 40  # as in the paper


def _camel_row(points: int, count: int) -> list[object]:
    designs, test = hypercubes(points, 2, count), grid(41, 2)
    his = [mean_rmse(method, camel, _CAMEL, designs, test) for method in _HIS]
    ours = [mean_rmse(method, camel, _CAMEL, designs, test) for method in _OURS]
    subsets = Counter(fitted(_OTKG, x, values(camel, _CAMEL, x)).trend.describe(["x1", "x2"]) for x in designs)
    commonest, times = subsets.most_common(1)[0]
    return [points, *map(beside, his, _PUBLISHED[points]), *ours, f"{commonest} ({times} of {count})"]


def _rosenbrock_row(points: int, count: int) -> list[object]:
    bounds, designs = [(-5, 10)] * 3, hypercubes(points, 3, count)
    return [points, *(mean_rmse(method, rosenbrock, bounds, designs, grid(11, 3)) for method in _HIS + _OURS)]


def tables(scale: float) -> dict[str, str]:
    count = repeats(_HYPERCUBES, scale)
    on_camel = table([*_HEADER, "Commonest subset"], [_camel_row(points, count) for points in _PUBLISHED])
    on_rosenbrock = table(_HEADER, [_rosenbrock_row(20, count)])
    return {
        "lee-camel": with_repeats(on_camel, count, "Latin hypercubes"),
        "lee-rosenbrock": with_repeats(on_rosenbrock, count, "Latin hypercubes"),
    }

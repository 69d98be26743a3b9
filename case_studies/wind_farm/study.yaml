name: wind farm
variables:   # the baseline is a square grid
  x: {bounds: [0, 800], size: 9, unit: m, baseline: [0, 400, 800, 0, 400, 800, 0, 400, 800]}
  y: {bounds: [0, 800], size: 9, unit: m, baseline: [0, 0, 0, 400, 400, 400, 800, 800, 800]}
constants:
  spacing: 160
  # The two turbines of each of the 36 pairs.
  first:  [0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 6, 6, 7]
  second: [1, 2, 3, 4, 5, 6, 7, 8, 2, 3, 4, 5, 6, 7, 8, 3, 4, 5, 6, 7, 8, 4, 5, 6, 7, 8, 5, 6, 7, 8, 6, 7, 8, 7, 8, 8]
evaluation:
  function: farm.py:simulate
objectives:
  power: {goal: maximize, unit: MW}
constraints:
  - hypot(x[first] - x[second], y[first] - y[second]) >= spacing
convergence:
  max_evaluations: 120

# Expected improvement, until runs at the model's optimum stop changing.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel.py:simulate
objectives:
  f: minimize
sampling: {method: lhs, points: 6}
surrogate: kriging
infill: ei
convergence:
  relative_change: {tolerance: 1e-3, times: 2}
  max_evaluations: 30

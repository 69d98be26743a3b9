# Kriging with the trend order that R² indicators find.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel.py:simulate
objectives:
  f: minimize
sampling: {method: lhs, points: 10}
surrogate: trend_kriging
convergence:
  max_evaluations: 20

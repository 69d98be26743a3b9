# Kriging that chooses its correlation and trend order.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel.py:simulate
objectives:
  f: minimize
sampling: {method: lcvt, points: 10}
surrogate: {method: dynamic_kriging, penalty: scad}
convergence:
  max_evaluations: 20

# Universal kriging, with a Matérn correlation.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel.py:simulate
objectives:
  f: minimize
sampling: {method: lhs, points: 10}
surrogate: {method: kriging, trend: linear, correlation: matern52}
convergence:
  max_evaluations: 20

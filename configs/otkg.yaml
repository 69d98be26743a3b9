# Kriging with the best subset of its trend's terms.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel.py:simulate
objectives:
  f: minimize
sampling: {method: lhs, points: 10}
surrogate: {method: otkg, criterion: loo}
convergence:
  max_evaluations: 20

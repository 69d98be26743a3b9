# A quartic response surface.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel.py:simulate
objectives:
  f: minimize
sampling: {method: sobol, points: 10}
surrogate: {method: polynomial, degree: 4}
convergence:
  max_evaluations: 20

# Batches of three by expected improvement, with a constant liar.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel.py:simulate
  workers: 3
objectives:
  f: minimize
sampling: {method: lhs, points: 6}
surrogate: kriging
infill: {method: qei, points: 3, liar: min}
convergence:
  max_evaluations: 21

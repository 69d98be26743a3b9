# Three designs a step, until the model's optimum comes out as predicted.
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
infill: {method: mpmo, strategy: balancing}
convergence:
  prediction_error: {tolerance: 1e-3, times: 2}
  max_evaluations: 36

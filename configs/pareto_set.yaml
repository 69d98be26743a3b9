# A design first, then eight runs along the model's front to see how far it can be trusted.
variables:
  x1: {bounds: [0, 5]}
  x2: {bounds: [0, 2.5]}
evaluation:
  function: simulators/coupled.py:simulate
objectives:
  f1: minimize
  f2: minimize
sampling: {method: factorial, levels: 5}
surrogate: kriging
infill: {method: pareto_set, runs: 8}
convergence:
  max_evaluations: 33

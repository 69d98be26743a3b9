# An objective made of two outputs, optimised through their joint model.
variables:
  x1: {bounds: [0, 5]}
  x2: {bounds: [0, 5]}
evaluation:
  function: simulators/coupled.py:simulate
derived:
  total: f1 + 2 * f2 + x2
objectives:
  total: minimize
sampling: {method: lhs, points: 10}
surrogate: rc_mrk
convergence:
  max_evaluations: 16

name: hull, full grid
variables:
  bow: {bounds: [-1, 1], baseline: 0}
  shoulder: {bounds: [-1, 1], baseline: 0}
  bulb: {bounds: [-1, 1], baseline: 0}
  stern: {bounds: [-1, 1], baseline: 0}
  run: {bounds: [-1, 1], baseline: 0}
  sections: {bounds: [-1, 1], baseline: 0}
evaluation:
  function: hull.py:simulate
  workers: 2
objectives:
  power: {goal: minimize, unit: kW}
  wake: {goal: minimize, unit: °}
sampling: {method: factorial, levels: 3}
surrogate: {method: kriging, trend: quadratic}
infill: {method: pareto_set, runs: 15}
convergence:
  max_evaluations: 744

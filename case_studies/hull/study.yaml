name: hull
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
convergence:
  max_evaluations: 80

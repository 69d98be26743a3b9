# Three fidelities with recursive co-kriging. `auto` does the same.
variables:
  x1: {bounds: [-2, 2]}
  x2: {bounds: [-1, 1]}
evaluation:
  function: simulators/camel_levels.py:simulate
  fidelities:
    - {name: low, cost: 0.1, points: 12, constants: {factor: 0.7, shift: -0.1, offset: 0.5}}
    - {name: medium, cost: 1, points: 8, constants: {factor: 1.2, shift: 0.05, offset: 0.3}}
    - {name: high, cost: 6, points: 4, constants: {factor: 1, shift: 0, offset: 0}}
objectives:
  f: minimize
surrogate: cokriging
convergence:
  max_cost: 60

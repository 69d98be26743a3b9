variables:
  x: {bounds: [0, 1]}
  y: {bounds: [0, 1]}
evaluation:
  command: 'echo {{run_id}} >> ../../../calls; [ {{run_id}} -lt 19 ] || until [ -e ../../../go ]; do sleep 0.05; done; echo f = {{ cosh(3 * (x - 0.3)) + cosh(2 * (y - 0.6)) + error * (1 + x) }}'
  fidelities:
    - {name: coarse, cost: 0.2, points: 10, constants: {error: 0.1}}
    - {name: fine, cost: 1, points: 4, constants: {error: 0}}
objectives: {f: minimize}
convergence: {max_cost: 14}

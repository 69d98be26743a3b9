variables:
  diameter: {bounds: [5, 20]}
uncertain:
  load: {normal: [20000, 1000]}
evaluation:
  command: 'echo {{run_id}} >> ../../../calls; [ {{run_id}} -lt 12 ] || until [ -e ../../../go ]; do sleep 0.05; done; echo stress = {{ load / (pi * diameter**2 / 4) }}'
derived:
  overload: probability(stress > 250)
objectives: {diameter: minimize}
constraints: [overload <= 0.001]
convergence: {max_evaluations: 16}

variables:
  x: {bounds: [0, 1]}
constants: {load: 5}
derived: {t: 2 * x}
evaluation:
  command: 'echo {{run_id}} >> ../../../calls; [ {{run_id}} -lt 3 ] || until [ -e ../../../go{{run_id}} -o -e ../../../go ]; do sleep 0.05; done; [ {{run_id}} != 2 ] || echo WARNING; echo f = {{ t * load }}'
  workers: 2
objectives: {f: minimize}
sampling: {points: 6}
convergence: {max_evaluations: 7}

variables:
  x: {bounds: [0.1, 10], scale: log, baseline: 1}
  n: {type: integer, bounds: [1, 9], baseline: 2}
  kind: {choices: [a, b], baseline: a}
evaluation:
  command: '[ {{run_id}} != 3 ] && echo f = {{ (x - 2) ** 2 + n }} && echo g = {{ x * n }}'
objectives: {f: minimize}
convergence: {max_evaluations: 12}
constraints: [g >= 1]

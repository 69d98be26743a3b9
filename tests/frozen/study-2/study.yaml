name: frozen sample of journal version 2
variables:
  area: {bounds: [1, 4], size: 2, scatter: {normal: 2%}}
uncertain:
  load: {normal: [2, 0.1]}
derived:
  mass: sum(area)
  peak: max(force)
evaluation:
  command: >-
    awk 'BEGIN { if ({{area[0]}} > 3.9) exit 1; print "stress = " {{share * load / area[0]}};
    print "t,force" > "curve.csv"; for (t = 0; t < 60; t++) print t "," t * {{area[1]}} > "curve.csv" }'
  outputs:
    stress: {}
    force: {file: curve.csv, column: force, along: t}
  keep: failed
  cases:
    - {name: light, constants: {share: 0.5}}
    - {name: heavy, constants: {share: 1}}
sampling:
  designs: [{area: [2.5, 2]}, {area: [4, 2]}]
objectives:
  mass: minimize
constraints:
  - stress <= 1
convergence:
  max_evaluations: 7

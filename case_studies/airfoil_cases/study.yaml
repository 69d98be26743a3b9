name: airfoil at three lifts
variables:   # heights of the bumps from front to back, in chords
  upper: {bounds: [-0.02, 0.02], size: 3, baseline: 0}
  lower: {bounds: [-0.02, 0.02], size: 3, baseline: 0}
evaluation:
  command:
    - python3 {{study_dir}}/../airfoil/shape.py 0.02 {{upper}} {{lower}}
    - sh {{study_dir}}/../airfoil/xfoil.sh < commands.txt
  templates: [commands.txt]
  timeout: 20s
  fail_on: ['VISCAL:\s+Convergence failed']   # XFOIL exits 0 all the same
  outputs:
    cd: {file: polar.txt, column: CD}
  cases:
    - {name: dash, constants: {lift: 0.4, share: 0.25}}
    - {name: cruise, constants: {lift: 0.8, share: 0.5}}
    - {name: climb, constants: {lift: 1.1, share: 0.25}}
derived:
  drag: 1e4 * sum(share * cd)
objectives:
  drag: {goal: minimize, unit: counts}
constraints:
  - thickness >= 0.1199
convergence:
  max_evaluations: 40

name: airfoil
variables:   # heights of the bumps, in chords
  upper1: {bounds: [-0.04, 0.04], baseline: 0}
  upper2: {bounds: [-0.04, 0.04], baseline: 0}
  upper3: {bounds: [-0.04, 0.04], baseline: 0}
  lower1: {bounds: [-0.04, 0.04], baseline: 0}
  lower2: {bounds: [-0.04, 0.04], baseline: 0}
  lower3: {bounds: [-0.04, 0.04], baseline: 0}
constants: {lift: 0.8}
evaluation:
  command:
    - python3 {{study_dir}}/shape.py 0.02 {{upper1}} {{upper2}} {{upper3}} {{lower1}} {{lower2}} {{lower3}}
    - sh {{study_dir}}/xfoil.sh < commands.txt
  templates: [commands.txt]
  timeout: 20s
  fail_on: ['VISCAL:\s+Convergence failed']   # XFOIL exits 0 all the same
  outputs:
    cd: {file: polar.txt, column: CD}
derived:
  drag: 1e4 * cd
objectives:
  drag: {goal: minimize, unit: counts}
constraints:
  - thickness >= 0.1199
convergence:
  max_evaluations: 60

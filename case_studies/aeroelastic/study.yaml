name: aeroelastic airfoil
variables:   # heights of the bumps, in chords
  upper1: {bounds: [-0.01, 0.025], baseline: 0}
  upper2: {bounds: [-0.01, 0.025], baseline: 0}
  lower1: {bounds: [-0.01, 0.025], baseline: 0}
  lower2: {bounds: [-0.01, 0.025], baseline: 0}
constants: {stiffness: 6, offset: 0.35}
evaluation:
  command:
    - python3 {{study_dir}}/../airfoil/shape.py 0 {{upper1}} {{upper2}} {{lower1}} {{lower2}}
    - sh {{study_dir}}/../airfoil/xfoil.sh < commands.txt
    - python3 {{study_dir}}/spring.py {{stiffness}} {{offset}}
  files: [commands.txt]
  timeout: 20s
objectives:
  lift: maximize
  twist: {goal: minimize, unit: °}
sampling: {points: 15}
surrogate: fec_mrk
convergence:
  max_evaluations: 40

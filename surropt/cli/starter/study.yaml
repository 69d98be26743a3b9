# A steel cantilever that should be both light and stiff.
#   surropt run study.yaml                    start it, or go on with it
#   surropt export study.yaml -o front.csv    write the Pareto front

variables:
  width: {bounds: [0.01, 0.1], unit: m}
  height: {bounds: [0.02, 0.2], unit: m}
  # Other kinds of variable:
  # capacitor: {bounds: [1e-15, 1e-9], scale: log}
  # ribs: {type: integer, bounds: [2, 12]}
  # gauge: {values: [0.8, 1.0, 1.6, 2.5]}
  # alloy: {choices: [al7075, ti64, steel]}

evaluation:
  # Runs in a folder of its own, and prints lines such as "mass = 1.2".
  # After changing it, try it once with: surropt check study.yaml --run
  command: python3 {{study_dir}}/beam.py {{width}} {{height}}
  # templates: [model.inp]   # input files that hold placeholders such as {{ width:.12e }}
  # workers: 4
  timeout: 1m

objectives:
  mass: {goal: minimize, unit: kg}
  tip: {goal: minimize, unit: mm}

constraints:
  - stress <= 250           # names an output, so it is modelled
  - height <= 6 * width     # names inputs only, so no run ever breaks it

convergence:
  max_evaluations: 30
  # max_time: 12h

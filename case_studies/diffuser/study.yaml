name: diffuser
variables:   # heights of the roof's control points; the inlet is 50 mm high
  front: {bounds: [50, 100], unit: mm, baseline: 60}
  middle: {bounds: [55, 125], unit: mm, baseline: 70}
  rear: {bounds: [60, 140], unit: mm, baseline: 80}
  exit: {bounds: [80, 150], unit: mm, baseline: 90}
evaluation:
  files: [case/0, case/constant, case/system]
  env: {WM_PROJECT_DIR: /usr/share/openfoam}
  command:
    - python3 {{study_dir}}/mesh.py {{front}} {{middle}} {{rear}} {{exit}}
    - blockMesh
    - simpleFoam > log.simpleFoam
  timeout: 2m
  require: {file: log.simpleFoam, regex: SIMPLE solution converged}   # it exits 0 all the same
  valid:
    - residual <= 1e-5
    - -1 < recovery < 1   # a run that blows up gives far more
  outputs:
    p_inlet: {file: postProcessing/inlet/*/surfaceFieldValue*.dat, column: areaAverage(p)}
    peak_speed: {file: postProcessing/outlet/*/surfaceFieldValue*.dat, column: 2}   # x of max(U)
    residual: {file: postProcessing/residuals/*/solverInfo*.dat, column: p_initial}
derived:
  recovery: -p_inlet / (0.5 * 20**2)   # the inlet's speed is 20 m/s, and p is 0 at the outlet
  mean_speed: 20 * 50 / exit
  distortion: peak_speed / mean_speed
objectives:
  recovery: maximize
constraints:
  - distortion <= 1.2
convergence:
  max_evaluations: 40

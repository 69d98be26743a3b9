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
    - simpleFoam
  timeout: 2m
  require: SIMPLE solution converged
  outputs:
    p_inlet: {file: postProcessing/inlet/*/surfaceFieldValue*.dat, column: areaAverage(p)}
    peak_speed: {file: postProcessing/outlet/*/surfaceFieldValue*.dat, column: 2}   # x of max(U)
derived:
  recovery: -p_inlet / (0.5 * 20**2)
  mean_speed: 20 * 50 / exit
  distortion: peak_speed / mean_speed
objectives:
  recovery: maximize
constraints:
  - distortion <= 1.2
convergence:
  max_evaluations: 40

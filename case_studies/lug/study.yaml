variables:
  h0: {bounds: [40, 100], unit: mm, baseline: 90, scatter: {normal: 0.3}}
  h1: {bounds: [15, 60], unit: mm, baseline: 50}
  r: {bounds: [4, 25], unit: mm, baseline: 10, scatter: {normal: 0.15}}
  xc: {bounds: [40, 160], unit: mm, baseline: 100}
  t: {values: [3, 4, 5, 6, 8], unit: mm, baseline: 6, scatter: {normal: 2%}}
  metal: {choices: [steel, aluminium, titanium], baseline: steel}
uncertain:
  load: {normal: [1, 0.05]}
  batch: {lognormal: [1, 0.04]}
derived:
  modulus: 210000 if metal == 'steel' else 71700 if metal == 'aluminium' else 114000
  density: 7.85e-9 if metal == 'steel' else 2.81e-9 if metal == 'aluminium' else 4.43e-9
  strength: batch * (235 if metal == 'steel' else 200 if metal == 'aluminium' else 400)
  mass: density * 1e6 * t * (100 * (h0 + h1) - pi * r**2)
evaluation:
  command:
    - python3 {{study_dir}}/mesh.py {{h0}} {{h1}} {{r}} {{xc}}
    - ccx -i lug > ccx.log
    - awk -f {{study_dir}}/worst.awk lug.dat
  templates: [lug.inp]
  env: {OMP_NUM_THREADS: 1}
  fail_on: {file: ccx.log, regex: '\*ERROR'}
objectives:
  mass: {goal: minimize, unit: g}
constraints:
  - r <= (h0 + (h1 - h0) * xc / 200) / 2 - 5
  - frequency >= 1500
  - stress <= strength
  - tip <= 2
convergence:
  max_evaluations: 40

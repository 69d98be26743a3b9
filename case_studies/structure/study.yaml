name: cantilever bracket
variables:   # depths from the root to the tip
  root: {bounds: [50, 140], unit: mm, baseline: 100}
  inner: {bounds: [40, 120], unit: mm, baseline: 100}
  outer: {bounds: [30, 100], unit: mm, baseline: 100}
  tip: {bounds: [15, 100], unit: mm, baseline: 100}
derived:
  mass: 7.85e-6 * 20 * 500 * (root + 2 * inner + 2 * outer + tip) / 6
evaluation:
  command:
    - python3 {{study_dir}}/bracket.py {{along}} {{through}} {{root}} {{inner}} {{outer}} {{tip}}
    - ccx -i bracket
  env: {OMP_NUM_THREADS: 1}
  fail_on: ['\*ERROR']
  outputs:
    sag: {file: bracket.dat, after: displacements, row: 1, column: 3}
  fidelities:
    - name: beam
      cost: 0.02
      command: python3 {{study_dir}}/bracket.py 0 0 {{root}} {{inner}} {{outer}} {{tip}}
      outputs: {sag: {}}
    - {name: coarse, cost: 0.1, constants: {along: 12, through: 2}}
    - {name: fine, cost: 1, constants: {along: 90, through: 8}}
objectives:
  mass: {goal: minimize, unit: kg}
constraints:
  - sag <= 0.8   # mm
convergence:
  max_cost: 14

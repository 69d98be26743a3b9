# A bar welded to a wall and loaded at its tip: cheap against stiff.
# The problem is from Deb, "Multi-Objective Optimization using Evolutionary Algorithms".
variables:
  weld_size: {bounds: [0.125, 5], scale: log, unit: in}
  weld_length: {bounds: [0.1, 10], unit: in}
  depth: {bounds: [2, 10], unit: in}
  thickness: {bounds: [0.125, 5], scale: log, unit: in}
constants: {load: 6000}
evaluation:
  function: simulators/welded_beam.py:simulate
objectives:
  cost: {goal: minimize, unit: $, worst: 40}
  deflection: {goal: minimize, unit: in, worst: 0.015}
constraints:
  - weld_size <= thickness
  - shear <= 13600
  - bending <= 30000
  - buckling >= load
convergence:
  max_evaluations: 50

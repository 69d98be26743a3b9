variables:
  x: {bounds: [-1, 1]}
  y: {bounds: [-1, 1]}
sampling: {method: diagonal, points: 5}
evaluation:
  method: awk
  formulas: {f: (x - 0.3)^2 + (y + 0.2)^2}
  executor: blocking
objectives:
  f: minimize
surrogate: {method: inverse_distance, power: 3}
infill: {method: lower_bound, kappa: 0.5}
convergence:
  feasible_designs: 20

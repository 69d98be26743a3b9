name: wind farm
variables:   # the baseline is a square grid
  x1: {bounds: [0, 800], unit: m, baseline: 0}
  y1: {bounds: [0, 800], unit: m, baseline: 0}
  x2: {bounds: [0, 800], unit: m, baseline: 400}
  y2: {bounds: [0, 800], unit: m, baseline: 0}
  x3: {bounds: [0, 800], unit: m, baseline: 800}
  y3: {bounds: [0, 800], unit: m, baseline: 0}
  x4: {bounds: [0, 800], unit: m, baseline: 0}
  y4: {bounds: [0, 800], unit: m, baseline: 400}
  x5: {bounds: [0, 800], unit: m, baseline: 400}
  y5: {bounds: [0, 800], unit: m, baseline: 400}
  x6: {bounds: [0, 800], unit: m, baseline: 800}
  y6: {bounds: [0, 800], unit: m, baseline: 400}
  x7: {bounds: [0, 800], unit: m, baseline: 0}
  y7: {bounds: [0, 800], unit: m, baseline: 800}
  x8: {bounds: [0, 800], unit: m, baseline: 400}
  y8: {bounds: [0, 800], unit: m, baseline: 800}
  x9: {bounds: [0, 800], unit: m, baseline: 800}
  y9: {bounds: [0, 800], unit: m, baseline: 800}
constants: {spacing: 160}
evaluation:
  function: farm.py:simulate
objectives:
  power: {goal: maximize, unit: MW}
constraints:
  - hypot(x1 - x2, y1 - y2) >= spacing
  - hypot(x1 - x3, y1 - y3) >= spacing
  - hypot(x1 - x4, y1 - y4) >= spacing
  - hypot(x1 - x5, y1 - y5) >= spacing
  - hypot(x1 - x6, y1 - y6) >= spacing
  - hypot(x1 - x7, y1 - y7) >= spacing
  - hypot(x1 - x8, y1 - y8) >= spacing
  - hypot(x1 - x9, y1 - y9) >= spacing
  - hypot(x2 - x3, y2 - y3) >= spacing
  - hypot(x2 - x4, y2 - y4) >= spacing
  - hypot(x2 - x5, y2 - y5) >= spacing
  - hypot(x2 - x6, y2 - y6) >= spacing
  - hypot(x2 - x7, y2 - y7) >= spacing
  - hypot(x2 - x8, y2 - y8) >= spacing
  - hypot(x2 - x9, y2 - y9) >= spacing
  - hypot(x3 - x4, y3 - y4) >= spacing
  - hypot(x3 - x5, y3 - y5) >= spacing
  - hypot(x3 - x6, y3 - y6) >= spacing
  - hypot(x3 - x7, y3 - y7) >= spacing
  - hypot(x3 - x8, y3 - y8) >= spacing
  - hypot(x3 - x9, y3 - y9) >= spacing
  - hypot(x4 - x5, y4 - y5) >= spacing
  - hypot(x4 - x6, y4 - y6) >= spacing
  - hypot(x4 - x7, y4 - y7) >= spacing
  - hypot(x4 - x8, y4 - y8) >= spacing
  - hypot(x4 - x9, y4 - y9) >= spacing
  - hypot(x5 - x6, y5 - y6) >= spacing
  - hypot(x5 - x7, y5 - y7) >= spacing
  - hypot(x5 - x8, y5 - y8) >= spacing
  - hypot(x5 - x9, y5 - y9) >= spacing
  - hypot(x6 - x7, y6 - y7) >= spacing
  - hypot(x6 - x8, y6 - y8) >= spacing
  - hypot(x6 - x9, y6 - y9) >= spacing
  - hypot(x7 - x8, y7 - y8) >= spacing
  - hypot(x7 - x9, y7 - y9) >= spacing
  - hypot(x8 - x9, y8 - y9) >= spacing
convergence:
  max_evaluations: 120

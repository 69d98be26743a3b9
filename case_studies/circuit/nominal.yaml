name: amplifier with 5% resistors
variables:
  r_top: {bounds: [22000, 220000], scale: log, unit: Ω, scatter: {uniform: 5%}}
  r_bottom: {bounds: [4700, 47000], scale: log, unit: Ω, scatter: {uniform: 5%}}
  r_collector: {bounds: [470, 6800], scale: log, unit: Ω, scatter: {uniform: 5%}}
  r_gain: {bounds: [10, 220], scale: log, unit: Ω, scatter: {uniform: 5%}}
  r_bias: {bounds: [100, 1500], scale: log, unit: Ω, scatter: {uniform: 5%}}
evaluation:
  command: ngspice -b amplifier.cir
  templates: [amplifier.cir]
  timeout: 30s
objectives:
  power: {goal: minimize, unit: mW}
constraints:
  - gain >= 30
  - bandwidth >= 1.5e6
  - power <= 25
  - headroom >= 3
convergence:
  max_evaluations: 40

name: amplifier for a yield of 99%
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
derived:
  mean_power: expected(power)
  rejects: probability(gain < 30 or bandwidth < 1.5e6 or power > 25 or headroom < 3)
objectives:
  mean_power: {goal: minimize, unit: mW}
constraints:
  - rejects <= 0.01
convergence:
  max_evaluations: 70

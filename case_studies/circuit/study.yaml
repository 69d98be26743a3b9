name: common-emitter amplifier
variables:   # E12 resistors
  r_top: {values: [22e3, 27e3, 33e3, 39e3, 47e3, 56e3, 68e3, 82e3, 100e3, 120e3, 150e3, 180e3, 220e3], unit: Ω}
  r_bottom: {values: [4700, 5600, 6800, 8200, 10e3, 12e3, 15e3, 18e3, 22e3, 27e3, 33e3, 39e3, 47e3], unit: Ω}
  r_collector: {values: [470, 560, 680, 820, 1000, 1200, 1500, 1800, 2200, 2700, 3300, 3900, 4700, 5600, 6800], unit: Ω}
  r_gain: {values: [10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82, 100, 120, 150, 180, 220], unit: Ω}
  r_bias: {values: [100, 120, 150, 180, 220, 270, 330, 390, 470, 560, 680, 820, 1000, 1200, 1500], unit: Ω}
derived:
  base_voltage: 12 * r_bottom / (r_top + r_bottom)
  bandwidth_mhz: bandwidth / 1e6
evaluation:
  command: ngspice -b amplifier.cir
  templates: [amplifier.cir]
  timeout: 30s
objectives:
  gain: {goal: maximize, unit: dB, worst: 5}
  bandwidth_mhz: {goal: maximize, unit: MHz, worst: 0}
constraints:
  - 1.2 <= base_voltage <= 4
  - power <= 40       # mW
  - headroom >= 3     # V from collector to emitter
convergence:
  max_evaluations: 60

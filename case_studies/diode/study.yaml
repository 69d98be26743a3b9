name: diode model
variables:
  saturation: {bounds: [1e-11, 1e-7], scale: log, unit: A}
  emission: {bounds: [1, 2.5]}
  resistance: {bounds: [0.05, 5], scale: log, unit: Ω}
constants:
  measured: {file: measured.csv, column: current, along: voltage}
evaluation:
  command: ngspice -b diode.cir
  templates: [diode.cir]
  timeout: 30s
  outputs:
    current: {file: sweep.txt, column: current, along: v-sweep}
derived:
  misfit: rms(log(current) - log(measured))   # the relative error, so that every decade counts alike
objectives:
  misfit: minimize
convergence:
  max_evaluations: 30

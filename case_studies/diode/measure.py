"""Wrote measured.csv, which stands in for a measurement: Shockley's diode with a series resistance, and 2% noise.

The study does not run this file.
"""

from pathlib import Path

import numpy as np

TRUTH = {"saturation": 2.5e-9, "emission": 1.75, "resistance": 0.6}
THERMAL_VOLTAGE = 0.025865  # at ngspice's 27 °C

if __name__ == "__main__":
    current = np.geomspace(2e-6, 0.3, 40)
    junction = TRUTH["emission"] * THERMAL_VOLTAGE * np.log1p(current / TRUTH["saturation"])
    voltage = junction + TRUTH["resistance"] * current
    noisy = current * (1 + 0.02 * np.random.default_rng(0).standard_normal(len(current)))
    rows = "".join(f"{v:.5f},{i:.4e}\n" for v, i in zip(voltage, noisy, strict=True))
    Path(__file__).with_name("measured.csv").write_text("voltage,current\n" + rows)

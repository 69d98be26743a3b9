"""A 100 m Wigley hull with six shape blends, at constant displacement and a Froude number of 0.28."""

import zlib

import numpy as np

LENGTH, BEAM, DRAUGHT, FROUDE = 100.0, 12.0, 6.25, 0.28
DENSITY, VISCOSITY, GRAVITY = 1025.0, 1.19e-6, 9.81
SPEED = FROUDE * np.sqrt(GRAVITY * LENGTH)
U, V = np.meshgrid((np.arange(200) + 0.5) / 100 - 1, (np.arange(20) + 0.5) / 20, indexing="ij")  # to the bow, and down
DX, DZ = LENGTH / 200, DRAUGHT / 20


def half_breadths(bow, shoulder, bulb, stern, run, sections):
    def hump(centre, width):
        return np.exp(-(((U - centre) / width) ** 2))

    plain = (1 - U**2) * (1 - V**2)
    blends = 0.35 * bow * hump(0.8, 0.25) + 0.15 * shoulder * hump(0.35, 0.25) + 0.6 * bulb * V * hump(0.9, 0.15)
    blends += 0.35 * stern * hump(-0.8, 0.25) + 0.15 * run * hump(-0.35, 0.25) + 0.5 * sections * V**2 * hump(-0.6, 0.4)
    shape = plain * (1 + blends)
    return BEAM / 2 * shape * plain.sum() / shape.sum()


def smooth(**blends):
    y = half_breadths(**blends)
    along, down = np.gradient(y, DX, DZ)
    # Michell's integral over the angles of the waves.
    secants, wave_number = 1 / np.cos(np.linspace(0, 1.35, 120)), GRAVITY / SPEED**2
    depths = np.exp(-wave_number * np.outer(DRAUGHT * V[0], secants**2))
    amplitudes = (
        ((along @ depths) * np.exp(0.5j * wave_number * LENGTH * np.outer(U[:, 0], secants))).sum(axis=0) * DX * DZ
    )
    waves = 4 * DENSITY * GRAVITY * wave_number / np.pi * (np.abs(amplitudes) ** 2 * secants**3).sum() * 1.35 / 119
    area = 2 * np.sqrt(1 + along**2 + down**2).sum() * DX * DZ
    friction = 0.5 * DENSITY * SPEED**2 * area * 0.075 / (np.log10(SPEED * LENGTH / VISCOSITY) - 2) ** 2
    # The wake proxy: the root mean square angle of the waterlines in the last fifth, round the propeller's depth.
    wake = np.degrees(np.sqrt(np.average(np.arctan(along[:40]) ** 2, weights=np.exp(-(((V[:40] - 0.6) / 0.3) ** 2)))))
    return {"power": (waves + friction) * SPEED / 1e3, "wake": wake}


def simulate(bow, shoulder, bulb, stern, run, sections):
    """With scatter of 0.3% that is fixed for each design, as a new mesh gives in CFD."""
    blends = {"bow": bow, "shoulder": shoulder, "bulb": bulb, "stern": stern, "run": run, "sections": sections}
    rng = np.random.default_rng(zlib.crc32(repr(blends).encode()))
    return {name: value * rng.normal(1, 0.003) for name, value in smooth(**blends).items()}

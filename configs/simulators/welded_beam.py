"""A rectangular bar that overhangs its two fillet welds by 14 inches. Units are inches and pounds."""

from math import hypot, sqrt

OVERHANG = 14.0


def simulate(weld_size, weld_length, depth, thickness, load):
    half_span = (weld_size + depth) / 2
    radius = hypot(weld_length / 2, half_span)
    throat_area = sqrt(2) * weld_size * weld_length
    polar_moment = throat_area * (weld_length**2 / 12 + half_span**2)
    direct = load / throat_area
    twisting = load * (OVERHANG + weld_length / 2) * radius / polar_moment
    return {
        "cost": 1.10471 * weld_size**2 * weld_length + 0.04811 * depth * thickness * (OVERHANG + weld_length),
        "deflection": 2.1952 * (load / 6000) / (thickness * depth**3),
        "shear": sqrt(direct**2 + twisting**2 + direct * twisting * weld_length / radius),
        "bending": 6 * load * OVERHANG / (thickness * depth**2),
        "buckling": 64746.022 * (1 - 0.0282346 * depth) * depth * thickness**3,
    }

"""A stand-in for your solver: a rectangular steel cantilever with a load at its tip."""

import sys

LENGTH, LOAD, MODULUS, DENSITY = 1.5, 5000.0, 210e9, 7850.0  # SI units

width, height = map(float, sys.argv[1:3])
inertia = width * height**3 / 12

print(f"mass = {DENSITY * width * height * LENGTH}")  # kg
print(f"tip = {1e3 * LOAD * LENGTH**3 / (3 * MODULUS * inertia)}")  # mm
print(f"stress = {1e-6 * LOAD * LENGTH * height / (2 * inertia)}")  # MPa

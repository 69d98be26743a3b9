"""The mean power of a wind farm, with Jensen's wakes given a Gaussian edge and added as a root sum of squares."""

from math import cos, exp, hypot, radians, sin, sqrt

ROTOR, THRUST, DECAY, RATED = 80.0, 0.8, 0.075, 1.5  # m, and MW in free wind
WIND_ROSE = {270: 0.4, 240: 0.2, 300: 0.2, 210: 0.1, 90: 0.1}  # where it blows from, and how often


def deficit(east, north, direction):
    """The share of its speed that the wind has lost, at an offset from a turbine."""
    behind = -east * sin(radians(direction)) - north * cos(radians(direction))
    aside = east * cos(radians(direction)) - north * sin(radians(direction))
    width = ROTOR / 2 + DECAY * behind
    return (1 - sqrt(1 - THRUST)) * (ROTOR / 2 / width) ** 2 * exp(-((aside / width) ** 2)) if behind > 0 else 0.0


def simulate(x, y):
    places = list(zip(x, y, strict=True))
    losses = (
        (share, hypot(*(deficit(east - a, north - b, d) for a, b in places)))
        for d, share in WIND_ROSE.items()
        for east, north in places
    )
    return {"power": RATED * sum(share * (1 - loss) ** 3 for share, loss in losses)}

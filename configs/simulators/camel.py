"""The six-hump camel function, whose least value is -1.0316."""


def simulate(x1, x2):
    return {"f": (4 - 2.1 * x1**2 + x1**4 / 3) * x1**2 + x1 * x2 + (4 * x2**2 - 4) * x2**2}

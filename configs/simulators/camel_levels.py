"""The six-hump camel function at three fidelities, as Park distorts it."""


def camel(x1, x2):
    return (4 - 2.1 * x1**2 + x1**4 / 3) * x1**2 + x1 * x2 + (4 * x2**2 - 4) * x2**2


def simulate(x1, x2, factor, shift, offset):
    return {"f": factor * camel(x1 + shift, x2 - shift) + offset}

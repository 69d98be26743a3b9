"""The one way from a study's runs to predictions: `state`, then `emulator`, then `responses`.

Words:

    quantity    What is modelled: an output of the solver, or a response that has a model of its own.
    column      One transformed number with Gaussian errors. A quantity has one, or several if it is a vector.
    block       The model of some columns whose errors are correlated alike from point to point.
    link        How a quantity follows from its values at a cheaper level, but for a correction.

`surropt.infill` explains the other words, and the symbols.
"""

"""The one kriging engine. Every kriging surrogate is a choice of kernel, trend and way of estimating.

Symbols: n points, d columns, p trend terms. R (n, n) is the correlation matrix with the nugget on its
diagonal, L its lower Cholesky factor, F (n, p) the trend's terms at the data, and theta the kernel's
parameters, which begin with one log length scale per column.
"""

"""Fitted models as one Python or C file. Each becomes a `Formula`, which either language can write out."""

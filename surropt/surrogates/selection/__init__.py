"""Chooses the kernel, input scale and output transform of kriging models from the data."""

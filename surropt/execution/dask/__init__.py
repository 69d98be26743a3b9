"""Runs as tasks of a Dask cluster."""

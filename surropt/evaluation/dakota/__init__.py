"""Runs analysis drivers that were written for Dakota."""

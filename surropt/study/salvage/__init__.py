"""Rebuilding a damaged journal from its readable events and the run folders."""

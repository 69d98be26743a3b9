"""Executors: where commands run, and how they are found again."""

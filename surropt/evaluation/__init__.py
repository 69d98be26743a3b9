"""Evaluators: from a design to a command, and from a finished run folder to numbers."""

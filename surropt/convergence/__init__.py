"""Stoppers: the rules that end a study."""

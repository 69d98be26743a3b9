"""Warnings about a study file that can be read in two ways, or in which one setting cancels another.

Each says which reading holds, and names a spelling of each reading that draws no warning.
"""

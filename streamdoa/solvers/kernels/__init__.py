"""Compiled twins of the NumPy in the folders beside this one, and nothing else."""

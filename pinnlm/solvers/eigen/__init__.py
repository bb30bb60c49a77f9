"""Eigenvalue problems, by shift and invert."""

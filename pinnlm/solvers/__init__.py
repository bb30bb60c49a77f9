"""The adaptive solve, and the solvers that are loops around it."""

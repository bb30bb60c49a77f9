"""Reference solutions. They score runs and make synthetic observations, and never steer training.

The classical solvers share no numerics with the networks. Each takes a Problem, returns real
fields on a grid, and raises an InputError for a problem that it does not fit.
"""

"""Ways to spread points over the unit cube. Each returns an array (dimensions, points)."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pinnlm.support.arrays import Array

Design: TypeAlias = Callable[[np.random.Generator, int, int], Array]


def uniform(rng: np.random.Generator, dimensions: int, count: int) -> Array:
    return rng.random((dimensions, count))


def lattice(rng: np.random.Generator, dimensions: int, count: int) -> Array:
    """A randomly shifted Kronecker sequence on the generalised golden ratio: even, and cheap."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    points = rng.random((dimensions, 1)) + np.outer(steps, np.arange(count))
    return points - np.floor(points)


def sobol(rng: np.random.Generator, dimensions: int, count: int) -> Array:
    from scipy.stats import qmc  # slow to import

    sequence = qmc.Sobol(dimensions, seed=rng)
    return sequence.random_base2((count - 1).bit_length())[:count].T


def latin_hypercube(rng: np.random.Generator, dimensions: int, count: int) -> Array:
    strata = np.array([rng.permutation(count) for _ in range(dimensions)])
    return (strata + rng.random((dimensions, count))) / count


def grid(rng: np.random.Generator, dimensions: int, count: int) -> Array:
    """Cell centres of the most even grid that has at most `count` cells."""
    sides = []
    for left in range(dimensions, 0, -1):
        sides.append(int(count ** (1 / left) + 1e-9))
        count //= sides[-1]
    axes = [(np.arange(side) + 0.5) / side for side in sides]
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(dimensions, -1)


DESIGNS: dict[str, Design] = {
    "adaptive": lattice,
    "observations": lattice,  # for conditions; the equations take the observed points
    "uniform": uniform,
    "sobol": sobol,
    "lhs": latin_hypercube,
    "grid": grid,
}

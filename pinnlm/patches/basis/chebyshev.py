"""The basis on a patch: products of Chebyshev polynomials, Π cos(kₐθₐ), where θ = arccos ξ.

ξ runs over [−1, 1] across the patch. The frequencies k fill a ball, whose radius along each axis is
the *degree*. As on a single network, a basis function is called a neuron, and their sum a network.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from pinnlm.support.arrays import Array

AXES = 3  # the kernels take fewer coordinates as the last of three
# The ball's norm. A wave along a diagonal needs more than total degree, 1, and less than 2.
NORM = 1.5


@cache
def frequencies(degrees: tuple[int, ...]) -> Array:
    """Return the neurons' frequencies, (neurons, axes), with the last axis running fastest."""
    grid = np.indices([degree + 1 for degree in degrees]).reshape(len(degrees), -1).T
    return grid[shares(grid, np.array(degrees)).sum(axis=1) <= 1 + 1e-9]


def shares(frequencies: Array, degrees: Array) -> Array:
    """Return how much of the ball's radius, to the power of its norm, each axis takes."""
    return (frequencies / np.maximum(degrees, 1)) ** NORM


def radii(frequencies: Array, degrees: Array) -> Array:
    """Return each frequency's distance from the ball's centre, which is one at its edge."""
    return shares(frequencies, degrees).sum(axis=1) ** (1 / NORM)


def neuron_counts(degrees: Array) -> Array:
    """Return the size of each network, given its degrees, (networks, axes)."""
    return np.array([len(frequencies(tuple(row))) for row in degrees.tolist()], dtype=np.int64)


@cache
def _kernels() -> ModuleType:
    """Tables of runs need a network's shape only, and shouldn't wait for Numba to load."""
    return import_module("pinnlm.patches.basis.kernels")


class Padded(NamedTuple):
    """Networks as the kernels take them, on three axes. Their frequencies are one table's rows."""

    low: Array
    high: Array
    degrees: Array
    frequencies: Array
    first: Array  # each network's first row, and the row after its last
    last: Array


def _padded(array: Array, value: float) -> Array:
    out = np.full((len(array), AXES), value, dtype=array.dtype)
    out[:, AXES - array.shape[1] :] = array
    return out


@dataclass(frozen=True)
class PatchNetworks:
    """One real field's network on each of some boxes. Arrays have a row for each."""

    low: Array
    high: Array
    degrees: Array  # zero along a coordinate that the field does not depend on
    starts: Array  # of the weights, among the parameters

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The frequencies of all distinct networks; and where each network's begin and end."""
        keys = list(map(tuple, self.degrees.tolist()))
        firsts, tables, total = {}, [], 0
        for key in dict.fromkeys(keys):
            tables.append(frequencies(key))
            firsts[key] = total, total + len(tables[-1])
            total += len(tables[-1])
        first, last = np.array([firsts[key] for key in keys]).T
        return np.concatenate(tables), first.copy(), last.copy()

    @cached_property
    def neurons(self) -> tuple[Array, Array, Array]:
        """Each neuron's patch, its weight's position among the parameters, and its frequency."""
        table, first, last = self._table
        patches = np.repeat(np.arange(len(first)), last - first)
        within = np.arange(len(patches)) - (np.cumsum(last - first) - (last - first))[patches]
        return patches, self.starts[patches] + within, table[first[patches] + within]

    @cached_property
    def _for_kernels(self) -> Padded:
        table, first, last = self._table
        box = _padded(self.low, -1.0), _padded(self.high, 1.0)
        return Padded(*box, _padded(self.degrees, 0), _padded(table, 0), first, last)

    def channels(self, parameters: Array, orders: Array, points: Array, patches: Array) -> Array:
        """Return derivatives, (channels, points). Points of one patch should be adjacent.

        `orders` is (channels, axes), and `patches` names the network for each point.
        """
        out = np.empty((len(orders), len(patches)))
        where = np.ascontiguousarray(points), patches, orders
        _kernels().forward(self._for_kernels, *where, parameters, self.starts, out)
        return out

    def jacobian(
        self,
        seeds: Array,
        orders: Array,
        points: Array,
        patches: Array,
        places: Array,
        strides: Array,
        out: Array,
    ) -> None:
        """Write ∂(Σ seeds·channels)/∂weights, for seeds of shape (terms, channels, points).

        A row's entry for a patch's neuron j goes to out[places[term, point] + j·strides[patch]].
        Along a patch's points, the places must rise by one.
        """
        where = np.ascontiguousarray(points), patches, orders
        _kernels().jacobian(self._for_kernels, *where, seeds, places, strides, out)

    def add_gradient(self, seeds: Array, points: Array, patches: Array, out: Array) -> None:
        """Add ∂(Σ seeds·values)/∂weights, summed over the points, to a vector of parameters."""
        where = np.ascontiguousarray(points), patches
        _kernels().gradient(self._for_kernels, *where, seeds, self.starts, out)

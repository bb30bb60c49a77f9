"""Polynomials that are orthonormal on what a box holds of the domain, or of a facet.

Chebyshev products are orthogonalised in the order of their total degree. Each result keeps the
place of the product that it came from, so its weight still shows how smooth a field is. On a whole
box they are Legendre's products.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pinnlm.geometry.quadrature import grid
from pinnlm.patches.basis import weak_kernels as kernels
from pinnlm.patches.basis.chebyshev import frequencies
from pinnlm.patches.policy import WEAK
from pinnlm.support.arrays import Array


class Orthonormal(NamedTuple):
    """Means are taken over the piece, so the first function is one."""

    root: Array  # (products, products): its rows have the inner products of the Chebyshev products
    weights: Array  # (basis, products); zero for a product that the piece can't tell from others


def table(low: Array, high: Array, degrees: tuple[int, ...], points: Array) -> Array:
    """Return the Chebyshev products at points, (products, points). A box may be flat."""
    high = np.where(high > low, high, low + np.abs(low) + 1)
    points = np.ascontiguousarray(points)
    return kernels.chebyshev(low, high, padded(degrees), points, 0, points.shape[1])


@cache
def padded(degrees: tuple[int, ...]) -> Array:
    """Return the frequencies as the kernels take them, with zeros up to three axes."""
    return np.ascontiguousarray(np.pad(frequencies(degrees), ((0, 0), (0, 3 - len(degrees)))))


def orthonormal(products: Array, weights: Array, degrees: tuple[int, ...]) -> Orthonormal:
    """`products` is a `table` at the nodes of a rule with these `weights`."""
    count, root = len(products), np.zeros((len(products), len(products)))
    if len(weights):
        rows = (products * np.sqrt(weights / weights.sum())).T
        upper = lapack.dgeqrt(min(32, *rows.shape), rows, overwrite_a=True)[0][:count]
        root[:, : len(upper)] = np.triu(upper).T
    order = np.argsort(frequencies(degrees).sum(axis=1), kind="stable")
    return Orthonormal(root, kernels.gram_schmidt(root, order, WEAK.largest_weight))


@cache
def on_whole_box(degrees: tuple[int, ...]) -> Orthonormal:
    ends = np.ones((1, len(degrees)))
    nodes = grid(-ends, ends, np.array([degrees]) + 1)
    return orthonormal(table(-ends[0], ends[0], degrees, nodes.points), nodes.weights, degrees)


@cache
def on_whole_facet(degrees: tuple[int, ...], counts: tuple[int, ...]) -> Array:
    """Return the basis at the nodes of a product rule, (basis, nodes)."""
    ends = np.ones((1, len(degrees)))
    points = grid(-ends, ends, np.array([counts])).points
    return on_whole_box(degrees).weights @ table(-ends[0], ends[0], degrees, points)


@cache
def lines(counts: tuple[int, ...]) -> tuple[Array, Array]:
    """Return a product rule's nodes and weights on [0, 1] along each of three axes, padded."""
    nodes, weights = np.zeros((2, 3, max(counts)))
    for axis, count in enumerate((*counts, 1)[:3]):
        rule = grid(np.zeros((1, 1)), np.ones((1, 1)), np.array([[count]]))
        nodes[axis, :count], weights[axis, :count] = rule.points[0], rule.weights
    return nodes, weights


def expansion(basis: Orthonormal, degrees: tuple[int, ...]) -> Array:
    """Return the Chebyshev weights of its values and derivatives, (slots, products, basis)."""
    return np.concatenate([basis.weights.T[None], _derivatives(degrees) @ basis.weights.T])


@cache
def _derivatives(degrees: tuple[int, ...]) -> Array:
    """Tₖ′ is 2k times the sum of Tₖ₋₁, Tₖ₋₃ and so on, of which T₀ counts half."""
    own = frequencies(degrees).T
    gaps = own[:, None, :] - own[:, :, None]
    is_term = (gaps > 0) & (gaps % 2 == 1) & (np.abs(gaps).sum(axis=0) == gaps)
    return is_term * own[:, None, :] * (1.0 + (own[:, :, None] > 0))


@cache
def is_linear(degrees: tuple[int, ...]) -> Array:
    """Say which products are of degree one at most."""
    return frequencies(degrees).sum(axis=1) < 2


@cache
def in_gradients(degrees: tuple[int, ...]) -> Array:
    """Say which products have a total degree that a derivative can have."""
    total = frequencies(degrees).sum(axis=1)
    return total < total.max()

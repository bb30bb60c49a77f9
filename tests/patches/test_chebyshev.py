"""The networks on patches against NumPy's Chebyshev series."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev

from pinnlm.patches.basis.chebyshev import PatchNetworks, frequencies, neuron_counts


@given(st.integers(0, 1000), st.integers(1, 3))
def test_derivatives_and_their_transposes(seed, axes):
    rng = np.random.default_rng(seed)
    low, degrees = rng.normal(size=(2, axes)), rng.integers(0, 8, (2, axes))
    high, counts = low + rng.uniform(0.5, 2, low.shape), neuron_counts(degrees)
    networks = PatchNetworks(low, high, degrees, np.array([0, counts[0]]))
    patches, orders = np.repeat([0, 1], [150, 3]), rng.integers(0, 3, (3, axes))
    points = np.ascontiguousarray(rng.uniform(low[patches], high[patches]).T)
    table = np.zeros((len(orders), counts.sum(), len(patches)))  # each neuron's derivatives
    for channel, order in enumerate(orders):
        neurons = [(k, row) for k in (0, 1) for row in frequencies(tuple(degrees[k].tolist()))]
        for position, (k, row) in enumerate(neurons):
            series = [Chebyshev.basis(n, [low[k, a], high[k, a]]) for a, n in enumerate(row)]
            factors = [s.deriv(m)(x) for s, m, x in zip(series, order, points, strict=True)]
            table[channel, position] = np.prod(factors, axis=0) * (patches == k)
    weights, close = rng.normal(size=counts.sum()), {"atol": 1e-13 * (1 + np.abs(table).max())}
    np.testing.assert_allclose(
        networks.channels(weights, orders, points, patches), weights @ table, **close
    )

    seeds, heights = rng.normal(size=(1, *table.shape[::2])), np.array([150, 3])
    places = np.append(np.arange(150), 150 * counts[0] + np.arange(3))[None]
    found, expected = np.zeros(heights @ counts), np.einsum("cp,cnp->np", seeds[0], table)
    networks.jacobian(seeds, orders, points, patches, places, heights, found)
    blocks = expected[: counts[0], :150].ravel(), expected[counts[0] :, 150:].ravel()
    np.testing.assert_allclose(found, np.concatenate(blocks), **close)

    pulled, values = (
        np.zeros(counts.sum()),
        networks.channels(weights, 0 * orders, points, patches)[0],
    )
    networks.add_gradient(seeds[0, 0], points, patches, pulled)
    np.testing.assert_allclose(pulled @ weights, seeds[0, 0] @ values, atol=1e-11)

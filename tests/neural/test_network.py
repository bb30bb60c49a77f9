"""The kernels against the paper's appendix, and against independent differentiation."""

import math

import numpy as np
import pytest
from bounds import ROUNDING
from hypothesis import given
from hypothesis import strategies as st

from pinnlm.expressions.multi_index import closure
from pinnlm.neural.network.activations import activate
from pinnlm.neural.network.network import Input, Network, Sweeps

PLAIN = (Input(0, 0.0, 1.0, False), Input(1, 0.0, 1.0, False))


def rows_of(sweeps, weights, seeds):
    out = np.empty((len(weights), seeds.shape[1]))
    sweeps.jacobian(weights, np.ascontiguousarray(seeds[None]), out)
    return out.T


def appendix(layers, x):
    """The paper's appendix, formula by formula: the Jacobians of ũ, ũ_t, ũ_x and ũ_xx."""
    (w1, b1), (w2, b2), (w3, _) = layers
    w3, n = w3[:, 0], len(x)

    def tanh_and_derivatives(h):
        s = np.tanh(h)
        return s, 1 - s**2, -2 * s * (1 - s**2), (6 * s**2 - 2) * (1 - s**2)

    def outer(left, right):
        return (left[:, :, None] * right[:, None, :]).reshape(n, -1)

    def back(factor):
        return (factor * w3) @ w2.T

    def first_order(direction):
        h1 = direction @ w1
        first = a1 * h1
        h2 = first @ w2
        db1 = a1 * back(c2 * h2) + a2 * h1 * back(c1)
        dw1 = outer(x, db1) + outer(direction, a1 * back(c1))
        dw2 = outer(a0, c2 * h2 * w3) + outer(first, c1 * w3)
        return np.hstack([dw1, db1, dw2, c2 * h2 * w3, c1 * h2, np.zeros((n, 1))])

    a0, a1, a2, a3 = tanh_and_derivatives(x @ w1 + b1)
    c0, c1, c2, c3 = tanh_and_derivatives(a0 @ w2 + b2)
    along_x, along_t = np.tile([1.0, 0.0], (n, 1)), np.tile([0.0, 1.0], (n, 1))
    value = [
        outer(x, a1 * back(c1)),
        a1 * back(c1),
        outer(a0, c1 * w3),
        c1 * w3,
        c0,
        np.ones((n, 1)),
    ]
    h1x = along_x @ w1
    first, second = a1 * h1x, a2 * h1x**2
    h2x, h2xx = first @ w2, second @ w2
    db2 = (c3 * h2x**2 + c2 * h2xx) * w3
    dw2 = outer(a0, db2) + outer(2 * first, c2 * h2x * w3) + outer(second, c1 * w3)
    db1 = (
        a1 * back(c3 * h2x**2 + c2 * h2xx) + a2 * h1x * back(2 * c2 * h2x) + a3 * h1x**2 * back(c1)
    )
    dw1 = outer(x, db1) + outer(along_x, a1 * back(2 * c2 * h2x) + 2 * a2 * h1x * back(c1))
    curvature = [dw1, db1, dw2, db2, c2 * h2x**2 + c1 * h2xx, np.zeros((n, 1))]
    return {
        (0, 0): np.hstack(value),
        (0, 1): first_order(along_t),
        (1, 0): first_order(along_x),
        (2, 0): np.hstack(curvature),
    }


def test_jacobian_is_the_papers_appendix():
    network, rng = Network(PLAIN, (25, 25), "tanh"), np.random.default_rng(0)
    assert network.size == 751
    weights, points = rng.normal(size=751) * 0.4, rng.uniform(-1, 1, (2, 150))
    channels = closure([(2, 0), (0, 1)])
    sweeps = Sweeps(network, channels, points)
    for index, expected in appendix(network.layers(weights), points.T).items():
        seeds = np.zeros((4, 150))
        seeds[channels.index(index)] = 1.0
        np.testing.assert_allclose(rows_of(sweeps, weights, seeds), expected, atol=ROUNDING)


def plain_network(network, weights, points):
    """The network's value in NumPy alone. It takes complex points."""
    inputs = []
    for axis, centre, rate, periodic in network.inputs:
        angle = (points[axis] - centre) * rate
        inputs += [np.sin(angle), np.cos(angle)] if periodic else [angle]
    values = np.stack(inputs, axis=-1)
    *hidden, (matrix, bias) = network.layers(weights)
    for w, b in hidden:
        values = getattr(np, network.activation)(values @ w + b)
    return (values @ matrix + bias)[..., 0]


def cauchy_derivative(network, weights, point, index, radius=0.04, nodes=12):
    """A mixed derivative from Cauchy's integral formula, on a small torus about the point."""
    circle = radius * np.exp(2j * np.pi * np.arange(nodes) / nodes)
    torus = np.array(np.meshgrid(point[0] + circle, point[1] + circle, indexing="ij"))
    coefficient = np.fft.fft2(plain_network(network, weights, torus))[index] / nodes**2
    return coefficient.real * math.prod(map(math.factorial, index)) / radius ** sum(index)


networks = st.builds(
    lambda periodic, hidden, activation: Network(
        (Input(0, 0.2, 1.3, periodic), Input(1, -0.1, 0.7, False)), tuple(hidden), activation
    ),
    st.booleans(),
    st.lists(st.integers(1, 7), min_size=1, max_size=4),
    st.sampled_from(["tanh", "sin"]),
)
indices = st.lists(
    st.tuples(st.integers(0, 4), st.integers(0, 4)).filter(lambda index: sum(index) <= 4),
    min_size=1,
    max_size=3,
)


@given(networks, indices, st.integers(0, 99))
def test_channels_are_the_networks_derivatives(network, wanted, seed):
    rng, channels = np.random.default_rng(seed), closure(wanted)
    weights, points = rng.normal(size=network.size) * 0.5, rng.uniform(-1, 1, (2, 70))
    found = Sweeps(network, channels, points).forward(weights)
    for column in (0, 69):
        expected = [cauchy_derivative(network, weights, points[:, column], i) for i in channels]
        np.testing.assert_allclose(found[:, column], expected, rtol=1e-6, atol=1e-7)


@given(networks, indices, st.integers(1, 140), st.integers(0, 99))
def test_reverse_sweeps_match_finite_differences(network, wanted, count, seed):
    rng, channels = np.random.default_rng(seed), closure(wanted)
    weights, direction = rng.normal(size=(2, network.size)) * 0.5
    sweeps = Sweeps(network, channels, rng.uniform(-1, 1, (2, count)))
    seeds = rng.normal(size=sweeps.shape)
    ahead, behind = (sweeps.forward(weights + h * direction) for h in (1e-6, -1e-6))
    expected = (seeds * (ahead - behind)).sum(axis=0) / 2e-6
    rows = rows_of(sweeps, weights, seeds)
    np.testing.assert_allclose(rows @ direction, expected, atol=1e-7 * (1 + abs(expected).max()))
    gradient = np.zeros(network.size)
    sweeps.gradient(weights, seeds, gradient)
    np.testing.assert_allclose(gradient, rows.sum(axis=0), atol=1e-11 * (1 + abs(rows).max()))


@pytest.mark.parametrize(
    ("number", "value", "slope"), [(0, np.tanh, lambda z: np.cosh(z) ** -2), (1, np.sin, np.cos)]
)
def test_activations_are_exact_to_rounding(number, value, slope):
    tiny = 10.0 ** np.arange(-200, 0, 7)
    inputs = np.concatenate([np.linspace(-300, 300, 20_001), tiny, [np.nan]])
    values, slopes = np.empty((2, len(inputs)))
    activate(number, inputs, values, slopes, len(inputs))
    ulps = 8 * np.finfo(float).eps  # a few for the kernel, and as many for the platform's library
    np.testing.assert_allclose(values, value(inputs), rtol=0, atol=ulps)
    np.testing.assert_allclose(slopes, slope(inputs), rtol=0, atol=ulps)
    np.testing.assert_allclose(values[20_001:-1], value(tiny), rtol=ulps)

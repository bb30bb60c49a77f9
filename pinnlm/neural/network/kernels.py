"""Compiled sweeps through a network, over tiles of points that stay in the cache.

The kernels serve every architecture and set of channels, so they compile once and are cached.
Points run along the last axis everywhere, which makes each inner loop a vector loop. Shapes:

    features  (channels, inputs, points)
    tape      (layers, 3·channels, neurons·TILE): z, h and s of each layer; layer 0 is the input
    adjoint   (2·channels, neurons·TILE): z̄ and h̄ of the layer that the reverse sweep is at

`weights` is flat, in the paper's order: W₁ (inputs × neurons, by rows), B₁, W₂, B₂, ...
"""

import numpy as np

from pinnlm.neural.network.activations import activate
from pinnlm.neural.network.channels import Rules
from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel

TILE = 64


@kernel
def _run(table: Array, targets: Array, lefts: Array, rights: Array, count: int) -> None:
    """Run one table of `Rules` on the first `count` entries of each channel."""
    for row in range(len(table)):
        target, left, right = targets[table[row, 0]], lefts[table[row, 1]], rights[table[row, 2]]
        factor = float(table[row, 3])
        if table[row, 4]:
            for p in range(count):
                target[p] = factor * left[p] * right[p]
        else:
            for p in range(count):
                target[p] += factor * left[p] * right[p]


@kernel
def _tile(channel: Array, neurons: int) -> Array:
    return channel[: neurons * TILE].reshape(neurons, TILE)


@kernel
def _matrix(weights: Array, start: int, inputs: int, outputs: int) -> Array:
    return weights[start : start + inputs * outputs].reshape(inputs, outputs)


@kernel
def _copy_padded(source: Array, target: Array) -> None:
    count = min(TILE, len(source))
    for p in range(count):
        target[p] = source[p]
    for p in range(count, TILE):
        target[p] = 0.0


@kernel
def _workspace(widths: Array, channels: int) -> tuple[Array, Array]:
    """Return a tape and an adjoint whose rows start on cache lines."""
    length = widths.max() * TILE + 8  # the padding keeps rows out of each other's cache sets
    rows = 3 * channels * len(widths)
    memory = np.empty((rows + 2 * channels) * length + 8)
    memory = memory[(-np.int64(memory.ctypes.data) // 8) % 8 :]
    tape = memory[: rows * length].reshape(len(widths), 3 * channels, length)
    return tape, memory[rows * length :][: 2 * channels * length].reshape(2 * channels, length)


@kernel
def _forward_tile(
    weights: Array, widths: Array, activation: int, rules: Rules, features: Array, first: int,
    tape: Array, for_reverse: bool,
) -> None:  # fmt: skip
    channels = len(features)
    for c in range(channels):
        for i in range(widths[0]):
            _copy_padded(features[c, i, first:], tape[0, channels + c, i * TILE :])
    start = 0
    for layer in range(1, len(widths)):
        inputs, outputs, here = widths[layer - 1], widths[layer], tape[layer]
        matrix = _matrix(weights, start, inputs, outputs)
        for c in range(channels):
            np.dot(matrix.T, _tile(tape[layer - 1, channels + c], inputs), _tile(here[c], outputs))
        start += inputs * outputs
        values = _tile(here[0], outputs)
        for j in range(outputs):
            bias = weights[start + j]
            for p in range(TILE):
                values[j, p] += bias
        start += outputs
        if layer < len(widths) - 1:
            activate(activation, here[0], here[channels], here[2 * channels], outputs * TILE)
            _run(rules.values, here, here, here, outputs * TILE)
            if for_reverse:
                _run(rules.slopes, here, here, here, outputs * TILE)


@kernel
def _pull_back(matrix: Array, rules: Rules, below: Array, adjoint: Array) -> None:
    """Turn z̄ of a layer into z̄ of the layer below it."""
    inputs, outputs = matrix.shape
    channels = len(adjoint) // 2
    for c in range(channels):
        np.dot(matrix, _tile(adjoint[c], outputs), _tile(adjoint[channels + c], inputs))
    _run(rules.reverse, adjoint, adjoint, below, inputs * TILE)


@kernel
def _write_rows(values: Array, adjoint: Array, inputs: int, outputs: int, rows: Array,
                start: int, column: int, count: int) -> None:  # fmt: skip
    """Write one layer's part of Jᵀ: Σ over channels of h ⊗ z̄ for W, and z̄ itself for B."""
    channels = len(adjoint) // 2
    # Unsigned offsets spare the check for negative indices, which would stop vectorisation.
    lanes, at = np.uint64(count), np.uint64(column)
    for i in range(inputs):
        a = np.uint64(i * TILE)
        for j in range(outputs):
            b, row = np.uint64(j * TILE), start + i * outputs + j
            c = 0
            if channels >= 4:  # four channels a pass keep the sum in registers
                for p in range(lanes):
                    rows[row, at + p] = (
                        values[0, a + p] * adjoint[0, b + p]
                        + values[1, a + p] * adjoint[1, b + p]
                        + values[2, a + p] * adjoint[2, b + p]
                        + values[3, a + p] * adjoint[3, b + p]
                    )
                c = 4
            else:
                for p in range(lanes):
                    rows[row, at + p] = values[0, a + p] * adjoint[0, b + p]
                c = 1
            for rest in range(c, channels):
                for p in range(lanes):
                    rows[row, at + p] += values[rest, a + p] * adjoint[rest, b + p]
    for j in range(outputs):
        b = np.uint64(j * TILE)
        for p in range(lanes):
            rows[start + inputs * outputs + j, at + p] = adjoint[0, b + p]


@kernel
def forward(
    weights: Array, widths: Array, activation: int, rules: Rules, features: Array, out: Array
) -> None:
    """Write the network's channels into `out`, (channels, points)."""
    channels, _, points = features.shape
    tape, _ = _workspace(widths, channels)
    for first in range(0, points, TILE):
        _forward_tile(weights, widths, activation, rules, features, first, tape, np.bool_(False))
        for c in range(channels):
            source, target = tape[-1, c], out[c, first:]
            for p in range(min(TILE, points - first)):
                target[p] = source[p]


@kernel
def jacobian(
    weights: Array, widths: Array, activation: int, rules: Rules, features: Array, seeds: Array,
    out: Array, offset: int,
) -> None:  # fmt: skip
    """Write Jᵀ for `seeds`, (terms, channels, points), into `out`, from column `offset` on."""
    channels, _, points = features.shape
    tape, adjoint = _workspace(widths, channels)
    for first in range(0, points, TILE):
        _forward_tile(weights, widths, activation, rules, features, first, tape, np.bool_(True))
        count = min(TILE, points - first)
        for term in range(len(seeds)):
            for c in range(channels):
                _copy_padded(seeds[term, c, first:], adjoint[c])
            start = len(weights)
            for layer in range(len(widths) - 1, 0, -1):
                inputs, outputs, below = widths[layer - 1], widths[layer], tape[layer - 1]
                start -= (inputs + 1) * outputs
                column = offset + term * points + first
                _write_rows(below[channels:], adjoint, inputs, outputs, out, start, column, count)
                if layer > 1:
                    _pull_back(_matrix(weights, start, inputs, outputs), rules, below, adjoint)


@kernel
def gradient(
    weights: Array, widths: Array, activation: int, rules: Rules, features: Array, seeds: Array,
    out: Array,
) -> None:  # fmt: skip
    """Add the sum of the Jacobian's rows for `seeds`, (channels, points), to `out`."""
    channels, _, points = features.shape
    tape, adjoint = _workspace(widths, channels)
    product = np.empty(widths.max() ** 2)
    for first in range(0, points, TILE):
        _forward_tile(weights, widths, activation, rules, features, first, tape, np.bool_(True))
        for c in range(channels):
            _copy_padded(seeds[c, first:], adjoint[c])
        start = len(weights)
        for layer in range(len(widths) - 1, 0, -1):
            inputs, outputs, below = widths[layer - 1], widths[layer], tape[layer - 1]
            start -= (inputs + 1) * outputs
            target = out[start:]
            for c in range(channels):
                values, pulls = _tile(below[channels + c], inputs), _tile(adjoint[c], outputs)
                np.dot(values, pulls.T, _matrix(product, np.int64(0), inputs, outputs))
                for k in range(inputs * outputs):
                    target[k] += product[k]
            pulls = _tile(adjoint[0], outputs)
            for p in range(TILE):
                for j in range(outputs):
                    target[inputs * outputs + j] += pulls[j, p]
            if layer > 1:
                _pull_back(_matrix(weights, start, inputs, outputs), rules, below, adjoint)

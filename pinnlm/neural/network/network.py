"""A feed-forward network with one output, and how coordinates enter it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pinnlm.expressions.multi_index import Index
from pinnlm.neural.network.channels import ACTIVATIONS, rules
from pinnlm.support.arrays import Array


class Input(NamedTuple):
    """A coordinate enters as ξ = (x − centre)·rate, or as sin ξ and cos ξ if it is periodic."""

    axis: int
    centre: float
    rate: float
    periodic: bool


@dataclass(frozen=True)
class Network:
    inputs: tuple[Input, ...]
    hidden: tuple[int, ...]
    activation: str

    @cached_property
    def widths(self) -> tuple[int, ...]:
        return (sum(1 + entry.periodic for entry in self.inputs), *self.hidden, 1)

    @cached_property
    def size(self) -> int:
        """The number of weights and biases."""
        return sum((inputs + 1) * outputs for inputs, outputs in pairwise(self.widths))

    def __str__(self) -> str:
        return f"NN({','.join(map(str, self.widths))})"

    def layers(self, weights: Array) -> list[tuple[Array, Array]]:
        """Return views of flat `weights`: each layer's W, (inputs, neurons), and B, (neurons,)."""
        layers, start = [], 0
        for inputs, outputs in pairwise(self.widths):
            block = weights[start : start + (inputs + 1) * outputs].reshape(inputs + 1, outputs)
            layers.append((block[:-1], block[-1]))
            start += block.size
        return layers

    def initial_weights(self, rng: np.random.Generator, frequency: float | None) -> Array:
        """Return Glorot's uniform weights, with zero biases.

        A `frequency` multiplies the first layer and gives it random biases, so that its neurons
        turn at different places in the domain instead of all at its centre.
        """
        weights = np.zeros(self.size)
        layers = self.layers(weights)
        for matrix, _ in layers:
            matrix[:] = rng.uniform(-1, 1, matrix.shape) * math.sqrt(6 / sum(matrix.shape))
        if frequency is not None:
            matrix, bias = layers[0]
            matrix *= frequency
            bias[:] = rng.uniform(-1, 1, len(bias)) * max(1.0, frequency / 3)
        return weights

    def features(self, points: Array, channels: Sequence[Index]) -> Array:
        """Return the inputs' channels, (channels, inputs, points)."""
        features = np.zeros((len(channels), self.widths[0], points.shape[1]))
        row = 0
        for axis, centre, rate, periodic in self.inputs:
            angle = (points[axis] - centre) * rate
            if periodic:
                sine, cosine = np.sin(angle), np.cos(angle)
                cycle = [sine, cosine, -sine, -cosine]
            for channel, index in zip(features, channels, strict=True):
                order = index[axis]
                if order < sum(index):
                    continue
                if periodic:
                    channel[row] = rate**order * cycle[order % 4]
                    channel[row + 1] = rate**order * cycle[(order + 1) % 4]
                elif order < 2:
                    channel[row] = rate if order else angle
            row += 1 + periodic
        return features


class Sweeps:
    """A network's channels at fixed points, as a function of its weights."""

    def __init__(self, network: Network, channels: tuple[Index, ...], points: Array) -> None:
        # Tables of runs need a network's shape only, and shouldn't wait for Numba to load.
        from pinnlm.neural.network import kernels

        self._kernels, self._size = kernels, network.size
        self.shape = len(channels), points.shape[1]
        self._fixed = (
            np.array(network.widths, dtype=np.int64),
            ACTIVATIONS.index(network.activation),
            rules(channels, network.activation),
            network.features(points, channels),
        )

    def forward(self, weights: Array) -> Array:
        """Return the channels, (channels, points)."""
        if weights.shape != (self._size,):  # the kernels check no bounds
            raise ValueError(f"{weights.shape} weights for a network of {self._size}")
        out = np.empty(self.shape)
        self._kernels.forward(weights, *self._fixed, out)
        return out

    def jacobian(self, weights: Array, seeds: Array, out: Array, offset: int = 0) -> None:
        """Write ∂(Σ seeds·channels)/∂weights for each term and point, as columns of `out`.

        `seeds` is (terms, channels, points), and `out` is (weights, offset + terms·points or more).
        """
        self._kernels.jacobian(weights, *self._fixed, seeds, out, offset)

    def gradient(self, weights: Array, seeds: Array, out: Array) -> None:
        """Add ∂(Σ seeds·channels)/∂weights, summed over the points, to `out`."""
        self._kernels.gradient(weights, *self._fixed, seeds, out)

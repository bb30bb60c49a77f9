"""The networks of all components on a partition, and the order of their weights."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches.basis.chebyshev import PatchNetworks, neuron_counts, radii
from pinnlm.support.arrays import Array
from pinnlm.support.recent import Recent

_RATE = 4.0  # a field is taken to vary this fast, in radians per half-width of its patch


class Basis:
    """The weights are each patch's in turn, by component. Equal bases have equal keys."""

    def __init__(self, partition: Partition, axes: Sequence[Sequence[int]], key: Hashable) -> None:
        self.key, every = key, range(partition.low.shape[1])
        self._box = partition.low.copy(), partition.high.copy()
        self._variations: dict[bytes, Array] = {}
        degrees = [partition.degrees * [axis in own for axis in every] for own in axes]
        self._counts = np.array([neuron_counts(own) for own in degrees]).T.ravel()
        starts = np.concatenate([[0], self._counts.cumsum()])
        self.size, self.columns = int(starts[-1]), starts[:: len(axes)].copy()
        self.networks = [
            PatchNetworks(*self._box, own, starts[component : -1 : len(axes)].copy())
            for component, own in enumerate(degrees)
        ]

    @cached_property
    def components(self) -> Array:
        """The component of each weight."""
        return (np.arange(len(self._counts)) % len(self.networks)).repeat(self._counts)

    @cached_property
    def counts(self) -> Array:
        """The number of weights on each patch."""
        return self.columns[1:] - self.columns[:-1]

    @cached_property
    def radii(self) -> Array:
        """The radius of each weight's frequency, which is one at the edge of its network's."""
        found = np.empty(self.size)
        for network in self.networks:
            patches, positions, frequencies = network.neurons
            found[positions] = radii(frequencies, network.degrees[patches])
        return found

    def variations(self, orders: Array) -> Array:
        """Return the likely squares of derivatives, (derivatives, patches + 1), for a size of one.

        `orders` is (derivatives, axes). The last column is for one patch over all the others.
        """
        if (key := orders.tobytes()) not in self._variations:
            low, high = self._box
            widths = np.concatenate([high - low, [high.max(axis=0) - low.min(axis=0)]])
            self._variations[key] = ((2 * _RATE / widths) ** (2 * orders[:, None])).prod(axis=2)
        return self._variations[key]


_recent = Recent[Basis](lambda basis: basis.size)


def basis_on(partition: Partition, axes: tuple[tuple[int, ...], ...]) -> Basis:
    """`axes` are those that each component depends on."""
    arrays = partition.low, partition.high, partition.degrees, partition.labels
    key = axes, len(partition), partition.parts is None, *(array.tobytes() for array in arrays)
    return _recent.get(key, lambda: Basis(partition, axes, key))

"""Values of fields at points: what a reference solution is, and what a run file keeps of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pinnlm.arrays import Array


@dataclass(frozen=True)
class Samples:
    """Fields on a grid, where `axes` is given, or else at scattered `points`.

    On a grid each entry of `values` has the shape of the axes, which are in the domain's order.
    Otherwise it is (points,), and `points` is (coordinates, points). NaN marks a missing value.
    """

    values: dict[str, Array]
    axes: tuple[Array, ...] | None = None
    points: Array | None = None

    def __len__(self) -> int:
        return next(iter(self.values.values())).size

    def take(self, positions: Array) -> tuple[Array, dict[str, Array]]:
        """Return the points and the values at positions counted in C order."""
        if self.axes is None:
            assert self.points is not None
            return self.points[:, positions], {n: v[positions] for n, v in self.values.items()}
        nodes = np.unravel_index(positions, [len(axis) for axis in self.axes])
        points = np.array([axis[node] for axis, node in zip(self.axes, nodes, strict=True)])
        return points, {name: values[nodes] for name, values in self.values.items()}

    def blocks(self, size: int = 1 << 17) -> Iterator[tuple[Array, dict[str, Array]]]:
        for start in range(0, len(self), size):
            yield self.take(np.arange(start, min(start + size, len(self))))

    def thinned(self, most: int, first: int | None = None) -> "Samples":
        """Return at most about `most` of the samples. A grid loses nodes along axis `first` first."""
        if self.axes is None:
            points, values = self.take(np.arange(0, len(self), -(-len(self) // most)))
            return Samples(values, points=points)
        sizes = [len(axis) for axis in self.axes]
        if first is not None and len(self) > most:
            sizes[first] = min(sizes[first], 101)
        while math.prod(sizes) > most and max(sizes) > 2:
            largest = int(np.argmax(sizes))
            sizes[largest] = sizes[largest] // 2 + 1
        # Keep one more than a multiple of four intervals, so the quarter points stay on the grid.
        kept = [
            np.unique(
                np.linspace(
                    0, len(axis) - 1, n if n == len(axis) or n < 5 else n - (n - 1) % 4
                ).round()
            ).astype(int)
            for axis, n in zip(self.axes, sizes, strict=True)
        ]
        axes = tuple(axis[nodes] for axis, nodes in zip(self.axes, kept, strict=True))
        return Samples({name: v[np.ix_(*kept)] for name, v in self.values.items()}, axes)

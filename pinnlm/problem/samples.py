"""Values of fields at points: what a reference solution is, and what a run file keeps of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pinnlm.support.arrays import Array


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
        """Return at most `most` of the samples. A grid loses nodes along axis `first` first."""
        if self.axes is None:
            points, values = self.take(np.arange(0, len(self), -(-len(self) // most)))
            return Samples(values, points=points)
        sizes = np.array([len(axis) for axis in self.axes])
        if first is not None and len(self) > most:
            sizes[first] = min(sizes[first], 101)
        cap = sizes.max()
        while np.minimum(sizes, cap).prod() > most and cap > 2:
            cap -= 1 + cap // 200
        kept = [
            _spread(len(axis), min(size, cap)) for axis, size in zip(self.axes, sizes, strict=True)
        ]
        axes = tuple(axis[nodes] for axis, nodes in zip(self.axes, kept, strict=True))
        return Samples({name: v[np.ix_(*kept)] for name, v in self.values.items()}, axes)


def _spread(nodes: int, most: int) -> Array:
    """Return at most `most` of some nodes, evenly, with the quarter points among them."""
    count = most if most == nodes or most < 5 else most - (most - 1) % 4
    return np.linspace(0, nodes - 1, count).round().astype(int)

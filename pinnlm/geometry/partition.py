"""A partition of the domain into patches: boxes that don't overlap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pinnlm.geometry.domain import Domain
from pinnlm.support.arrays import Array, ragged


class Faces(NamedTuple):
    """Where patches meet across one axis. The boxes are flat, and lie on the lower patches."""

    lower: Array
    upper: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class Partition:
    """Arrays are (patches, coordinates). Planes that cut no patch must separate them all.

    That holds for whatever splitting and trimming can make. Where the domain has `parts`, each
    patch belongs to one, and all this holds among the patches of each.
    """

    low: Array
    high: Array
    degrees: Array
    parts: Array | None = None

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: Array | slice) -> "Partition":
        parts = None if self.parts is None else self.parts[chosen]
        return Partition(self.low[chosen], self.high[chosen], self.degrees[chosen], parts)

    @staticmethod
    def join(parts: Sequence["Partition"]) -> "Partition":
        arrays = zip(*((part.low, part.high, part.degrees) for part in parts), strict=True)
        low, high, degrees = map(np.concatenate, arrays)
        labels = None if parts[0].parts is None else np.concatenate([p.labels for p in parts])
        return Partition(low, high, degrees, labels)

    @property
    def labels(self) -> Array:
        """Each patch's part, which is the first if there are none."""
        return np.zeros(len(self), dtype=np.int64) if self.parts is None else self.parts

    @cached_property
    def _by_part(self) -> dict[int, tuple[Array, "Partition"]]:
        owned = {int(part): np.flatnonzero(self.labels == part) for part in np.unique(self.labels)}
        return {part: (own, replace(self[own], parts=None)) for part, own in owned.items()}

    def _overlapping_tree(self) -> tuple[Array, Array, Array]:
        """Dissect all parts together, by the patches' centres, so that an interface is cut into
        short pieces. Such a tree orders a factorisation, and can't locate a point."""
        nodes: list[tuple[int, int, int]] = []
        centres = (self.low + self.high) / 2

        def dissect(own: Array) -> int:
            if len(own) == 1:
                nodes.append((-1, -1, -1 - int(own[0])))
                return len(nodes) - 1
            best, below = 0.0, np.arange(len(own)) < len(own) // 2
            for low, high, centre in zip(
                self.low[own].T, self.high[own].T, centres[own].T, strict=True
            ):
                planes = np.unique(low)[:, None]
                count = (centre < planes).sum(axis=1)
                # A plane parts more of the ties of a patch that it cuts than of one it touches.
                cost = (high == planes).sum(axis=1) + 3 * ((low < planes) & (planes < high)).sum(
                    axis=1
                )
                scores = np.minimum(count, len(own) - count) / np.maximum(cost, 1)
                if scores.max() > best:
                    best, below = scores.max(), centre < planes[scores.argmax()]
            nodes.append((dissect(own[below]), dissect(own[~below]), 0))
            return len(nodes) - 1

        dissect(np.arange(len(self)))
        table = np.array(nodes)
        return table[:, :2].copy(), table[:, 2].copy(), np.zeros(len(table))

    @property
    def extent(self) -> Array:
        """The width of the box around all patches."""
        return self.high.max(axis=0) - self.low.min(axis=0)

    @property
    def width(self) -> Array:
        return self.high - self.low

    @cached_property
    def tree(self) -> tuple[Array, Array, Array]:
        """A nested dissection, in postorder: each node's children, axis and plane."""
        from pinnlm.geometry import dissection  # tables of runs shouldn't wait for Numba

        if self.parts is not None:
            return self._overlapping_tree()
        nodes = 2 * len(self) - 1
        tree = np.full((nodes, 2), -1), np.empty(nodes, dtype=np.int64), np.zeros(nodes)
        orders = np.ascontiguousarray(np.argsort(self.low.T, axis=1, kind="stable"))
        if not dissection.dissect(*self._corners, orders, *tree):
            raise ValueError("its patches overlap")
        return tree

    @property
    def is_separable(self) -> bool:
        """Whether planes separate all patches. Merging can leave some in a pinwheel."""
        try:
            pieces = [self] if self.parts is None else [own for _, own in self._by_part.values()]
            return all(piece.tree for piece in pieces)
        except ValueError:
            return False

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        return np.ascontiguousarray(self.low), np.ascontiguousarray(self.high)

    @cached_property
    def leaves(self) -> Array:
        """Each patch's node in the tree."""
        axes = self.tree[1]
        nodes = np.flatnonzero(axes < 0)
        return nodes[np.argsort(-axes[nodes])]

    def locate(self, points: Array, parts: Array | None = None) -> Array:
        """Return the patch that holds each point, or else the nearest, among those of its part."""
        from pinnlm.geometry import dissection

        if self.parts is not None:
            assert parts is not None
            found = np.zeros(len(parts), dtype=np.int64)
            for part, (own, partition) in self._by_part.items():
                found[parts == part] = own[partition.locate(points[:, parts == part])]
            return found
        return dissection.locate(*self._corners, *self.tree, np.ascontiguousarray(points))

    def split(self, axis: int, planes: Array) -> tuple["Partition", Array]:
        """Cut each patch at its plane, unless that is NaN or misses it. Also return the parents."""
        cut = (planes > self.low[:, axis]) & (planes < self.high[:, axis])
        parents, upper = ragged(1 + cut)
        children = self[parents]
        children.low[upper == 1, axis] = planes[cut]
        children.high[cut[parents] & (upper == 0), axis] = planes[cut]
        return children, parents

    def faces(self, axis: int, domain: Domain) -> Faces:
        """Return all pairs that share some area across `axis`. A periodic side is a face too."""
        tops = self.high[:, axis]
        if axis in domain.periodic:
            tops = np.where(tops == domain.high[axis], domain.low[axis], tops)
        order = np.argsort(self.low[:, axis], kind="stable")
        first, stop = (np.searchsorted(self.low[order, axis], tops, s) for s in ("left", "right"))
        lower, position = ragged(stop - first)
        upper = order[first[lower] + position]
        low = np.maximum(self.low[lower], self.low[upper])
        high = np.minimum(self.high[lower], self.high[upper])
        low[:, axis] = high[:, axis] = self.high[lower, axis]
        meet = (high > low).sum(axis=1) == low.shape[1] - 1
        meet &= self.labels[lower] == self.labels[upper]
        return Faces(lower[meet], upper[meet], low[meet], high[meet])

"""Nodes and axes that follow the edges of a partition, so that its finest patches show."""

import math

import numpy as np
from matplotlib.axes import Axes

from pinnlm.geometry.domain import Domain
from pinnlm.geometry.partition import Partition
from pinnlm.support.arrays import Array

# An axis is worth stretching if a patch is thinner than this share of it, and of the widest gap.
_THIN, _GRADED = 0.01, 0.03
_TICKS = 5


def edges_of(partition: Partition, domain: Domain) -> list[Array]:
    """Return, for each axis, the sorted values at which a patch or the domain ends."""
    ends = np.vstack([domain.low, partition.low, partition.high, domain.high])
    return [np.unique(column) for column in ends.T]


def is_graded(partition: Partition, domain: Domain, axis: int) -> bool:
    thinnest, gaps = partition.width[:, axis].min(), np.diff(edges_of(partition, domain)[axis])
    return bool(thinnest < min(_THIN * domain.width[axis], _GRADED * gaps.max()))


def between(edges: Array, each: int, most: int) -> Array:
    """Return nodes that cut each gap between the edges into `each` parts, or `most` in all."""
    ranks = np.linspace(0, len(edges) - 1, min(each * (len(edges) - 1), most) + 1)
    return np.interp(ranks, np.arange(len(edges)), edges)


def fractions(edges: Array, values: Array) -> Array:
    """Return where values lie on a stretched axis, from 0 to 1."""
    return np.interp(values, edges, np.linspace(0, 1, len(edges)))


def stretch(axes: Axes, which: str, edges: Array) -> None:
    """Give every gap between the edges the same length on the `x` or the `y` axis."""
    ranks = np.linspace(0, 1, len(edges))
    functions = (lambda values: fractions(edges, values), lambda at: np.interp(at, ranks, edges))
    getattr(axes, f"set_{which}scale")("function", functions=functions)
    chosen = np.unique(np.linspace(0, len(edges) - 1, _TICKS).round().astype(int))
    axis = getattr(axes, f"{which}axis")
    axis.set_ticks(edges[chosen], [_label(edges, position) for position in chosen])
    axis.set_label_text(f"{axis.get_label_text()}, stretched")
    getattr(axes, f"set_{which}lim")(edges[0], edges[-1])


def _label(edges: Array, position: int) -> str:
    """Write an edge as briefly as tells it from its neighbours: 0.25, or 1−3e-07."""
    value, gap = edges[position], np.diff(edges[max(position - 1, 0) : position + 2]).max()
    for digits in (3, 4):
        if abs(value - float(text := f"{value:.{digits}g}")) < gap / 2:
            return text.replace("-", "−")
    rest = value - float(text)
    digits = 1 + math.ceil(math.log10(2 * abs(rest) / gap))
    return f"{text}\n{rest:+.{digits}g}".replace("-", "−")

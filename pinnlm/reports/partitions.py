"""Panels of a partition: its patches on a plane, and their widths along each coordinate."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator, NullFormatter

from pinnlm.geometry.domain import Domain
from pinnlm.geometry.partition import Partition
from pinnlm.reports import maps, scales
from pinnlm.reports.style import Panel, plain, wrapped
from pinnlm.reports.views import View
from pinnlm.support.arrays import Array

_OUTLINED = 1 / 150  # of the axis; the sides of thinner patches would merge into black
_DOTTED = 1 / 100  # of the axis; a shorter line needs a dot to be seen


def partition_rows(
    partition: Partition, domain: Domain, planes: Sequence[View]
) -> list[Sequence[Panel]]:
    """Return a panel for each plane, again stretched if it is graded, and one for each axis."""
    planes = [replace(view, in_box=True) for view in planes]
    planes += [stretched for view in planes if (stretched := view.stretched())]
    # The patches of two parts overlap, so each part has its own panel.
    parts = range(len(domain.parts) or 1)
    panels: list[Panel] = [
        partial(_draw_plane, partition, view, k) for view in planes for k in parts
    ]
    panels += [partial(_draw_widths, partition, domain, axis) for axis in range(len(domain.low))]
    return wrapped(panels)


def _colours(degrees: Array) -> dict[str, Any]:
    """One colour a degree, and all of them light enough for black outlines."""
    bounds = np.arange(degrees.min(), degrees.max() + 2) - 0.5
    shades = matplotlib.colormaps["viridis"](np.linspace(1, 0.3, len(bounds))[1:])
    return {"cmap": ListedColormap(shades), "norm": BoundaryNorm(bounds, len(shades))}


def _colour_bar(axes: Axes, drawn: PolyCollection | LineCollection, label: str) -> None:
    ticks = MaxNLocator(5, integer=True, min_n_ticks=1)
    place = axes.inset_axes((1.04, 0, 0.05, 1))
    axes.figure.colorbar(drawn, cax=place, ticks=ticks, label=label).minorticks_off()


def _draw_plane(partition: Partition, view: View, part: int, axes: Axes) -> None:
    cut = partition[view.crosses(partition) & (partition.labels == part)]
    pair, domain = list(maps.directions(view)), view.domain
    low, high = cut.low[:, pair], cut.high[:, pair]
    sides = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=bool)
    corners = np.where(sides, high[:, None], low[:, None])
    boxes = PolyCollection(list(corners), antialiaseds=False, linewidths=0, rasterized=True)
    boxes.set(array=cut.degrees[:, pair].max(axis=1), **_colours(partition.degrees))
    axes.add_collection(boxes)
    for position, (axis, ends) in enumerate(zip(pair, ([0, 3, 1, 2], [0, 1, 3, 2]), strict=True)):
        shown = (high - low)[:, position] / view.domain.width[axis]
        if axis in view.stretch:
            edges = view.edges[axis]
            shown = np.subtract(*(scales.fractions(edges, e[:, position]) for e in (high, low)))
        lines = corners[shown > _OUTLINED][:, ends].reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(lines), colors="black", linewidths=0.3))
    if domain.regions or domain.parts:
        nodes = view.nodes()
        points = view.points(nodes)
        own = domain.part_of(points.reshape(len(points), -1)).reshape(points.shape[1:]) == part
        outside = np.where(view.inside(points) & own, np.nan, 1.0)
        grey = ListedColormap([maps.OUTSIDE])
        axes.pcolormesh(*points[pair], outside, cmap=grey, alpha=0.85, zorder=3, rasterized=True)
    where = f" in {list(domain.parts)[part]}" if domain.parts else ""
    maps.frame(axes, view, f"{len(cut)} patch{'es' * (len(cut) != 1)}{where}")
    _colour_bar(axes, boxes, "highest degree")


def _draw_widths(partition: Partition, domain: Domain, axis: int, axes: Axes) -> None:
    table = np.column_stack(
        [a[:, axis] for a in (partition.degrees, partition.low, partition.high)]
    )
    degrees, low, high = np.unique(table, axis=0).T
    width, colours = high - low, _colours(partition.degrees)
    lines = axes.hlines(width, low, high, linewidths=2)
    lines.set(array=degrees, **colours)
    short = width < _DOTTED * domain.width[axis]
    axes.scatter((low + width / 2)[short], width[short], 5, degrees[short], linewidths=0, **colours)
    name, margin = (
        plain(View(domain, (axis,), {}, in_box=True).label(axis), 30),
        0.02 * domain.width[axis],
    )
    axes.set(xlabel=name, ylabel=f"width along {name}", yscale="log")
    axes.set_xlim(domain.low[axis] - margin, domain.high[axis] + margin)
    axes.set_ylim(width.min() / 4, width.max() * 4)
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.locator_params(axis="x", nbins=5)
    axes.grid(True)
    _colour_bar(axes, lines, f"degree along {name}")

"""Panels of planes: a solution beside its reference and its error, or beside its residual."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from pinnlm.reports import bands, scales
from pinnlm.reports.quantities import Patch, Quantity, placed
from pinnlm.reports.style import Panel, plain, positive
from pinnlm.reports.views import View
from pinnlm.runs.run import Run

_DOTS = 300  # more observations than this would hide the fit beneath them
_DECADES, _STRETCHED_DECADES = 4, 16  # of a log scale; sizes soar towards a singular point
OUTSIDE = "#d9d9d9"  # white would pass for zero


@dataclass(frozen=True)
class _Map:
    title: str
    view: View
    patch: Patch
    colours: dict[str, Any]
    observed: Patch | None = None

    def __call__(self, axes: Axes) -> None:
        patch, (across, up) = self.patch, directions(self.view)
        turned = (across, up) != self.view.free
        if patch.nodes is None:
            size = float(np.clip(20_000 / patch.values.size, 1, 40))
            x, y = patch.points[[across, up]]
            drawn: Any = axes.scatter(x, y, size, patch.values, linewidths=0, **self.colours)
        elif patch.positions is not None:
            x, y = np.nan_to_num(patch.positions[[across, up]])
            drawn = axes.pcolormesh(x, y, patch.values, shading="gouraud", **self.colours)
        else:
            x, y = patch.nodes[::-1] if turned else patch.nodes
            values = patch.values if turned else patch.values.T
            drawn = axes.pcolormesh(x, y, values, shading="nearest", **self.colours)
        drawn.set_rasterized(True)  # or a PDF would hold a shape for each cell
        if self.observed is not None:
            x, y = self.observed.points[[across, up]]
            ring: dict[str, Any] = {"s": 9, "edgecolors": "black", "linewidths": 0.3}
            axes.scatter(x, y, c=self.observed.values, **ring, **self.colours)
            axes.scatter([], [], c="white", label="observations, coloured by value", **ring)
        draw_interfaces(axes, self.view)
        frame(axes, self.view, self.title)
        if patch.positions is not None:
            along = patch.positions[self.view.domain.moving]
            limit = axes.set_xlim if across == self.view.domain.moving else axes.set_ylim
            limit(np.nanmin(along), np.nanmax(along))
        axes.figure.colorbar(drawn, cax=axes.inset_axes((1.04, 0, 0.05, 1)))


def directions(view: View) -> tuple[int, int]:
    """Return a plane's axes across and up. Time runs from left to right."""
    first, second = view.free
    return (second, first) if second == view.domain.time else (first, second)


def draw_interfaces(axes: Axes, view: View) -> None:
    """Outline the parts, within the region."""
    for level in view.domain.parts.values():
        points = view.points(view.nodes())
        values = np.where(view.inside(points), level.values(points), np.nan)
        if (values < 0).any() and (values > 0).any():
            axes.contour(
                *points[list(directions(view))], values, [0], colors="black", linewidths=0.5
            )


def frame(axes: Axes, view: View, title: str) -> None:
    """Give a drawn plane its title, labels and scales."""
    domain, where, (across, up) = view.domain, view.title, directions(view)
    titles = [title, where] if where else [title]
    axes.set(
        title=(", " if len(title + where) < 30 else "\n").join(map(plain, titles)),
        facecolor=OUTSIDE,
        xlabel=plain(view.label(across)),
        ylabel=plain(view.label(up)),
        xlim=(domain.low[across], domain.high[across]),
        ylim=(domain.low[up], domain.high[up]),
    )
    axes.locator_params(nbins=4)
    for which, axis in zip("xy", (across, up), strict=True):
        if axis in view.stretch:
            scales.stretch(axes, which, view.edges[axis])
    is_compact = 1 / 3 <= domain.width[up] / domain.width[across] <= 3
    if domain.time not in (across, up) and is_compact and not (view.stretch or view.follows_ends):
        axes.set_aspect("equal")


def map_rows(
    run: Run, quantity: Quantity, views: Sequence[View], residuals: Sequence[Quantity]
) -> list[list[Panel]]:
    """Return a row for each plane. The planes, the run and the reference share a colour scale."""
    solutions = [quantity.on(run, view) for view in views]
    references = [quantity.reference(view) for view in views]
    colours = _linear([*solutions, *filter(None, references)])
    rows = []
    for view, solution, reference in zip(views, solutions, references, strict=True):
        row: list[Panel] = [_Map(quantity.name, view, solution, colours, _observed(quantity, view))]
        if reference is not None:
            reference = placed(reference, run, view)
            row.append(_Map("reference", view, reference, colours))
            row.append(_sizes("absolute error", view, quantity.error(run, reference)))
        elif residuals and quantity.axes == residuals[0].axes:
            sizes = np.linalg.norm([r.on(run, view).values for r in residuals], axis=0)
            row.append(_sizes("|residual|", view, replace(solution, values=sizes)))
        rows.append(row)
    return rows


class Plane(NamedTuple):
    title: str
    run: Run
    quantity: Quantity
    view: View


def value_maps(planes: Sequence[Plane]) -> list[Panel]:
    """Return a map of each plane, with its observations. All share a colour scale."""
    patches = [plane.quantity.on(plane.run, plane.view) for plane in planes]
    colours = _linear(patches)
    return [
        _Map(title, view, patch, colours, _observed(quantity, view))
        for (title, _, quantity, view), patch in zip(planes, patches, strict=True)
    ]


def error_maps(planes: Sequence[Plane]) -> list[Panel]:
    """Return a map of the standard error on each plane. All share a colour scale."""
    patches = [bands.standard_errors(q, run, q.on(run, view)) for _, run, q, view in planes]
    high = max(positive(patch.values).max(initial=0) for patch in patches)
    colours = {"cmap": "magma", "norm": Normalize(0, high or 1)}
    return [_Map(p.title, p.view, patch, colours) for p, patch in zip(planes, patches, strict=True)]


def _linear(patches: Sequence[Patch]) -> dict[str, Any]:
    """Values of both signs get a scale that is white at zero."""
    values = np.concatenate([patch.values[np.isfinite(patch.values)] for patch in patches])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    reach = max(-low, high)
    if min(-low, high) > 0.2 * reach:
        return {"cmap": "RdBu_r", "norm": Normalize(-reach, reach)}
    return {"cmap": "viridis", "norm": Normalize(low, high)}


def _sizes(title: str, view: View, patch: Patch) -> _Map:
    """Draw sizes on a log scale. The least, zeros among them, take the scale's lowest colour."""
    sizes = positive(patch.values)
    if not sizes.size:
        return _Map(title, view, patch, {"cmap": "magma", "norm": Normalize(0, 1)})
    # A node on a singular corner would leave the rest of the map black.
    high = np.quantile(sizes, 0.999 if view.stretched() and not view.stretch else 1.0)
    decades = _STRETCHED_DECADES if view.stretch else _DECADES
    low = np.clip(np.quantile(sizes, 0.05), high * 10.0**-decades, high / 100)
    floored = replace(patch, values=np.maximum(patch.values, low))
    return _Map(title, view, floored, {"cmap": "magma", "norm": LogNorm(low, high)})


def _observed(quantity: Quantity, view: View) -> Patch | None:
    if not quantity.observed:
        return None
    points = np.concatenate([entry.points for entry in quantity.observed], axis=1)
    values = np.concatenate([entry.values for entry in quantity.observed])
    kept = np.flatnonzero(view.near(points))
    # At random, since every n-th point of a grid would make stripes.
    kept = np.random.default_rng(0).permutation(kept)[:_DOTS]
    return Patch(points[:, kept], values[kept]) if kept.size else None

"""Panels of lines through a field, with the runs overlaid: values, errors and residuals."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pinnlm.reports import bands, scales
from pinnlm.reports.quantities import Quantity, placed
from pinnlm.reports.series import Series, badness
from pinnlm.reports.style import REFERENCE, Panel, log_scale, plain, positive, wrapped
from pinnlm.reports.views import View
from pinnlm.support.arrays import Array

_DOTS = 2000  # the most scattered points that a panel draws for one run
_MARKERS: dict[str, Any] = {"marker": ".", "linestyle": "none", "markersize": 3}


def arranged(groups: Iterable[Sequence[Panel]]) -> list[Sequence[Panel]]:
    """Give each quantity's panels their rows. Quantities with one panel each share a row."""
    rows: list[Sequence[Panel]] = []
    singles: list[Panel] = []
    for panels in groups:
        if len(panels) == 1:
            singles += panels
        else:
            rows += wrapped(panels)
    return rows + wrapped(singles)


def draw_values(series: Sequence[Series], quantity: Quantity, view: View, axes: Axes) -> None:
    (along,), best = view.free, min(series, key=lambda entry: badness(entry.run))
    for entry in series:
        patch = quantity.on(entry.run, view)
        axes.plot(patch.drawn[along], patch.values, **entry.line)
        if entry is best:  # several bands would hide each other
            bands.draw(quantity, entry.run, view, patch, entry.colour, axes)
    if (reference := quantity.reference(view)) is not None:
        # Wide and beneath the runs, so that it still shows where they match it.
        style: dict[str, Any] = {"linewidth": 4, "label": "reference", "solid_capstyle": "butt"}
        if reference.nodes is None or reference.values.size < 50:
            nearby = reference.nodes is None and view.fixed
            style = _MARKERS | {"markersize": 9, "label": "reference" + ", nearby" * bool(nearby)}
        drawn = placed(reference, series[0].run, view).drawn
        axes.plot(drawn[along], reference.values, color=REFERENCE, zorder=1, **style)
    for observed in quantity.observed:
        if (kept := _some(np.flatnonzero(view.near(observed.points)))).size:
            x, y = observed.points[along, kept], observed.values[kept]
            dense = kept.size > 150
            axes.plot(
                x,
                y,
                "o",
                color="black",
                markersize=1.5 if dense else 3,
                markerfacecolor="none",
                markeredgewidth=0.5,
                zorder=1.5 if dense else 4,
                label="observations, nearby" if view.fixed else "observations",
            )
            if observed.sigma is not None and not dense:
                sigma = observed.sigma[kept] * np.array([[-1], [1]])
                ends = y + sigma * (np.abs(y) if observed.error_model == "relative" else 1)
                ends = y * np.exp(sigma) if observed.error_model == "log" else ends
                axes.vlines(x, *ends, color="black", linewidth=0.5, zorder=4)
    if best.run.has_bands:
        bands.limit(axes)
    finish(axes, view, quantity.name, bool(quantity.observed))


def draw_errors(series: Sequence[Series], quantity: Quantity, view: View, axes: Axes) -> None:
    reference = quantity.reference(view)
    assert reference is not None
    style = _MARKERS if reference.nodes is None else {"linewidth": 1.0}
    for entry in series:
        error = placed(quantity.error(entry.run, reference), entry.run, view)
        axes.plot(error.drawn[view.free[0]], error.values, **entry.line | style)
    _log_sizes(axes)
    finish(axes, view, f"absolute error of {quantity.name}")


def draw_residuals(series: Sequence[Series], quantity: Quantity, view: View, axes: Axes) -> None:
    for entry in series:
        patch = quantity.on(entry.run, view)
        axes.plot(patch.drawn[view.free[0]], patch.values, linewidth=1.0, **entry.line)
    _log_sizes(axes)
    finish(axes, view, quantity.name)


def draw_misfit(
    series: Sequence[Series],
    quantity: Quantity,
    source: str,
    known: Sequence[tuple[Array, Array]],
    axes: Axes,
) -> None:
    """Draw each run's miss at scattered points, most of which no cut passes through.

    `known` has the points and the values of `source` for each series.
    """
    for entry, (points, values) in zip(series, known, strict=True):
        kept = _some(np.flatnonzero(np.isfinite(values)))
        miss = quantity.of(entry.run, points[:, kept]) - values[kept]
        axes.plot(values[kept], miss, rasterized=True, **entry.line | _MARKERS)
    axes.axhline(0, color="black", linewidth=0.6, zorder=4)
    axes.set(xlabel=f"{source} {plain(quantity.name, 30)}", ylabel=f"network − {source}")
    axes.grid(True)


def _some(positions: Array) -> Array:
    return np.sort(np.random.default_rng(0).permutation(positions)[:_DOTS])


def _log_sizes(axes: Axes) -> None:
    """Where an error changes sign or a trial form is exact, it dips; that must not set the axis."""
    log_scale(axes)
    sizes = [positive(np.asarray(line.get_ydata(), dtype=float)) for line in axes.lines]
    if sizes := [entry for entry in sizes if entry.size]:
        low = min(np.quantile(entry, 0.1) for entry in sizes)
        axes.set_ylim(low / 10, 3 * max(entry.max() for entry in sizes))


def finish(axes: Axes, view: View, name: str, is_measured: bool = False) -> None:
    domain, (along,) = view.domain, view.free
    # The frame would hide a layer, or a measurement at an end.
    margin = 0.02 * domain.width[along] * (is_measured or bool(view.stretched()))
    axes.set(
        title=plain(view.title),
        xlabel=plain(view.label(along)),
        ylabel=plain(name, 32),
    )
    if not view.follows_ends:
        axes.set_xlim(domain.low[along] - margin, domain.high[along] + margin)
    axes.locator_params(axis="x", nbins=5)
    if view.stretch:
        scales.stretch(axes, "x", view.edges[along])
    axes.grid(True)

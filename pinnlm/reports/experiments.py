"""Panels that show a fit's experiments together: overlaid, side by side, and their unknowns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from pinnlm.reports import bands, curves, maps
from pinnlm.reports.cuts import Cuts, cuts_of
from pinnlm.reports.quantities import quantities_of, usual_texts
from pinnlm.reports.series import Series
from pinnlm.reports.style import PALETTE, Panel, label_ticks, legend_label, plain, wrapped
from pinnlm.reports.views import parse_choice
from pinnlm.runs.run import Run
from pinnlm.support.arrays import rms

MOST_PANELS = 100  # for one quantity
_SMALL_MAP = 121  # nodes along each axis
_DOTS = 2000  # the most observations in an overlay


@dataclass(frozen=True)
class Member:
    """One experiment: all runs of it, the best one, and what is drawn."""

    label: str
    series: list[Series]
    run: Run
    shown: list[Cuts]


def of_experiment(series: Sequence[Series], label: str) -> list[Series]:
    return [replace(entry, run=entry.run.experiment(label)) for entry in series]


def members_of(
    series: Sequence[Series], best: Run, texts: Sequence[str], at: Sequence[str]
) -> list[Member]:
    """Each experiment compiles the quantities anew, as they may use its constants."""
    found, texts = [], texts or usual_texts(best, best.all_observations)
    runs = [best.experiment(label) for label in best.experiments]
    # Curves that are overlaid need the same cuts, so those follow the measurements of all.
    boxes = {(*run.problem.domain.low, *run.problem.domain.high) for run in runs}
    measured = best.all_observations if len(boxes) == 1 else []
    for label, run in zip(best.experiments, runs, strict=True):
        shown = cuts_of(run, quantities_of(run, texts), parse_choice(run, at), measured)
        found.append(Member(label, of_experiment(series, label), run, shown))
    return found


def worst_fitted(members: Sequence[Member], most: int) -> Sequence[Member]:
    """Return all members, or the `most` with the largest misfits, in their own order."""
    if len(members) <= most:
        return members
    sizes = [rms(np.abs(np.concatenate([m.scaled for m in e.run.misfits()]))) for e in members]
    return [members[k] for k in sorted(np.argsort(sizes)[-most:])]


def overlay_rows(members: Sequence[Member]) -> list[Sequence[Panel]]:
    """Return a panel for each line through each quantity, with a curve for each experiment."""
    return curves.arranged(
        [partial(_draw_overlay, members, position, cut) for cut in range(len(cuts.lines))]
        for position, cuts in enumerate(members[0].shown)
    )


def _draw_overlay(members: Sequence[Member], position: int, cut: int, axes: Axes) -> None:
    is_few, rng = len(members) <= len(PALETTE), np.random.default_rng(0)
    views, drawn = [], []
    for member, colour in zip(members, _colours(members, axes), strict=True):
        quantity, lines = member.shown[position].quantity, member.shown[position].lines
        views.append(view := lines[min(cut, len(lines) - 1)])
        values, (along,) = quantity.on(member.run, view), view.free
        label, width = (legend_label(_name(member)), None) if is_few else (None, 0.5)
        axes.plot(values.drawn[along], values.values, color=colour, label=label, linewidth=width)
        drawn.append((quantity, member.run, view, values, colour))
        for entry in quantity.observed:
            near = np.flatnonzero(view.near(entry.points))
            kept = rng.permutation(near)[: _DOTS // len(members) + 1]
            dots: dict[str, Any] = {"color": colour, "markersize": 3 if is_few else 1.2}
            axes.plot(entry.points[along, kept], entry.values[kept], "o", **dots)
    for curve in drawn if is_few else ():  # last, so that the legend lists the experiments first
        bands.draw(*curve, axes)
    bands.limit(axes)
    is_measured = any(member.shown[position].quantity.observed for member in members)
    curves.finish(axes, views[0], quantity.name, is_measured)
    if not views[0].follows_ends:  # the domain may use an experiment's constants
        low, high = (
            min(v.domain.low[along] for v in views),
            max(v.domain.high[along] for v in views),
        )
        axes.set_xlim(min(low, axes.get_xlim()[0]), max(high, axes.get_xlim()[1]))
    if len({view.title for view in views}) > 1:
        axes.set_title(f"{axes.get_title()} in {plain(members[0].label, 12)}, and in proportion")


def _name(member: Member) -> str:
    """Return an experiment's label, with its constant if it has only one."""
    constants = member.run.problem.experiments[member.run.problem.number].constants
    given = [f", {name} = {value:.6g}" for name, value in constants.items()]
    return member.label + (given[0] if len(given) == 1 else "")


def _colours(members: Sequence[Member], axes: Axes) -> Sequence[Any]:
    """Too many experiments for a legend get a colour bar, by the first constant that differs."""
    if len(members) <= len(PALETTE):
        return PALETTE[: len(members)]
    stated = members[0].run.problem.experiments
    scales = {name: [e.constants[name] for e in stated] for name in stated[0].constants}
    scales["number of the experiment"] = list(range(1, len(members) + 1))
    name, values = next((name, own) for name, own in scales.items() if len(set(own)) > 1)
    # The lightest shades would not show as thin lines.
    shades = matplotlib.colors.ListedColormap(matplotlib.colormaps["viridis"](np.arange(225)))
    scale = ScalarMappable(Normalize(min(values), max(values)), shades)
    axes.figure.colorbar(scale, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=plain(name, 30))
    return list(scale.to_rgba(np.array(values)))


def curve_grids(members: Sequence[Member]) -> Iterator[list[Panel]]:
    """Yield a panel for each experiment, for each curve that was measured, or else for all."""
    positions = [k for k, cuts in enumerate(members[0].shown) if not cuts.planes]
    measured = [k for k in positions if any(m.shown[k].quantity.observed for m in members)]
    if not any(cuts.planes for cuts in members[0].shown):
        measured = measured or positions
    for position in measured:
        yield [partial(_draw_alone, member, member.shown[position]) for member in members]


def _draw_alone(member: Member, cuts: Cuts, axes: Axes) -> None:
    curves.draw_values(member.series, cuts.quantity, cuts.lines[0], axes)
    axes.set_title(plain(_name(member), 26))


def map_grids(members: Sequence[Member], of_errors: bool = False) -> Iterator[list[Panel]]:
    """Yield each experiment's first plane through each quantity, on one colour scale."""
    for position in (k for k, cuts in enumerate(members[0].shown) if cuts.planes):
        shown = []
        for member in members:
            cuts = member.shown[position]
            view = replace(cuts.planes[0], resolution=_SMALL_MAP if len(members) > 9 else None)
            title = f"{cuts.quantity.name} in {member.label}"
            shown.append(maps.Plane(title, member.run, cuts.quantity, view))
        yield maps.error_maps(shown) if of_errors else maps.value_maps(shown)


def estimate_rows(run: Run) -> list[Sequence[Panel]]:
    """Return a panel for each unknown and output that has a value in each experiment."""
    found: dict[str, Any] = {**run.result.unknowns, **run.result.outputs}
    names = dict.fromkeys(name.partition("[")[0] for name in found if "[" in name)
    return wrapped([partial(_draw_estimates, run.experiments, name, found) for name in names])


def _draw_estimates(labels: Sequence[str], name: str, found: dict[str, Any], axes: Axes) -> None:
    entries = [found[f"{name}[{label}]"] for label in labels]
    values, low, high = np.array([[e.value, e.low, e.high] for e in entries], dtype=float).T
    places, size = np.arange(len(labels)), 4 if len(labels) <= 30 else 2
    axes.plot(places, values, "o", color=PALETTE[0], markersize=size, label="value")
    # An interval without an end runs to the edge of the panel.
    ends = np.concatenate([low, high])
    axes.update_datalim([(0, end) for end in ends[np.isfinite(ends)]])
    axes.autoscale_view()
    limits = axes.get_ylim()
    if not np.isnan(ends).all():
        low, high = np.clip([low, high], *limits)
        axes.vlines(places, low, high, color=PALETTE[0], linewidth=size / 4, label="95% interval")
    axes.set(xlabel="experiment", ylabel=plain(name), ylim=limits)
    label_ticks(axes, labels)
    axes.grid(True, axis="y")

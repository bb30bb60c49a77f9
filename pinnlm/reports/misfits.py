"""Panels of a fit's misfits, in units of the noise. A good model leaves no pattern in them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from pinnlm.problem.observations import coordinates_of
from pinnlm.reports.quantities import tight
from pinnlm.reports.style import PALETTE, Panel, drawable, label_ticks, legend_label, plain
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array

_DOTS = 2000  # of one quantity in one panel
_EXPECTED = 1.96  # 95% of normal noise is smaller
_LABEL = "(measured − fitted) / noise"


@dataclass(frozen=True)
class _Misfits:
    """Those of one real quantity, over all of its tables and experiments."""

    name: str
    colour: str
    scaled: Array
    predicted: Array
    experiments: Array  # the position of each one's experiment
    points: Array
    coordinates: set[str]  # on which the quantity depends


def misfit_panels(runs: Sequence[Run], names: Collection[str]) -> list[Panel]:
    """`runs` has one run, or one for each experiment. Only the quantities in `names` are drawn."""
    if not (found := _gathered(runs, set(map(tight, names)))):
        return []
    panels: list[Panel] = []
    for axis, name in enumerate(runs[0].problem.coordinates):
        if varying := [entry for entry in found if name in entry.coordinates]:
            panels.append(partial(_draw, varying, name, partial(_coordinate, axis)))
    if len(runs) > 1:
        panels.append(partial(_draw_by_experiment, found, [str(r.problem.label) for r in runs]))
    panels.append(partial(_draw_distribution, found))
    return panels + [partial(_draw, [e], f"fitted {e.name}", lambda e: e.predicted) for e in found]


def _coordinate(axis: int, entry: _Misfits) -> Array:
    return entry.points[axis]


def _gathered(runs: Sequence[Run], names: set[str]) -> list[_Misfits]:
    tables: dict[tuple[str, str], list[Array]] = {}
    for number, run in enumerate(runs):
        for entry, predicted, scaled in run.misfits():
            text = tight(entry.quantity)
            parts: dict[str, Callable[[Array], Array]] = {entry.quantity: np.real}
            if np.iscomplexobj(scaled):
                parts = {f"re({text})": np.real, f"im({text})": np.imag}
            for name, part in parts.items():
                if tight(name) in names:
                    rows = [part(scaled), part(predicted), np.full(len(scaled), number)]
                    table = drawable(np.vstack([*rows, entry.points]))
                    tables.setdefault((name, entry.quantity), []).append(table)
    found = []
    for ((name, text), pieces), colour in zip(tables.items(), cycle(PALETTE)):
        table, coordinates = np.hstack(pieces), coordinates_of(runs[0].problem, text)
        found.append(_Misfits(name, colour, table[0], table[1], table[2], table[3:], coordinates))
    return found


def _draw(
    found: Sequence[_Misfits], name: str, across: Callable[[_Misfits], Array], axes: Axes
) -> None:
    is_dense = sum(len(entry.scaled) for entry in found) > 300
    for entry in found:
        kept = np.sort(np.random.default_rng(0).permutation(len(entry.scaled))[:_DOTS])
        axes.plot(
            across(entry)[kept],
            entry.scaled[kept],
            "o",
            color=entry.colour,
            markersize=2 if is_dense else 3.5,
            markeredgewidth=0,
            alpha=0.6 if is_dense else 0.9,
            label=legend_label(entry.name),
            rasterized=is_dense,
        )
    axes.axhspan(-_EXPECTED, _EXPECTED, color="#f0f0f0", zorder=0, label="where 95% are expected")
    axes.axhline(0, color="black", linewidth=0.6)
    reach = max(map(abs, axes.get_ylim()))
    axes.set(xlabel=plain(name), ylabel=_LABEL, ylim=(-reach, reach))
    axes.locator_params(axis="x", nbins=5)


def _draw_by_experiment(found: Sequence[_Misfits], labels: Sequence[str], axes: Axes) -> None:
    _draw(found, "experiment", lambda entry: entry.experiments, axes)
    label_ticks(axes, labels)


def _draw_distribution(found: Sequence[_Misfits], axes: Axes) -> None:
    samples = [entry.scaled[np.isfinite(entry.scaled)] for entry in found]
    count = sum(map(len, samples))
    reach = max(3.5, *(np.abs(sample).max(initial=0) for sample in samples))
    # An odd number of bins puts zero in the middle of one.
    edges = np.linspace(-reach, reach, int(np.clip(1.5 * count**0.5, 7, 41)) // 2 * 2 + 2)
    axes.hist(samples, edges.tolist(), stacked=True, color=[e.colour for e in found], rwidth=0.92)
    z = np.union1d(np.linspace(-reach, reach, 101), np.linspace(-3.5, 3.5, 101))
    expected = count * (edges[1] - edges[0]) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(z, expected, color="black", linewidth=0.9, label="normal distribution")
    axes.set(xlabel=_LABEL, ylabel="measurements")
    axes.locator_params(axis="y", integer=True)

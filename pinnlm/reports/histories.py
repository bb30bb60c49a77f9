"""Panels of training: the loss and the unknowns, against time and iteration."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pinnlm.reports.series import Series
from pinnlm.reports.style import COLUMNS, Panel, drawable, log_scale, plain
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array

_SECONDS, _ITERATION = "training time (s)", "iteration"
_MARKED = 40
_COLUMNS = {"estimated_error": "estimated error", "patches": "patches", "reached": "t reached"}


def loss_rows(series: Sequence[Series]) -> list[list[Panel]]:
    """Return the loss; and first what a run on patches is judged by, where it is known."""
    panels: list[Panel] = [
        partial(_draw_column, series, name)
        for name in _COLUMNS
        if any(np.isfinite(_column(name, entry.run)).any() for entry in series)
    ]
    losses: list[Panel] = [partial(_draw_loss, series, clock) for clock in (_SECONDS, _ITERATION)]
    return [panels, losses] if panels else [losses]


def _column(name: str, run: Run) -> Array:
    values = getattr(run.history, name)
    return np.full(len(run.history.loss), np.nan) if values is None else values


def _draw_column(series: Sequence[Series], name: str, axes: Axes) -> None:
    _draw(axes, series, _SECONDS, partial(_column, name))
    if name == "estimated_error":
        log_scale(axes)
    elif name == "patches":
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="y", integer=True)
    axes.set_ylabel(_COLUMNS[name])


def unknown_rows(series: Sequence[Series]) -> list[list[Panel]]:
    """Return the unknowns' values, and under each its distance from the truth, if that is known."""
    unknowns = series[0].run.problem.unknowns
    if len(unknowns) == 1 and unknowns[0].truth:
        return [[partial(_draw_unknown, series, 0), partial(_draw_percent, series, 0)]]
    rows: list[list[Panel]] = []
    for start in range(0, len(unknowns), COLUMNS):
        positions = range(start, min(start + COLUMNS, len(unknowns)))
        rows.append([partial(_draw_unknown, series, k) for k in positions])
        rows.append([partial(_draw_percent, series, k) for k in positions if unknowns[k].truth])
    return [row for row in rows if row]


def _ticks(run: Run, clock: str) -> Array:
    return run.history.seconds if clock == _SECONDS else np.arange(len(run.history.loss))


def _draw(axes: Axes, series: Sequence[Series], clock: str, values: Callable[[Run], Array]) -> None:
    for entry in series:
        line = entry.line
        faint: dict[str, Any] = line | {
            "label": None,
            "linewidth": 0.6,
            "alpha": 0.35,
            "zorder": 1.5,
        }
        for run in entry.others if len(series) <= 6 else ():
            axes.plot(*_known(_ticks(run, clock), values(run)), **faint)
        x, y = _known(_ticks(entry.run, clock), values(entry.run))
        # An iteration on patches is a whole solve, and a run may have only a few.
        few = len(x) == 1 or (entry.run.model.patches and len(x) <= _MARKED)
        axes.plot(x, y, marker="o" if few else None, markersize=3, **line)
    # On a linear axis, a short run beside a long one would shrink to nothing.
    ends = [_ticks(entry.run, clock)[-1] for entry in series if entry.run.result.iterations]
    if ends and max(ends) > 10 * min(ends) > 0:
        axes.set_xscale("log", nonpositive="mask")
    else:
        axes.locator_params(axis="x", nbins=5, integer=clock == _ITERATION)
    axes.set_xlabel(clock)
    axes.grid(True)


def _known(ticks: Array, values: Array) -> tuple[Array, Array]:
    known = np.isfinite(drawable(values))
    return ticks[known], values[known]


def _draw_loss(series: Sequence[Series], clock: str, axes: Axes) -> None:
    _draw(axes, series, clock, lambda run: run.history.loss)
    if len(series) == 1:
        run = series[0].run
        held_out = _known(_ticks(run, clock), run.history.held_out_loss)
        count = held_out[0].size
        if count > 1 or (count and run.model.patches):
            form = "x" if run.model.patches and count <= _MARKED else ":"
            axes.plot(*held_out, form, color="black", lw=0.9, ms=4, label="held-out points")
    log_scale(axes)
    axes.set_ylabel("loss")


def _draw_unknown(series: Sequence[Series], position: int, axes: Axes) -> None:
    unknown = series[0].run.problem.unknowns[position]
    _draw(axes, series, _SECONDS, lambda run: run.history.unknowns[:, position])
    if unknown.truth is not None:
        axes.axhline(unknown.truth, color="black", linewidth=0.8, dashes=(5, 3), label="true value")
    low, high = axes.dataLim.intervaly
    if unknown.log and high > 10 * low > 0:  # within one decade, a linear axis has plainer numbers
        log_scale(axes)
    # With experiments, the history holds the values of the first.
    name = next(series[0].run.problem.reported_names([unknown]))
    axes.set_ylabel(plain(name, 30))
    if len(series) == 1:
        axes.set_title(f"{plain(name, 15)} = {series[0].run.result.unknowns[name]}")


def _draw_percent(series: Sequence[Series], position: int, axes: Axes) -> None:
    unknown = series[0].run.problem.unknowns[position]

    def percent(run: Run) -> Array:
        return 100 * np.abs(run.history.unknowns[:, position] / unknown.truth - 1)

    _draw(axes, series, _SECONDS, percent)
    log_scale(axes)
    axes.set_ylabel(f"error of {plain(unknown.name, 20)} (%)")

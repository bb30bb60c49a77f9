"""Where functions of one variable change their sign, for many lines at once.

`refine` narrows brackets. `crossings` finds them from samples, and `isolated` from bounds, which no
narrow gap escapes. A value that is zero or NaN counts as negative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pinnlm.support import limits
from pinnlm.support.arrays import Array, ragged
from pinnlm.support.errors import InputError

Along: TypeAlias = Callable[[Array, Array], Array]  # (lines, positions on them) -> values
_EPS = float(np.finfo(float).eps)
_ZERO = np.zeros(1)


@dataclass(frozen=True)
class Search:
    """How brackets are looked for."""

    intervals: int = 16  # on a line; patches follow a boundary's bends, so a line has few crossings
    cells: int = 32  # cut from one in a round; bounding a few dozen costs no more than bounding one
    most_cells: int = 4000  # a function that may vanish in more has no isolated roots


SEARCH = Search()


def refine(
    function: Along,
    lines: Array,
    low: Array,
    high: Array,
    resolution: Array | float = _EPS,
    values: tuple[Array, Array] | None = None,
) -> Array:
    """Return a point within `resolution` of a change of sign between each `low` and `high`.

    This is Chandrupatla's method: inverse quadratic interpolation where that is monotone, and
    otherwise bisection. So it also finds a jump, or the edge beyond which there are no values.
    The `values` at both ends may be given.
    """
    found, active = np.array(low, dtype=float), np.arange(len(lines))
    if not len(lines):
        return found
    least = np.maximum(resolution, 2 * _EPS * np.maximum(np.abs(low), np.abs(high)))
    new, old = low, high
    at_new, at_old = values or (function(lines, low), function(lines, high))
    with np.errstate(all="ignore"):
        step = at_new / (at_new - at_old)
        while True:
            # A step of at least the resolution passes a root that is nearer, and ends the search.
            shortest = np.fmin(least[active] / np.abs(old - new), 0.5)
            step = np.fmin(np.fmax(np.where(np.isnan(step), 0.5, step), shortest), 1 - shortest)
            trial = new + step * (old - new)
            value = function(lines[active], trial)
            crossed = (value > 0) != (at_new > 0)
            third, at_third = np.where(crossed, old, new), np.where(crossed, at_old, at_new)
            old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, at_old)
            new, at_new = trial, value
            found[active] = np.where((np.abs(at_old) < np.abs(value)) | np.isnan(value), old, new)
            # A zero between two signs is a root. Beside another zero, it may be one of a stretch.
            wide = (np.abs(old - new) > 2 * least[active]) & ((value != 0) | (at_third == 0))
            if not wide.any():
                return found
            step = _interpolated((new - old) / (third - old), at_new, at_old, at_third)
            if not wide.all():
                active, new, old, at_new, at_old, step = (
                    array[wide] for array in (active, new, old, at_new, at_old, step)
                )


def _interpolated(position: Array, new: Array, old: Array, third: Array) -> Array:
    """Return the next point as a fraction of the way from the new end to the old, or NaN.

    The arguments are values. The new end lies at `position`, from the old end to the third point.
    """
    rise = (new - old) / (third - old)
    step = new / (third - old) * ((1 - 1 / position) * old / (third - new) + third / (new - old))
    return np.where((rise**2 < position) & ((1 - rise) ** 2 < 1 - position), step, np.nan)


def crossings(
    function: Along,
    count: int,
    targets: Array = _ZERO,
    period: float = 0.0,
    resolution: Array | float = _EPS,
) -> tuple[Array, Array]:
    """Return the lines, each from 0 to 1, and the fractions at which they pass one of `targets`.

    These are sorted. With a `period` they repeat, and the last is the first one's repetition.
    """
    marks = np.arange(SEARCH.intervals + 1) / SEARCH.intervals
    values = function(np.arange(count).repeat(len(marks)), np.tile(marks, count))
    values = values.reshape(count, len(marks))
    plain = np.nan_to_num(values)
    if period and count:
        turns = np.floor((np.array([plain.min(), plain.max()]) - targets[0]) / period)
        require_few(np.ptp(turns) * len(targets))
        targets = (targets[:-1] + period * np.arange(turns[0], turns[1] + 1)[:, None]).ravel()
    cells = np.searchsorted(targets, plain)
    counts = np.abs(np.diff(cells)).ravel()
    require_few(counts.sum())
    spans, position = ragged(counts)
    lines, sample = np.divmod(spans, SEARCH.intervals)
    aims = targets[np.minimum(cells[lines, sample], cells[lines, sample + 1]) + position]
    return lines, refine(
        lambda own, fractions: function(lines[own], fractions) - aims[own],
        np.arange(len(lines)),
        marks[sample],
        marks[sample + 1],
        (resolution + np.zeros(count))[lines],
        (values[lines, sample] - aims, values[lines, sample + 1] - aims),
    )


def isolated(
    function: Callable[[Array], Array],
    bounds: Callable[[Array, Array], tuple[Array, Array]],
    start: float,
    end: float,
) -> list[float]:
    """Return all changes of sign of one function, given its `bounds` over intervals.

    A root that is a short decimal to within rounding, as users write them, is returned as that.
    """
    rounding = _EPS * max(abs(start), abs(end))
    low, high, marks = np.array([start]), np.array([end]), np.linspace(0, 1, SEARCH.cells + 1)
    # Below this width, rounding in the bounds could lose a root.
    while len(low) and (high - low).max() > SEARCH.cells**2 * rounding:
        ends = low[:, None] + (high - low)[:, None] * marks
        ends[:, -1] = high
        low, high = ends[:, :-1].ravel(), ends[:, 1:].ravel()
        least, most = bounds(low, high)
        low, high = (end[(least <= 0) & (most > 0)] for end in (low, high))
        if len(low) >= SEARCH.most_cells:
            return []
    changes = np.flatnonzero((function(low) > 0) != (function(high) > 0))
    found = refine(lambda _, at: function(at), changes, low[changes], high[changes], rounding / 4)
    short = [float(f"{value:.13g}") * (abs(value) > 2 * rounding) for value in found.tolist()]
    return np.where(np.abs(short - found) <= 2 * rounding, short, found).tolist()


def require_few(count: float) -> None:
    """Refuse an integral of more nodes than the limit."""
    if count > limits.QUADRATURE_NODES:
        raise InputError(f"an integral needs more than {limits.QUADRATURE_NODES:,} nodes")

"""Many lines at once, each of which runs from 0 to 1: where to break them, and the stretches."""

from collections.abc import Callable, Iterable

import numpy as np

from pinnlm.geometry.partition import ragged
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

_SAMPLES, _STEPS = 17, 40  # along a line, to bracket its passages; and of false position


def stretches(
    count: int, breaks: Iterable[tuple[Array, Array]], shortest: float = 1e-15
) -> tuple[Array, Array, Array]:
    """Return the line, the start and the end of each stretch of `count` lines.

    Each of the `breaks` holds some lines, and the fractions at which they are broken.
    """
    every = np.arange(count)
    ends = (every, np.zeros(count)), (every, np.ones(count))
    lines, marks = map(np.concatenate, zip(*ends, *breaks, strict=True))
    order = np.lexsort((marks, lines))
    lines, marks = lines[order], marks[order]
    kept = (lines[1:] == lines[:-1]) & (np.diff(marks) > shortest)
    return lines[1:][kept], marks[:-1][kept], marks[1:][kept]


def passages(
    path: Callable[[Array, Array], Array], count: int, planes: Array, period: float
) -> tuple[Array, Array]:
    """Return the lines, and the fractions, at which `path(line, fraction)` takes one of the values
    in `planes`. These are sorted, and repeat if there is a `period`."""
    marks = np.linspace(0, 1, _SAMPLES)
    values = np.nan_to_num(path(np.arange(count).repeat(_SAMPLES), np.tile(marks, count)))
    values = values.reshape(count, _SAMPLES)
    if period and count:
        turns = np.floor((np.array([values.min(), values.max()]) - planes[0]) / period)
        require_few(np.ptp(turns) * len(planes))
        planes = (planes[:-1] + period * np.arange(turns[0], turns[1] + 1)[:, None]).ravel()
    cells = np.searchsorted(planes, values)
    counts = np.abs(np.diff(cells)).ravel()
    require_few(counts.sum())
    spans, position = ragged(counts)
    lines, sample = np.divmod(spans, _SAMPLES - 1)
    targets = planes[np.minimum(cells[:, 1:], cells[:, :-1]).ravel()[spans] + position]
    old, new = marks[sample], marks[sample + 1]
    at_old, at_new = values[lines, sample] - targets, values[lines, sample + 1] - targets
    for _ in range(_STEPS):  # by the Illinois rule
        with np.errstate(all="ignore"):
            step = np.nan_to_num(at_new * (old - new) / (at_new - at_old), posinf=0, neginf=0)
        value = path(lines, new + step) - targets
        crossed = (value > 0) != (at_new > 0)
        old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, at_old / 2)
        new, at_new = new + step, value
        if not (np.abs(step) > 1e-14).any():
            break
    return lines, np.clip(new, 0, 1)


def require_few(count: float) -> None:
    """Refuse an integral of more nodes than the limit."""
    if count > limits.QUADRATURE_NODES:
        raise InputError(f"an integral needs more than {limits.QUADRATURE_NODES:,} nodes")

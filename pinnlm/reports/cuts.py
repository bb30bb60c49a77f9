"""A quantity with the lines and planes on which it is drawn."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pinnlm.problem.observations import Observations
from pinnlm.reports.quantities import Quantity, tight
from pinnlm.reports.views import Choice, View, choose_views
from pinnlm.runs.run import Run
from pinnlm.support.errors import InputError

_LINES = 3  # through the measurements of one quantity
_LEAST_ON_LINE = 3  # measurements; fewer make no curve


@dataclass(frozen=True)
class Cuts:
    quantity: Quantity
    lines: list[View]
    planes: list[View]

    def stretched(self) -> "Cuts":
        """Return those of its planes, or else of its lines, whose patches are graded."""
        lines, planes = ([*filter(None, map(View.stretched, v))] for v in (self.lines, self.planes))
        return Cuts(self.quantity, [] if self.planes else lines, planes)


def cuts_of(
    run: Run,
    quantities: Iterable[Quantity],
    choice: Choice,
    measured: Sequence[Observations] | None = None,
) -> list[Cuts]:
    """Without a `choice` or a reference, lines follow the `measured`, or else the run's data."""
    found = []
    for quantity in quantities:
        lines, planes = (
            choose_views(run, quantity.axes, size, choice, quantity.stops) for size in (1, 2)
        )
        if planes and not (choice or run.config.reference):
            own = [e for e in measured or () if tight(e.quantity) == tight(quantity.name)]
            observed = quantity.observed if measured is None else own
            with suppress(InputError):  # they may all miss the region
                lines = _lines_through(run, quantity.axes, observed) or lines
        found.append(Cuts(quantity, lines, planes))
    return found


def _lines_through(run: Run, axes: Sequence[int], observed: Sequence[Observations]) -> list[View]:
    """Return lines on which the measurements lie: profiles at some times, or sensors' records."""
    domain, until = run.problem.domain, run.model.until
    if not observed or domain.moving is not None:
        return []
    points = np.hstack([entry.points for entry in observed])
    points = points if until is None else points[:, points[domain.time] <= until]
    along = max(axes, key=lambda axis: len(np.unique(points[axis])))
    fixed = [axis for axis in axes if axis != along]
    places, counts = np.unique(points[fixed].T, axis=0, return_counts=True)
    if 2 * counts[counts >= _LEAST_ON_LINE].sum() < counts.sum():  # most are scattered
        return []
    places = places[counts >= _LEAST_ON_LINE]
    spaced = np.linspace(0, len(places) - 1, min(_LINES, len(places))).round().astype(int)
    choices = ({a: [at] for a, at in zip(fixed, place, strict=True)} for place in places[spaced])
    return [view for choice in choices for view in choose_views(run, axes, 1, choice, {})]

"""A quantity with the lines and planes on which it is drawn."""

from collections.abc import Iterable
from dataclasses import dataclass

from pinnlm.reports.quantities import Quantity
from pinnlm.reports.views import Choice, View, choose_views
from pinnlm.runs.run import Run


@dataclass(frozen=True)
class Cuts:
    quantity: Quantity
    lines: list[View]
    planes: list[View]

    def stretched(self) -> "Cuts":
        """Return those of its planes, or else of its lines, whose patches are graded."""
        lines, planes = ([*filter(None, map(View.stretched, v))] for v in (self.lines, self.planes))
        return Cuts(self.quantity, [] if self.planes else lines, planes)


def cuts_of(run: Run, quantities: Iterable[Quantity], choice: Choice) -> list[Cuts]:
    return [
        Cuts(q, *(choose_views(run, q.axes, size, choice, q.stops) for size in (1, 2)))
        for q in quantities
    ]

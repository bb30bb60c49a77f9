"""The values behind a page's charts: the solution, the measurements and the residuals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from pinnlm.reports import bands
from pinnlm.reports.page import packing
from pinnlm.reports.page.functions import function_chart
from pinnlm.reports.page.lattice import Lattice, lattice_of, least_size
from pinnlm.reports.page.mathml import lettered
from pinnlm.reports.page.measurements import measurements_of
from pinnlm.reports.page.wording import figure
from pinnlm.reports.quantities import Quantity, quantities_of, residuals_of
from pinnlm.runs.run import Misfits, Run
from pinnlm.support.arrays import Array
from pinnlm.support.text import printable
from pinnlm.support.wording import counted

Chart = dict[str, Any]

_QUANTITIES, _RESIDUALS, _CASES = 32, 6, 200  # the most that a page shows
_INTEGRAL_NODES = 1000  # of a quantity that takes an integral at each
_BAND_WORK = 10_000_000  # nodes times responses, over all bands: a few seconds
_MEASUREMENTS = 5000  # the most of one quantity
_VALUES_PER_MEASUREMENT = 100  # a measurement's room, so that all take about a quarter at most
_FLAT = 1e-5  # of its size: a field that varies by less, and only by its error, is drawn flat
_SIZE_BITS, _DECADES = 9, 3  # of a logarithm, and how far below the median it is kept


@dataclass
class Charts:
    """`groups` has the charts of each section, and `notes` the sentences that go with them."""

    choice: dict[str, Any] | None = None
    lattices: list[dict[str, Any]] = field(default_factory=list)
    groups: dict[str, list[Chart]] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    peaks: list[list[str]] = field(default_factory=list)  # name, median, largest, and its place

    def add(self, group: str, chart: Chart) -> None:
        self.groups.setdefault(group, []).append(chart)

    def note(self, group: str, sentence: str) -> None:
        self.notes.setdefault(group, []).append(sentence)


def charts_of(run: Run, most: int) -> Charts:
    """Return charts that hold about `most` values in all."""
    with np.errstate(all="ignore"):
        return _Sampler(run, most).sample() if run.has_values else Charts()


class _Cases(NamedTuple):
    """What the reader chooses among: modes or experiments. Other runs are one case."""

    kind: str
    labels: list[str]
    run: Callable[[int], Run]


def _cases(run: Run) -> _Cases:
    if (asked := run.config.eigenvalues) and run.eigenvalues:
        values = enumerate(run.eigenvalues, start=1)
        labels = [f"{k} ({lettered(asked.name)} = {figure(value, 6)})" for k, value in values]
        return _Cases("mode", labels, lambda position: run.mode(position + 1))
    if known := run.experiments:
        labels = [printable(label)[:80] for label in known]
        return _Cases("experiment", labels, lambda position: run.experiment(known[position]))
    return _Cases("", [""], lambda position: run)


class _Sampler:
    """Each experiment has its own formulas, so a chart's quantity is a tuple, one for each case."""

    def __init__(self, run: Run, most: int) -> None:
        self.charts, self.cases = Charts(), _cases(run)
        least = least_size(len(run.problem.coordinates))
        count = min(len(self.cases.labels), _CASES, max(1, most // (2 * least)))
        self.runs = [self.cases.run(position) for position in range(count)]
        if self.cases.kind:
            self.charts.choice = {"name": self.cases.kind, "labels": self.cases.labels[:count]}
        self._left_out("solution", len(self.cases.labels) - count, f"more {self.cases.kind}")

        # What was measured comes first, in case there is no room for all.
        texts = [*dict.fromkeys([*(e.quantity for e in run.all_observations), *run.problem.fields])]
        quantities = [*zip(*(quantities_of(own, texts) for own in self.runs), strict=True)]
        residuals = [*zip(*map(cache(residuals_of), (r.problem for r in self.runs)), strict=True)]
        # A fit may add equations of its own after the user's.
        residuals = residuals[: len(run.config.equation_texts)]
        room = max(2, most // (least * count))
        self.quantities = quantities[: min(_QUANTITIES, room - 1)]
        room -= len(self.quantities)
        self.residuals = residuals[: min(_RESIDUALS, room)]
        known = [own for own in self.quantities if own[0].exact and not self.cases.kind]
        self.errors = known[: min(_RESIDUALS, room - len(self.residuals))]
        self._left_out("solution", len(quantities) - len(self.quantities), "more chart")
        self._left_out("residual", len(residuals) - len(self.residuals), "more equation")
        if not residuals:
            self.charts.note("residual", "It is not drawn, as each point would take an integral.")

        # Beside planes, lines take next to no room.
        every = [*self.quantities * (1 + run.has_bands), *self.residuals, *self.errors]
        widest = min(2, max(len(own[0].axes) for own in every))
        self.nodes = most // (count * sum(len(own[0].axes) >= widest for own in every))
        if run.responses is not None:
            work = count * len(self.quantities) * max(len(run.responses), 1)
            self.nodes = min(self.nodes, _BAND_WORK // work)
        measured = sum(any(quantity.observed for quantity in own) for own in self.quantities)
        self.dots = min(_MEASUREMENTS, 1 + most // (_VALUES_PER_MEASUREMENT * max(measured, 1)))
        self._lattices: dict[tuple[tuple[int, ...], int], tuple[int, Lattice]] = {}

    def _left_out(self, group: str, count: int, noun: str) -> None:
        if count:
            self.charts.note(group, f"To stay small, the page leaves out {counted(count, noun)}.")

    def sample(self) -> Charts:
        for name in self.runs[0].problem.functions:
            lattice, chart = function_chart(self.runs[0], name)
            self.charts.add("functions", chart | {"lattice": len(self.charts.lattices)})
            self.charts.lattices.append(lattice)
        for own in self.residuals:
            name = own[0].name.replace("|residual|", "residual")
            self._add_sizes(own[0], name, self._values(own, Quantity.of))
        for own in self.quantities:
            self._add_solution(own)
        return self.charts

    @cached_property
    def _misfits(self) -> list[list[Misfits]]:
        return [run.misfits() for run in self.runs]

    def _lattice(self, quantity: Quantity) -> tuple[int, Lattice]:
        """Return its position among the page's lattices, and the lattice."""
        most = min(self.nodes, _INTEGRAL_NODES) if quantity.formulas.has_integrals else self.nodes
        if (key := (quantity.axes, most)) not in self._lattices:
            lattice = lattice_of(self.runs[0], *key)
            self._lattices[key] = len(self.charts.lattices), lattice
            self.charts.lattices.append(lattice.describe(self.runs))
        return self._lattices[key]

    def _values(
        self, own: Sequence[Quantity], function: Callable[[Quantity, Run, Array], Array]
    ) -> Array:
        """Return values, (cases, *the lattice's shape), with NaN outside the region."""
        _, lattice = self._lattice(own[0])
        values = np.full((len(self.runs), *lattice.inside.shape), np.nan)
        if (points := lattice.points[:, lattice.inside]).size:
            for case, quantity, run in zip(values, own, self.runs, strict=True):
                case[lattice.inside] = function(quantity, run, points)
        return values

    def _add_solution(self, own: tuple[Quantity, ...]) -> None:
        first = own[0]
        position, lattice = self._lattice(first)
        values, is_line = self._values(own, Quantity.of), len(lattice.nodes) == 1
        bits = packing.LINE_BITS if is_line else packing.PLANE_BITS
        chart: Chart = {
            "name": lettered(first.name),
            "lattice": position,
            "values": packing.rounded(values, bits, lattice.frame),
        }
        if error := self.runs[0].result.estimated_error:
            chart["flat"] = min(_FLAT, 100 * error) if np.isfinite(error) else 0
        if self.runs[0].has_bands and first.part is not np.abs:
            spread = self._values(own, lambda q, run, at: q.part(run.spread(q.formulas, at)))
            chart["spread"] = packing.rounded(spread, packing.PLANE_BITS, lattice.frame)
            chart["bandWidth"] = bands.width(self.runs[0])
        if (exact := first.exact) and any(own is other for other in self.errors):
            known = self._values(own, lambda quantity, run, points: exact(points))
            if is_line:
                chart["reference"] = packing.rounded(known, bits, lattice.frame)
            self._add_sizes(first, f"error of {first.name}", np.abs(values - known))
        if count := sum(len(entry.values) for quantity in own for entry in quantity.observed):
            chart["measured"] = measurements_of(own, self._misfits, lattice, self.dots)
            if count > self.dots:
                shown = f"{self.dots:,} of the {count:,} measurements of {chart['name']}"
                self.charts.note("solution", f"The charts show {shown}, drawn at random.")
        self.charts.add("solution", chart)

    def _add_sizes(self, quantity: Quantity, name: str, sizes: Array) -> None:
        (position, lattice), name = self._lattice(quantity), lettered(name)
        if not (sizes > 0).any():
            state = "zero at every" if (sizes == 0).any() else "not a finite number at any"
            self.charts.note("residual", f"The {name} is {state} point that the page holds.")
            return
        case, *index = map(int, np.unravel_index(np.nanargmax(sizes), sizes.shape))
        largest, median = np.nanmax(sizes), lattice.median(sizes)
        point = self.runs[case].positions(np.array([[at[*index]] for at in lattice.points]))[:, 0]
        where = [lattice.place(axis, point[axis]) for axis in quantity.axes]
        where += [f"{self.cases.kind} {self.cases.labels[case]}"] * (len(self.runs) > 1)
        self.charts.peaks.append([name, figure(median), figure(largest), ", ".join(where)])
        floor = max(median or largest, largest * 1e-30) / 10**_DECADES
        logarithms = np.log10(np.maximum(sizes, floor))
        chart = {
            "name": name,
            "lattice": position,
            "values": packing.rounded(logarithms, _SIZE_BITS, lattice.frame),
            "largest": {"case": case, "index": index},
        }
        self.charts.add("residual", chart)

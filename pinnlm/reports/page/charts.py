"""The values behind a page's charts: the solution, the measurements and the residuals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pinnlm.arrays import Array
from pinnlm.reports.page import packing
from pinnlm.reports.page.lattice import Lattice, lattice_of, least_size
from pinnlm.reports.page.mathml import lettered
from pinnlm.reports.page.wording import counted, figure
from pinnlm.reports.quantities import Quantity, quantities_of, residuals_of
from pinnlm.runs.run import Run
from pinnlm.text import printable

Chart = dict[str, Any]

_QUANTITIES, _RESIDUALS = 32, 6  # the most charts of each kind
_INTEGRAL_NODES = 1000  # of a quantity that takes an integral at each
_MEASUREMENTS = 5000  # the most of one quantity
_BITS = {1: 24, 2: 16}  # of the values on a line and in a plane: about seven and five digits
_SIZE_BITS, _DECADES = 9, 3  # of a logarithm, and how far below the typical size it is kept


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


def _cases(run: Run) -> tuple[str, list[str], Callable[[int], Run]]:
    """Return what the reader chooses among, the labels, and a way to get the run of each."""
    if (asked := run.config.eigenvalues) and run.eigenvalues:
        values = enumerate(run.eigenvalues, start=1)
        labels = [
            f"{number} ({lettered(asked.name)} = {figure(value, 6)})" for number, value in values
        ]
        return "mode", labels, lambda position: run.mode(position + 1)
    return "", [""], lambda position: run


class _Sampler:
    def __init__(self, run: Run, most: int) -> None:
        self.charts = Charts()
        kind, labels, case = _cases(run)
        least = least_size(len(run.problem.coordinates))
        shown = labels[: max(1, most // (2 * least))]
        self.runs = [case(position) for position in range(len(shown))]
        self.kind, self.labels = kind, [printable(label) for label in shown]
        if kind:
            self.charts.choice = {"name": kind, "labels": self.labels}
        self._left_out("solution", len(labels) - len(shown), kind)

        first, room = self.runs[0], max(2, most // (least * len(shown)))
        quantities, residuals = quantities_of(first), residuals_of(first.problem)
        self.quantities = quantities[: min(_QUANTITIES, room - 1)]
        room -= len(self.quantities)
        self.residuals = residuals[: min(_RESIDUALS, room)]
        self.errors = [q for q in self.quantities if q.exact and not kind][:_RESIDUALS]
        self.errors = self.errors[: room - len(self.residuals)]
        self._left_out("solution", len(quantities) - len(self.quantities), "more chart")
        self._left_out("residual", len(residuals) - len(self.residuals), "more equation")
        if not residuals:
            self.charts.note("residual", "It is not drawn, as each point would take an integral.")

        # Beside planes, lines take next to no room.
        every = [*self.quantities, *self.residuals, *self.errors]
        widest = max(len(quantity.axes) for quantity in every)
        self.each = most // (len(shown) * sum(len(q.axes) >= min(widest, 2) for q in every))
        self.dots = min(_MEASUREMENTS, most // (8 * len(self.quantities)))
        self._errors: list[tuple[Quantity, Array]] = []
        self._lattices: dict[tuple[tuple[int, ...], int], tuple[int, Lattice]] = {}

    def _left_out(self, group: str, count: int, noun: str) -> None:
        if count:
            self.charts.note(group, f"To stay small, the page leaves out {counted(count, noun)}.")

    def sample(self) -> Charts:
        for quantity in self.quantities:
            self._solution(quantity)
        for residual in self.residuals:
            sizes = self._on(self._lattice(residual)[1], residual.of)
            self._sizes(residual, residual.name.replace("|residual|", "residual"), sizes)
        for quantity, sizes in self._errors:
            self._sizes(quantity, f"error of {quantity.name}", sizes)
        return self.charts

    def _lattice(self, quantity: Quantity) -> tuple[int, Lattice]:
        most = min(self.each, _INTEGRAL_NODES) if quantity.formulas.has_integrals else self.each
        if (key := (quantity.axes, most)) not in self._lattices:
            lattice = lattice_of(self.runs[0], *key)
            self._lattices[key] = len(self.charts.lattices), lattice
            self.charts.lattices.append(lattice.describe(self.runs))
        return self._lattices[key]

    def _on(self, lattice: Lattice, function: Callable[[Run, Array], Array]) -> Array:
        """Return values for each run, (runs, *the lattice's shape), with NaN outside the region."""
        values = np.full((len(self.runs), *lattice.inside.shape), np.nan)
        if (points := lattice.points[:, lattice.inside]).size:
            for own, run in zip(values, self.runs, strict=True):
                own[lattice.inside] = function(run, points)
        return values

    def _solution(self, quantity: Quantity) -> None:
        position, lattice = self._lattice(quantity)
        values, bits = self._on(lattice, quantity.of), _BITS[min(len(lattice.nodes), 2)]
        chart: Chart = {
            "name": lettered(quantity.name),
            "lattice": position,
            "values": packing.rounded(values, bits, lattice.frame),
        }
        if (exact := quantity.exact) and quantity in self.errors:
            known = self._on(lattice, lambda run, points: exact(points))
            if len(lattice.nodes) == 1:
                chart["reference"] = packing.rounded(known, bits, lattice.frame)
            self._errors.append((quantity, np.abs(values - known)))
        if quantity.observed:
            chart["measured"] = self._measured(quantity, lattice)
        self.charts.add("solution", chart)

    def _measured(self, quantity: Quantity, lattice: Lattice) -> dict[str, Any]:
        run, entries = self.runs[0], quantity.observed
        points = np.concatenate([entry.points for entry in entries], axis=1)
        values = np.concatenate([entry.values for entry in entries])
        sigma = np.concatenate(
            [np.full(len(e.values), np.nan) if e.sigma is None else e.sigma for e in entries]
        )
        # At random, since every n-th point of a grid would make stripes.
        kept = np.sort(np.random.default_rng(0).permutation(len(values))[: self.dots])
        if len(kept) < len(values):
            self.charts.note(
                "data",
                f"The charts show {len(kept):,} of the {len(values):,} measurements of "
                f"{lettered(quantity.name)}, drawn at random.",
            )
        points = points[:, kept]
        is_near = np.ones(len(kept), dtype=bool)
        for axis, at in lattice.held.items():
            is_near &= np.abs(points[axis] - at) <= 0.01 * lattice.domain.width[axis]
        return {
            "cases": packing.exact(np.zeros(len(kept))),
            "points": [packing.exact(points[axis]) for axis in lattice.nodes],
            "isNear": packing.exact(is_near),
            "values": packing.exact(values[kept]),
            "sigma": packing.exact(sigma[kept]),
            "fitted": packing.exact(quantity.of(run, points)),
        }

    def _sizes(self, quantity: Quantity, name: str, sizes: Array) -> None:
        (position, lattice), group = self._lattice(quantity), "residual"
        name = lettered(name)
        if not (sizes > 0).any():
            state = "zero at every" if (sizes == 0).any() else "not a finite number at any"
            self.charts.note(group, f"The {name} is {state} point that the page holds.")
            return
        case, *index = map(int, np.unravel_index(np.nanargmax(sizes), sizes.shape))
        largest, typical = np.nanmax(sizes), lattice.median(sizes)
        point = self.runs[case].positions(np.array([[at[*index]] for at in lattice.points]))[:, 0]
        where = _place(lattice.domain.coordinates, quantity.axes, point)
        where += f", in {self.kind} {self.labels[case]}" if len(self.runs) > 1 else ""
        self.charts.peaks.append([name, figure(typical), figure(largest), where])
        floor = max(typical, largest * 1e-30) if typical else largest
        logarithms = np.log10(np.maximum(sizes, floor / 10**_DECADES))
        chart = {
            "name": name,
            "lattice": position,
            "values": packing.rounded(logarithms, _SIZE_BITS, lattice.frame),
            "largest": {"case": case, "index": index},
        }
        self.charts.add(group, chart)


def _place(names: Sequence[str], axes: Sequence[int], point: Array) -> str:
    return ", ".join(f"{lettered(names[axis])}\xa0=\xa0{figure(point[axis], 4)}" for axis in axes)

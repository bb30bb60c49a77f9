"""Named values on a grid or at listed points: what the writers of tables and arrays are given."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pinnlm.support.arrays import Array


@dataclass(frozen=True)
class Dataset:
    """On a grid, `coordinates` holds each one's nodes, and a quantity has an axis for each.
    Otherwise it holds a column for each, and a quantity has one axis, along the points.
    """

    coordinates: dict[str, Array]
    is_grid: bool
    quantities: dict[str, Array]
    attributes: dict[str, str | float]


@dataclass(frozen=True)
class Datasets:
    """One for each experiment in `labels`, or else a single one. `by` is what labels are called."""

    members: Sequence[Dataset]
    by: str = ""
    labels: Sequence[str] = ()

    def stacked(self) -> Dataset:
        """Give each quantity a first axis along the experiments, if there are any.

        They must have the same coordinates.
        """
        first = self.members[0]
        if not self.labels:
            return first
        quantities = {
            name: np.array([member.quantities[name] for member in self.members])
            for name in first.quantities
        }
        attributes = {k: value for k, value in first.attributes.items() if k != "experiment"}
        return replace(first, quantities=quantities, attributes=attributes)


def real_columns(quantities: Mapping[str, Array]) -> list[tuple[str, Array]]:
    """Split each complex quantity in two, for the formats that have only real numbers."""
    columns = []
    for text, values in quantities.items():
        parts = [(f"re({text})", values.real), (f"im({text})", values.imag)]
        columns += parts if np.iscomplexobj(values) else [(text, values)]
    return columns


def unused(name: str, taken: Collection[str]) -> str:
    """Return the name, with a number after it if another array has it already."""
    numbered = (name if number == 1 else f"{name}_{number}" for number in count(1))
    return next(candidate for candidate in numbered if candidate not in taken)

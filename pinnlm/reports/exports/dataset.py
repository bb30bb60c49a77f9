"""Named values on a grid or at listed points: what the writers of tables and arrays are given."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from pinnlm.arrays import Array


@dataclass(frozen=True)
class Dataset:
    """On a grid, `coordinates` holds each one's nodes, and a quantity has an axis for each.
    Otherwise it holds a column for each, and a quantity has one axis, along the points.

    With `labels`, a quantity has a further first axis, along the experiments.
    """

    coordinates: dict[str, Array]
    is_grid: bool
    quantities: dict[str, Array]
    attributes: dict[str, str | float] = field(default_factory=dict)
    by: str = ""  # what the experiments' labels are called
    labels: tuple[str, ...] = ()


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

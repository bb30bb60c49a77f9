"""Arrays whose dimensions have names, which say how they fit together where shapes can't."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.table import check_size, listed, quoted


@dataclass(frozen=True)
class Variable:
    name: str
    values: Array
    dimensions: tuple[str, ...]
    unlimited: bool = False


# For each entry along one dimension, its index along another: (other, one, indices).
Link = tuple[str, str, Array]


def aligned(
    variables: Mapping[str, Variable], measured: Sequence[str], links: Callable[[], Iterator[Link]]
) -> dict[str, Array] | None:
    """Broadcast the variables to the dimensions of the `measured` ones.

    Return None if the names do not relate them, which leaves their shapes to go by.
    """
    sizes: dict[str, int] = {}
    for variable in variables.values():
        for name, size in zip(variable.dimensions, variable.values.shape, strict=True):
            sizes[name] = max(size, sizes.get(name, 0))
    whole = {key: v for key, variable in variables.items() if (v := _whole(variable, sizes))}
    if len(whole) < len(variables):
        return None
    spanning = [whole[key] for key in measured] or list(whole.values())
    frame = list(dict.fromkeys(name for variable in spanning for name in variable.dimensions))
    if any(set(whole[key].dimensions) != set(frame) for key in measured):
        return None

    others = [key for key in whole if key not in measured]
    if any(not set(whole[key].dimensions) <= set(frame) for key in others):
        for link in links():
            whole |= {key: _followed(whole[key], link, frame, sizes) for key in others}
    covered = {name for key in others for name in whole[key].dimensions}
    if covered and not covered & set(frame):
        return None
    for key in others:
        if stray := [name for name in whole[key].dimensions if name not in frame]:
            raise InputError(
                f"{quoted(whole[key].name)} runs along the dimension {listed(stray)}, and "
                f"{quoted(spanning[0].name)} does not"
            )
    if free := [name for name in frame if name not in covered]:
        raise InputError(
            f"{quoted(spanning[0].name)} also runs along the dimension {listed(free)}, which is no "
            "coordinate's; pick from it with `where`"
        )
    shape = [sizes[name] for name in frame]
    check_size(math.prod(shape) * len(whole), "its grid")
    arrays = {}
    for key, variable in whole.items():
        own = variable.dimensions
        values = variable.values.transpose([own.index(name) for name in frame if name in own])
        arrays[key] = np.broadcast_to(
            values.reshape([sizes[n] if n in own else 1 for n in frame]), shape
        )
    return arrays


def _whole(variable: Variable, sizes: Mapping[str, int]) -> Variable | None:
    """Pad records that were never written, and drop the dimensions of length 1."""
    values, dimensions = variable.values, variable.dimensions
    lacking = [sizes[name] - size for name, size in zip(dimensions, values.shape, strict=True)]
    if len(set(dimensions)) < len(dimensions) or (any(lacking) and not variable.unlimited):
        return None
    if any(lacking):
        check_size(math.prod(sizes[name] for name in dimensions), "an array")
        values = np.pad(values, [(0, count) for count in lacking], constant_values=np.nan)
    return Variable(variable.name, values.squeeze(), tuple(n for n in dimensions if sizes[n] > 1))


def _followed(
    variable: Variable, link: Link, frame: list[str], sizes: Mapping[str, int]
) -> Variable:
    """Repeat a station's position, say, for each of its samples."""
    other, one, indices = link
    if one not in frame or other in frame or other not in variable.dimensions:
        return variable
    if indices.shape != (sizes[one],):
        raise InputError(f"the index from {quoted(one)} to {quoted(other)} has the wrong length")
    axis, known = variable.dimensions.index(other), (indices >= 0) & (indices < sizes[other])
    check_size(variable.values.size // sizes[other] * len(indices), "an array")
    values = variable.values.take(np.where(known, indices, 0).astype(int), axis)
    np.moveaxis(values, axis, 0)[~known] = np.nan
    return Variable(
        variable.name, values, tuple(one if n == other else n for n in variable.dimensions)
    )

"""Arrays to columns: scattered points, axes that span a grid, or meshgrid arrays."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.table import Table, check_size, listed, quoted


def lay_out(
    arrays: dict[str, Array],
    names: Mapping[str, str],
    coordinates: Sequence[str],
    axes: Sequence[str] | None,
    shapes_in_file: Sequence[tuple[int, ...]],
) -> Table:
    """Flatten `arrays` (key -> array) to columns. `names` has their names in the file."""
    if axes is not None and sorted(axes) != sorted(coordinates):
        raise InputError(
            f"`axes` must list each of the coordinates {listed(coordinates)} once, in the order "
            f"of the arrays' dimensions; it has {listed(axes)}"
        )
    shapes = ", ".join(f"{quoted(names.get(key, key))} {a.shape}" for key, a in arrays.items())
    # MATLAB has no vectors, so dimensions of length 1 carry no meaning.
    values = {key: array.squeeze() for key, array in arrays.items()}
    points = {name: _real(name, values.pop(name)) for name in coordinates}
    spread = {name: array for name, array in points.items() if array.ndim}

    if any(array.ndim > 1 for array in spread.values()):
        if len({array.shape for array in (*spread.values(), *values.values())}) > 1:
            raise InputError(f"meshgrid arrays and their values need one shape; found {shapes}")
        return _from_mesh(points, values, axes)

    lengths = sorted(array.size for array in spread.values())
    if axes is None and len(set(lengths)) <= 1:
        if values:
            scattered = all(list(array.shape) == lengths[:1] for array in values.values())
        else:
            spans = any(sorted(n for n in shape if n != 1) == lengths for shape in shapes_in_file)
            scattered = len(lengths) < 2 or not spans
        if scattered:
            return _scattered(points | values)

    for key, array in values.items():
        if sorted(array.shape) != lengths:
            raise InputError(
                f"{quoted(names.get(key, key))} needs one value for each point, or one dimension "
                f"for each coordinate's axis; found {shapes}"
            )
    for key, array in values.items():
        if axes is not None:
            order = [name for name in axes if name in spread]
            if array.shape != tuple(spread[name].size for name in order):
                raise InputError(f"`axes` is [{', '.join(axes)}], which does not fit {shapes}")
        elif len(set(lengths)) < len(lengths):
            raise InputError(
                f"axes of equal length leave the layout open ({shapes}); set `axes` to the order "
                f"of the dimensions, such as [{', '.join(coordinates)}] or "
                f"[{', '.join(reversed(coordinates))}]"
            )
        else:
            by_length = {axis.size: name for name, axis in spread.items()}
            order = [by_length[length] for length in array.shape]
        values[key] = array.transpose([order.index(name) for name in spread])
    return _grid(points, values)


def _real(name: str, array: Array) -> Array:
    if np.iscomplexobj(array) and array.imag.any():
        raise InputError(f"the coordinate {quoted(name)} has complex values")
    return array.real


def _scattered(arrays: dict[str, Array]) -> Table:
    """A coordinate with a single value, such as a snapshot's time, holds for every point."""
    check_size(max(array.size for array in arrays.values()) * len(arrays), "its points")
    columns = (array.flatten() for array in np.broadcast_arrays(*arrays.values()))
    return Table(dict(zip(arrays, columns, strict=True)), [])


def _grid(points: dict[str, Array], values: dict[str, Array]) -> Table:
    """Join axes with values whose dimensions are in the same order."""
    axes = {name: axis.flatten() for name, axis in points.items()}
    size = math.prod(axis.size for axis in axes.values())
    check_size(size * (len(axes) + len(values)), "its grid")
    for name, axis in axes.items():
        if not (finite := np.isfinite(axis)).all():
            raise InputError(
                f"entry {finite.argmin() + 1} of the axis {quoted(name)} is NaN or infinite"
            )
    mesh = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    return Table({key: array.ravel() for key, array in (mesh | values).items()}, [], axes)


def _from_mesh(
    points: dict[str, Array], values: dict[str, Array], axes: Sequence[str] | None
) -> Table:
    """Recover the axes of meshgrid arrays. A curved mesh has none, and gives scattered points."""
    dimensions: dict[str, int] = {}
    lines = dict(points)
    rank = max(array.ndim for array in points.values())
    for name, array in points.items():
        varying = [d for d in range(array.ndim) if (array != array.take([0], axis=d)).any()]
        if len(varying) > 1:
            return _scattered(points | values)
        lines[name] = array[tuple(slice(None) if d in varying else 0 for d in range(array.ndim))]
        if varying:
            dimensions[name] = varying[0]
    if sorted(dimensions.values()) != list(range(rank)):
        return _scattered(points | values)
    order = sorted(dimensions, key=dimensions.__getitem__)
    if axes is not None and [name for name in axes if name in dimensions] != order:
        raise InputError(
            f"`axes` is [{', '.join(axes)}], but the meshgrid arrays are laid out as "
            f"[{', '.join(order)}]; remove `axes`"
        )
    return _grid(lines, {k: a.transpose(list(dimensions.values())) for k, a in values.items()})

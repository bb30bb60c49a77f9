"""From the named arrays of any format to columns."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.archives import MOST_ARRAYS, Stored, parsing
from pinnlm.tables.conventions import text_of, timescale
from pinnlm.tables.dimensions import Link, Variable, aligned
from pinnlm.tables.grids import lay_out
from pinnlm.tables.names import match
from pinnlm.tables.table import Cells, Request, Table, check_size, listed, quoted

_GROUPS = re.compile(r"^[^(\[]*/")  # the slash in a unit, as in "u (m/s)", parts no groups


def read_arrays(stored: dict[str, Stored], request: Request) -> Cells:
    """Load the wanted arrays, and lay them out as columns."""
    if not stored:
        raise InputError("holds no arrays")
    notes: list[str] = []
    if any(isinstance(source, int) for source in request.sources.values()):
        stored, paths = _matrix_columns(stored, request)
    else:
        paths, notes = _paths(stored, request)
    try:
        cells = _cells(stored, paths, request)
    except InputError:
        # The file may hold a time for its other arrays, beside a measured q(x).
        needed = {key: path for key, path in paths.items() if not request.is_spare(key, paths)}
        if needed == paths:
            raise
        cells = _cells(stored, needed, request)
    cells.table.notes[:0] = notes
    return cells


def _paths(stored: dict[str, Stored], request: Request) -> tuple[dict[str, str], list[str]]:
    """An array in a group goes by its own name, where that is unique, or by its path."""
    sources = {key: str(source).strip().lstrip("/") for key, source in request.sources.items()}
    paths = [
        p for p, item in stored.items() if item.listed or _GROUPS.sub("", p) in sources.values()
    ]
    leaves = [_GROUPS.sub("", path) for path in paths]
    counts = Counter(leaves)
    names = [
        leaf if counts[leaf] == 1 and path not in sources.values() else path
        for path, leaf in zip(paths, leaves, strict=True)
    ]
    places, notes = match(names, replace(request, sources=sources), "array")
    return {key: paths[place] for key, place in places.items()}, notes


def _cells(stored: dict[str, Stored], paths: dict[str, str], request: Request) -> Cells:
    # `where` may name an array that is also read as a coordinate.
    owners = {path: key for key, path in reversed(paths.items())}
    twins = {key: owners[paths[key]] for key in request.helpers if owners[paths[key]] != key}
    own = {key: path for key, path in paths.items() if key not in twins}
    check_size(sum(math.prod(stored[path].shape) for path in own.values()), "its arrays")
    arrays, labels = {}, {}
    for key, path in own.items():
        arrays[key] = _load(path, stored[path])
        if arrays[key].dtype.kind == "U":  # laid out by number, and written out again below
            labels[key], numbers = np.unique(arrays[key], return_inverse=True)
            arrays[key] = numbers.reshape(arrays[key].shape).astype(float)
    table = _laid_out(arrays, stored, own, request)

    cells = Cells(table, titles={key: f"array {quoted(path)}" for key, path in paths.items()})
    for key, twin in twins.items():
        table.columns[key] = table.columns[twin]
    for key, path in paths.items():
        if (words := labels.get(twins.get(key, key))) is not None:
            numbers, texts = table.columns[key], words.tolist()
            rows = np.flatnonzero(~np.isnan(numbers)).tolist()
            cells.texts[key] = {row: texts[int(numbers[row])].strip() for row in rows}
            table.columns[key] = np.full(len(numbers), np.nan)
        elif key in request.coordinates or key in request.selectors:
            convert = bool(request.time_unit or request.time_origin)
            with parsing(f"the array {quoted(path)}"):
                if scale := timescale(stored[path].attribute, convert):
                    cells.timescales[key] = scale
    return cells


def _laid_out(
    arrays: dict[str, Array], stored: dict[str, Stored], paths: dict[str, str], request: Request
) -> Table:
    coordinates = [name for name in request.coordinates if name in arrays]
    axes = request.axes and [n for n in request.axes if n in arrays or n not in request.coordinates]
    with parsing("the list of dimensions"):
        variables = {
            key: Variable(path, arrays[key], dimensions, stored[path].unlimited)
            for key, path in paths.items()
            if (dimensions := stored[path].dimensions()) is not None
        }
        if len(variables) == len(arrays):
            measured = [key for key in arrays if key not in (*coordinates, *request.helpers)]
            if (broadcast := aligned(variables, measured, partial(_links, stored))) is not None:
                flat = all(array.ndim < 2 for array in broadcast.values())
                return lay_out(broadcast, paths, coordinates, None if flat else axes, [])
    return lay_out(arrays, paths, coordinates, axes, [item.shape for item in stored.values()])


def _links(stored: dict[str, Stored]) -> Iterator[Link]:
    """Yield the indices of CF's ragged arrays, and of its compression by gathering."""
    for path, item in stored.items():
        samples, instances, gathered = (
            text_of(item.attribute, name)
            for name in ("sample_dimension", "instance_dimension", "compress")
        )
        if not (samples or instances or gathered) or not (dimensions := item.dimensions()):
            continue
        check_size(math.prod(item.shape), "its arrays")
        group, values = dimensions[0][: dimensions[0].rfind("/") + 1], _load(path, item).ravel()
        if samples:
            counts = np.nan_to_num(values).astype(int)
            check_size(int(counts.sum()), "its samples")
            yield dimensions[0], group + samples, np.repeat(np.arange(len(counts)), counts)
        elif instances:
            yield group + instances, dimensions[0], values
        else:
            names = [group + name for name in gathered.split()]
            if all(stored[name].shape for name in names):
                shape = [stored[name].shape[0] for name in names]
                for name, at in zip(
                    names, np.unravel_index(values.astype(int), shape), strict=True
                ):
                    yield name, dimensions[0], at


def _matrix_columns(
    stored: dict[str, Stored], request: Request
) -> tuple[dict[str, Stored], dict[str, str]]:
    """Return the wanted columns of a file's one matrix as arrays, and each key's."""
    matrices = [name for name, item in stored.items() if len(item.shape) == 2]
    matrices = [name for name in matrices if min(stored[name].shape) > 1]
    named = [key for key, source in request.sources.items() if isinstance(source, str)]
    if len(matrices) != 1 or not all(request.is_spare(key, request.sources) for key in named):
        raise InputError(
            "positions in `columns` need a file with one matrix, and a position for every "
            f"coordinate; give the arrays' names instead (found {listed(list(stored))})"
        )
    item = stored[matrices[0]]
    check_size(math.prod(item.shape), "its matrix")
    if item.shape[1] > MOST_ARRAYS:
        raise InputError(f"{quoted(matrices[0])} has {item.shape[1]:,} columns; transpose it")
    places, _ = match([""] * item.shape[1], replace(request, quantities=None), "column")
    matrix = _load(matrices[0], item)
    paths = {key: f"{matrices[0]}[:, {place}]" for key, place in places.items()}
    return {paths[key]: Stored.of(matrix[:, place]) for key, place in places.items()}, paths


def _load(name: str, item: Stored) -> Array:
    """Return an array of floats, of complex numbers or of text."""
    if item.flaw or 0 in item.shape:
        raise InputError(f"the array {quoted(name)} {item.flaw or 'is empty'}")
    with parsing(f"the array {quoted(name)}"), np.errstate(all="ignore"):
        values = item.load()
        if values.dtype.kind in "SO":
            return np.char.decode(values.astype("S"), "utf-8", "replace")
        if values.dtype.kind in "UM":
            return values.astype(str)
        return values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)

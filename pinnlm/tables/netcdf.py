"""HDF5 files, netCDF-4 and MATLAB's -v7.3 among them, and the classic formats of netCDF."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.tables.archives import MOST_ARRAYS, NOT_NUMBERS, Stored, check_count, parsing
from pinnlm.tables.conventions import DEFAULT_FILLS, decoded, text_of
from pinnlm.tables.table import check_size

CLASSIC = (b"CDF\x01", b"CDF\x02")
_BARE_DIMENSION = Stored(
    flaw="is a dimension without a coordinate variable, so the file does not hold its values",
    listed=False,
)
_RENAMED = "_nc4_non_coord_"  # starts a variable that has a dimension's name, and is not its axis


@contextmanager
def open_classic(stream: BinaryIO) -> Iterator[dict[str, Stored]]:
    from scipy.io import netcdf_file

    stream.seek(0)
    with parsing("the netCDF file"):
        # From memory, a size that a damaged header overstates allocates nothing.
        file = netcdf_file(io.BytesIO(stream.read()), mmap=False)
        check_count(len(file.variables))
        stored = dict.fromkeys(map(_name, file.dimensions), _BARE_DIMENSION)
        stored |= {_name(name): _variable(item) for name, item in file.variables.items()}
    yield stored


def _name(name: str) -> str:
    """netCDF's names are UTF-8, and SciPy reads them as Latin-1."""
    return name.encode("latin-1").decode("utf-8", "replace")


def _variable(variable: Any) -> Stored:
    values, attribute = variable.data, variable._attributes.get
    dimensions = tuple(map(_name, variable.dimensions))
    if values.dtype.kind == "S":
        return Stored(
            values.shape[:-1], partial(_joined, values), dimensions=lambda: dimensions[:-1]
        )
    load = partial(decoded, values, attribute, default_fill=True)
    return Stored(values.shape, load, attribute=attribute, dimensions=lambda: dimensions)


def _joined(characters: Array) -> Array:
    """netCDF spells a text out along the last dimension."""
    characters = np.ascontiguousarray(characters)
    return characters.view(f"S{characters.shape[-1]}")[..., 0]


@contextmanager
def open_hdf5(stream: BinaryIO, matlab: bool) -> Iterator[dict[str, Stored]]:
    import h5py

    with parsing("the HDF5 file"):
        file = h5py.File(stream, "r")
    with file:
        with parsing("the HDF5 file"):
            stored: dict[str, Stored] = {}
            renamed: dict[str, Stored] = {}
            netcdf = "_NCProperties" in file.attrs
            for name in _link_names(file):
                if not isinstance(name, str) or name.startswith("#"):  # MATLAB's own groups
                    continue
                if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                    stored[name] = Stored(flaw="is a link, and links are not followed")
                elif isinstance(item := file[name], h5py.Dataset):
                    found = renamed if _RENAMED in name else stored
                    found[name.replace(_RENAMED, "")] = _dataset(item, matlab, netcdf)
        yield stored | renamed


def _link_names(file: Any) -> list[str | bytes]:
    """List every path in the file; the visit descends through hard links only."""
    names: list[str | bytes] = []

    def visit(name: str | bytes) -> bool | None:
        names.append(name)
        return len(names) > MOST_ARRAYS or None  # any other value than None ends the visit

    file.visit_links(visit)
    check_count(len(names))
    return names


def _dataset(dataset: Any, matlab: bool, netcdf: bool) -> Stored:
    import h5py

    attribute = partial(_attribute, dataset)
    if dataset.external or dataset.is_virtual:
        return Stored(flaw="is stored in another file, and other files are not opened")
    if text_of(attribute, "NAME").startswith("This is a netCDF dimension but not"):
        return _BARE_DIMENSION
    text = h5py.check_string_dtype(dataset.dtype) is not None
    paired = dataset.dtype.names == ("real", "imag")
    parts = [dataset.dtype["real"], dataset.dtype["imag"]] if paired else [dataset.dtype]
    if dataset.shape is None or not (text or all(part.kind in "biufc" for part in parts)):
        return Stored(flaw=NOT_NUMBERS)
    # MATLAB stores text, objects and the shape of an empty array as integers.
    if matlab and any(f"MATLAB_{mark}" in dataset.attrs for mark in ("empty", "object_decode")):
        return Stored(flaw=NOT_NUMBERS)
    if matlab and text_of(attribute, "MATLAB_class") == "char":
        return Stored(flaw=NOT_NUMBERS)
    spelled = netcdf and dataset.dtype == "S1" and dataset.ndim > 0

    def load() -> Array:
        words = math.ceil(dataset.dtype.itemsize / 16)
        check_size(math.prod(dataset.chunks or ()) * words, "one chunk of an array")
        check_size(dataset.size * words, "an array")
        values = np.asarray(dataset[()])
        if text:
            return _joined(values) if spelled else values
        if paired:
            values = values["real"] + 1j * values["imag"]
        # Files from before `_NCProperties` show themselves by the fill value that they declare.
        default = DEFAULT_FILLS.get(values.dtype.str[1:])
        values = decoded(values, attribute, netcdf or (not paired and dataset.fillvalue == default))
        return values.T if matlab else values

    if matlab:
        return Stored(dataset.shape[::-1], load)
    item = Stored(dataset.shape, load, attribute=attribute, unlimited=None in dataset.maxshape)
    rank = dataset.ndim - spelled
    return replace(item, shape=item.shape[:rank], dimensions=partial(_dimensions, dataset, rank))


def _dimensions(dataset: Any, rank: int) -> tuple[str, ...] | None:
    """Name each dimension by its scale, which is how netCDF-4 stores its own."""
    if rank == 1 and dataset.is_scale:
        return (dataset.name.lstrip("/"),)
    scales = [dataset.dims[axis] for axis in range(rank)]
    return tuple(scale[0].name.lstrip("/") for scale in scales) if all(map(len, scales)) else None


def _attribute(dataset: Any, name: str) -> Any:
    """Return an attribute that is text or numbers, or None."""
    import h5py

    if name not in dataset.attrs:
        return None
    attribute = dataset.attrs.get_id(name)
    plain = attribute.dtype.kind in "iuf" or h5py.check_string_dtype(attribute.dtype)
    return dataset.attrs[name] if plain and attribute.shape is not None else None

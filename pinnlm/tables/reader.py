"""The way in: tell the format from the file's content, read it, and vet the values."""

import stat
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, Literal

from pinnlm.support import hdf5, limits
from pinnlm.support.errors import InputError
from pinnlm.tables import comsol, netcdf, workbooks
from pinnlm.tables.archives import open_npz
from pinnlm.tables.cleaning import cleaned
from pinnlm.tables.decoding import decode
from pinnlm.tables.in_place import read_in_place
from pinnlm.tables.matlab import open_mat
from pinnlm.tables.table import LABEL, Cells, Request, Table
from pinnlm.tables.text import read_text
from pinnlm.tables.variables import read_arrays

_ARRAY_SUFFIXES = {".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc"}
_FOREIGN = {
    b"CDF\x05": "this is netCDF's CDF-5 format; convert it with `nccopy -k nc4`",
    b"\x0e\x03\x13\x01": "this is an HDF4 file; convert it with `h4toh5`",
    b"\x93NUMPY": "a .npy file has no names; save named arrays with numpy.savez",
    b"\x1f\x8b": "this file is compressed; unpack it first",
    b"\xfd7zXZ": "this file is compressed; unpack it first",
    b"PAR1\x15": "this is a Parquet file; export it as CSV",
}


def read_table(
    path: Path | Mapping[str, Sequence[Any]],
    *,
    coordinates: Sequence[str],
    columns: Mapping[str, str | int] | None = None,
    quantities: Callable[[str], str | None] | None = None,
    axes: Sequence[str] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    missing: Sequence[str | float] | None = None,
    where: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
    time_origin: str | None = None,
    date_order: str | None = None,
    beside: Mapping[str, str | int] | None = None,
    needs: Callable[[str | None], Collection[str]] | None = None,
    label: str | None = None,
    read_elsewhere: Collection[str] = (),
) -> Table:
    """Read the coordinates and the measured quantities from a table or a file of arrays.

    `columns` maps a key to a header, an array's name or a 1-based position; coordinates that it
    leaves out are found by name. Unless it names a measurement, `quantities` is offered each other
    name, and returns the key to store it under or None. Without `quantities`, other columns are
    not read, except those that `beside` maps, such as a standard deviation's.

    `needs(key)` gives the coordinates that a measurement depends on, and `needs(None)` those that
    any row must have; by default, all. One that is not needed may be NaN, or have no column.

    `label` names a column whose cells are kept as text, as the table's `labels`.
    `read_elsewhere` names columns that are not to be noted as unused, if the table has them.

    A table that is written in place is given as a mapping of its columns, and is called `data`.

    The other options are a config's, which docs/tables.md describes. Every failure is an
    `InputError` whose cause starts with `path`.
    """
    sources = {name: name for name in coordinates} | dict(columns or {})
    selectors = {
        name if name in sources else f"where {name}": (name, criterion)
        for name, criterion in (where or {}).items()
    }
    helpers = {key: name for key, (name, _) in selectors.items() if key not in sources}
    helpers |= {LABEL: label} if label else {}
    request = Request(
        coordinates=coordinates,
        sources={**sources, **helpers, **(beside or {})},
        quantities=quantities if len(sources) == len(coordinates) else None,
        needs=lambda key, name: needs is None or name in needs(key),
        selectors=selectors,
        helpers=[*helpers, *(beside or ())],
        beside=list(beside or ()),
        axes=axes,
        decimal=decimal,
        missing=None if missing is None else list(missing),
        time_unit=time_unit,
        time_origin=time_origin,
        date_order=date_order,
        read_elsewhere=read_elsewhere,
    )
    if isinstance(path, Mapping):
        return read_in_place(path, request)
    try:
        with _opened(path) as stream:
            return _read(stream, path.suffix.lower(), request, encoding, sheet)
    except InputError as error:
        raise InputError(f"{path}: {error.cause}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory; save a smaller sample") from None


def _opened(path: Path) -> BinaryIO:
    try:
        status = path.stat()
    except ValueError:
        raise InputError("not a possible file name") from None
    # Opening a pipe or reading a device may never end.
    if not stat.S_ISREG(status.st_mode):
        raise InputError("not a regular file")
    if status.st_size > limits.TABLE_BYTES:
        raise InputError(
            f"has {status.st_size:,} bytes, above the limit of {limits.TABLE_BYTES:,}; "
            "save a smaller sample"
        )
    return path.open("rb")


def _read(
    stream: BinaryIO, suffix: str, request: Request, encoding: str | None, sheet: str | int | None
) -> Table:
    start = stream.read(4096)
    for signature, advice in _FOREIGN.items():
        if start.startswith(signature):
            raise InputError(advice)
    zipped = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if start.startswith(workbooks.OLE) or (zipped and workbooks.is_zipped_workbook(stream)):
        return workbooks.read_workbook(stream, sheet, request)
    if hdf5.superblock(start) is not None:
        archive = netcdf.open_hdf5(stream, matlab=start.startswith(b"MATLAB"))
    elif start.startswith(netcdf.CLASSIC):
        archive = netcdf.open_classic(stream)
    elif start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        archive = open_mat(stream)
    elif zipped:
        archive = open_npz(stream)
    elif suffix in _ARRAY_SUFFIXES and b"\0" in start:
        raise InputError(
            "not an .npz, HDF5, netCDF or MATLAB (-v6, -v7, -v7.3) file, or a damaged one"
        )
    else:
        archive = None
    if archive is None:
        cells = _text(start + stream.read(), request, encoding)
    else:
        with archive as stored:
            cells = read_arrays(stored, request)
    if sheet is not None:
        cells.table.notes.append("`sheet` is not used: this is no workbook")
    return cleaned(cells, request)


def _text(content: bytes, request: Request, encoding: str | None) -> Cells:
    text, guessed = decode(content, encoding)
    if comsol.has_sections(text):
        return read_arrays(comsol.read_sections(text), request)
    return read_text(text, request, guessed)

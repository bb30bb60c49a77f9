"""Files of named arrays. Shapes are read first, so that sizes are known before loading."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.tables.conventions import Attributes
from pinnlm.tables.table import check_size, quoted

MOST_ARRAYS = 10_000
NOT_NUMBERS = "does not hold plain numbers"


@dataclass(frozen=True)
class Stored:
    """An array that is still in its file; or, with a `flaw`, something that can't be loaded."""

    shape: tuple[int, ...] = ()
    load: Callable[[], Array] = lambda: np.empty(0)
    flaw: str = ""
    attribute: Attributes = lambda name: None
    dimensions: Callable[[], tuple[str, ...] | None] = lambda: None  # their names, if they have any
    unlimited: bool = False  # whether it may be shorter than its dimensions
    listed: bool = True  # whether to mention it when it is not asked for

    @classmethod
    def of(cls, values: Array, dimensions: tuple[str, ...] | None = None) -> Self:
        return cls(values.shape, lambda: values, dimensions=lambda: dimensions)


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report a damaged file, for which the parsers raise exceptions of almost any type."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise InputError(f"{kind} is damaged or cut short ({quoted(str(error))})") from None


def check_count(count: int) -> None:
    if count > MOST_ARRAYS:
        raise InputError(f"holds more than {MOST_ARRAYS:,} arrays; save the needed ones alone")


@contextmanager
def open_npz(stream: BinaryIO) -> Iterator[dict[str, Stored]]:
    with parsing("the .npz file"):
        archive = zipfile.ZipFile(stream)
        names = archive.namelist()
        check_count(len(names))
        stored = {name[:-4]: _npy(archive, name) for name in names if name.endswith(".npy")}
        if names and not stored:
            raise InputError("this is a zip archive without NumPy arrays; unpack it first")
    with archive:
        yield stored


def _npy(archive: zipfile.ZipFile, name: str) -> Stored:
    # Python unpacks bzip2 and LZMA members without a bound on the result.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return Stored(flaw="is compressed in a way that NumPy does not write")
    with archive.open(name) as member:
        # Later versions of the format are written only for records with many or non-ASCII fields.
        if np.lib.format.read_magic(member) != (1, 0):
            return Stored(flaw=NOT_NUMBERS)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    if dtype.kind not in "biufcSUM" or min(shape, default=0) < 0:
        return Stored(flaw=NOT_NUMBERS + (" (pickles are never loaded)" if dtype.hasobject else ""))

    def load() -> Array:
        check_size(math.prod(shape) * math.ceil(dtype.itemsize / 16), "an array")
        with archive.open(name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    return Stored(shape, load)

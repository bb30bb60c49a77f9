"""Numeric arrays from MATLAB's level 5 format (-v6 and -v7).

scipy.io.loadmat trusts the sizes and type codes in the file: a damaged one can make it allocate
gigabytes or crash the interpreter. The numeric part of the format is small enough to read here.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.tables.archives import NOT_NUMBERS, Stored, check_count, parsing

_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC_CLASSES = range(6, 16)
_OBJECT_CLASS = 17
_COMPLEX_FLAG = 0x800
_HEADER_BYTES = 1024  # enough for a variable's flags, shape and name


@contextmanager
def open_mat(stream: BinaryIO) -> Iterator[dict[str, Stored]]:
    stream.seek(0)
    data = memoryview(stream.read())
    order = "<" if data[126:128] == b"IM" else ">"
    stored: dict[str, Stored] = {}
    with parsing("the MATLAB file"):
        rest, count = data[128:], 0
        while rest:
            check_count(count := count + 1)
            kind, size = struct.unpack_from(order + "II", rest)
            if kind not in (_MATRIX, _COMPRESSED) or size > len(rest) - 8:
                raise ValueError("a variable is incomplete")
            name, item = _variable(rest[8 : 8 + size], kind == _COMPRESSED, order)
            if name:
                stored[name] = item
            rest = rest[8 + size :]
    yield stored


def _element(data: memoryview, order: str) -> tuple[int, memoryview, memoryview]:
    """Return the first element's type and content, and what follows it."""
    kind, size = struct.unpack_from(order + "II", data)
    if kind >> 16:  # up to four bytes share eight with their tag
        return kind & 0xFFFF, data[4 : 4 + (kind >> 16)], data[8:]
    return kind, data[8 : 8 + size], data[8 + size + -size % 8 :]


def _variable(body: memoryview, compressed: bool, order: str) -> tuple[str, Stored]:
    def header(limit: int) -> tuple[int, tuple[int, ...], str, memoryview]:
        """Unpack up to `limit` bytes: flags, shape, name, and the elements with the values."""
        rest = body
        if compressed:
            rest = memoryview(zlib.decompressobj().decompress(body, limit))[8:]
        _, content, rest = _element(rest, order)
        (flags,) = struct.unpack_from(order + "I", content)
        shape: tuple[int, ...] = ()
        if flags & 0xFF != _OBJECT_CLASS:
            _, content, rest = _element(rest, order)
            shape = tuple(np.frombuffer(content[:256], order + "u4").tolist())
        _, content, rest = _element(rest, order)
        return flags, shape, bytes(content[:256]).decode("utf-8", "replace"), rest

    flags, shape, name, _ = header(_HEADER_BYTES)
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return name, Stored(flaw=f"{NOT_NUMBERS}; save each full numeric array as a variable")

    def load() -> Array:
        rest = header(_HEADER_BYTES + 16 * math.prod(shape))[-1]
        parts = []
        for _ in range(2 if flags & _COMPLEX_FLAG else 1):
            kind, content, rest = _element(rest, order)
            parts.append(np.frombuffer(content, order + _DTYPES[kind]).reshape(shape, order="F"))
        values = parts[0].astype(complex if parts[1:] else float)
        if parts[1:]:
            values.imag = parts[1]
        return values

    return name, Stored(shape, load)

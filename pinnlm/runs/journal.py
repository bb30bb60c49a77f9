"""Checkpoints that cost what is new: records of changes, after the end of an HDF5 file.

HDF5 ignores bytes beyond the end that its superblock names. A record is a header and a small HDF5
file of three trees: the entries that are `new` or have changed, the `ends` of arrays that have
grown along their first axis, and the entries that are `gone`.
"""

import hashlib
import io
import os
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from pinnlm.support import tree

_MARK = b"PINNLM\r\n"
_HEADER = struct.Struct("<8sQI")  # the mark, and the length and the CRC-32 of what follows
_SUPERBLOCK = struct.Struct("<8xBB18xQ")  # its version, the size of an address, and the file's end

Tree = dict[str, Any]


class _Digest(NamedTuple):
    """Stands for an array that was written. A copy would double a long run's memory."""

    dtype: str
    shape: tuple[int, ...]
    sha256: bytes


class Journal:
    """Writes the successive trees of one file.

    `replace` writes a whole file. That is done at first, and whenever the records would outgrow
    it, so all that is ever written is within a small factor of the changes.
    """

    def __init__(self, path: Path, replace: Callable[[bytes], None]) -> None:
        self._path, self._replace = path, replace
        self._written: Tree = {}  # what the file holds, with digests for its arrays
        self._room = 0  # for records, in bytes
        self._stamp: tuple[int, ...] | None = None  # of the file as it was left

    def write(self, content: Mapping[str, Any]) -> None:
        """Make the file hold `content`. After a failure, it holds what it did."""
        written, changes = _changes(self._written, content)
        if not (self._stamp and self._appended(tree.to_bytes(changes))):
            self._stamp, whole = None, tree.to_bytes(content)
            self._replace(whole)
            self._room = len(whole)
            with suppress(OSError):
                self._stamp = _stamp(self._path.stat())
        self._written = written

    def _appended(self, payload: bytes) -> bool:
        record = _HEADER.pack(_MARK, len(payload), zlib.crc32(payload)) + payload
        if len(record) > self._room:
            return False
        try:
            with self._path.open("r+b", buffering=0) as stream:
                if _stamp(os.fstat(stream.fileno())) != self._stamp:  # another program was at it
                    return False
                _append(stream, record)
            self._stamp, self._room = _stamp(self._path.stat()), self._room - len(record)
        except OSError:
            return False
        return True


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _append(stream: io.FileIO, record: bytes) -> None:
    end, rest = stream.seek(0, os.SEEK_END), memoryview(record)
    try:
        while rest:
            rest = rest[stream.write(rest) :]
        os.fsync(stream.fileno())
    except OSError:
        stream.truncate(end)
        raise


def _changes(old: Tree, content: Mapping[str, Any]) -> tuple[Tree, Tree]:
    """Return what to remember of `content`, and the record that leads to it from `old`."""
    written: Tree = {}
    gone = {name: True for name in old if content.get(name) is None}
    record: dict[str, Tree] = {"new": {}, "ends": {}, "gone": gone}
    for name, value in content.items():
        before = old.get(name)
        if isinstance(value, Mapping):
            was_group = isinstance(before, dict)
            written[name], inner = _changes(old[name] if was_group else {}, value)
            for part, entries in (inner if was_group else {"new": value}).items():
                if entries or not was_group:
                    record[part][name] = entries
        elif isinstance(value, np.ndarray) and value.ndim:
            written[name], kept = _digest(value, before)
            if written[name] != before:
                record["ends" if kept else "new"][name] = value[kept:]
        elif value is not None:
            written[name] = repr(np.asarray(value).tolist())  # under which NaN equals itself
            if written[name] != before:
                record["new"][name] = value
    return written, record


def _digest(array: np.ndarray, before: Any) -> tuple[_Digest, int]:
    """Return an array's digest, and the number of rows of `before` if it begins with those."""
    array = np.ascontiguousarray(array)
    rows = before.shape[0] if isinstance(before, _Digest) else 0
    running = hashlib.sha256(array[:rows].data)
    begins = _Digest(array.dtype.str, array[:rows].shape, running.digest()) == before
    running.update(array[rows:].data)
    return _Digest(array.dtype.str, array.shape, running.digest()), rows if begins else 0


def replay(content: Tree, stream: BinaryIO, size: int) -> None:
    """Bring the tree that was read from a file of `size` bytes up to its last whole record."""
    for payload in _payloads(stream, size):
        with h5py.File(io.BytesIO(payload), "r") as file:
            record = tree.read(file, budget=len(payload))
        _apply(content, record["new"], record["ends"], record["gone"])
    _join(content)


def _payloads(stream: BinaryIO, size: int) -> Iterator[bytes]:
    """A record that is torn, by a crash or because it is being written, ends the journal."""
    stream.seek(0)
    version, address_size, end = _SUPERBLOCK.unpack(stream.read(_SUPERBLOCK.size))
    if version < 2 or address_size != 8:  # another program has rewritten the file
        return
    stream.seek(end)
    while len(header := stream.read(_HEADER.size)) == _HEADER.size:
        mark, length, checksum = _HEADER.unpack(header)
        if mark != _MARK or length > size - stream.tell():
            return
        if zlib.crc32(payload := stream.read(length)) != checksum:
            return
        yield payload


def _apply(content: Tree, new: Tree, ends: Tree, gone: Tree) -> None:
    """An array that grows becomes a tuple of its pieces, to be copied once and not each time."""
    for name in new | ends | gone:
        parts = [part.get(name, {}) for part in (new, ends, gone)]
        if isinstance(content.get(name), dict) and all(isinstance(part, dict) for part in parts):
            _apply(content[name], *parts)
        elif name in new:
            content[name] = new[name]
        elif name in ends:
            pieces = content[name] if isinstance(content[name], tuple) else (content[name],)
            content[name] = (*pieces, ends[name])
        else:
            del content[name]


def _join(content: Tree) -> None:
    for name, value in content.items():
        if isinstance(value, tuple):
            content[name] = np.concatenate(value)
        elif isinstance(value, dict):
            _join(value)

"""Nested dicts as HDF5: a dict is a group, an array is a dataset, and a scalar is an attribute.

Metadata and datasets carry checksums, and strings have fixed lengths because HDF5 keeps the other
kind in an unchecked heap. So damage to a file is noticed when it is read.
"""

import io
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from pinnlm.support.arrays import Array

_DEPTH = 8
_OBJECTS = 100_000


def to_bytes(tree: Mapping[str, Any]) -> bytes:
    """Return a whole HDF5 file. Entries that are None are left out."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v110", "v110"), track_order=True) as file:
        _write(file, tree)
    return buffer.getvalue()


def numbered(items: Any) -> dict[str, Any]:
    """Return a sequence as a group."""
    return {str(position): item for position, item in enumerate(items)}


def in_order(group: Mapping[str, Any]) -> list[Any]:
    """Undo `numbered`."""
    return [group[str(position)] for position in range(len(group))]


def _text(value: Any) -> np.ndarray:
    encoded = np.char.encode(np.array(value, dtype=str), "utf-8", "backslashreplace")
    return encoded.astype(h5py.string_dtype("utf-8", max(1, encoded.itemsize)))


def _write(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, Mapping):
            _write(group.create_group(name, track_order=True), value)
        elif isinstance(value, np.ndarray | list):
            texts = isinstance(value, list) and all(isinstance(item, str) for item in value)
            array = _text(value or [""])[: len(value)] if texts else np.asarray(value)
            group.create_dataset(name, data=array, fletcher32=array.size > 0)
        elif value is not None:
            group.attrs[name] = _text(str(value)) if isinstance(value, str) else value


def plain(value: Any) -> Any:
    """Return what h5py read as Python scalars, strings, lists of strings or numeric arrays."""
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, np.ndarray) and value.dtype.kind in "SO":
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def read(file: h5py.File, budget: int) -> dict[str, Any]:
    """Return a file's tree. Raise ValueError if it points outside itself or claims too much."""
    objects = 0

    def walk(group: h5py.Group, depth: int) -> dict[str, Any]:
        nonlocal budget, objects
        tree = {name: plain(value) for name, value in group.attrs.items()}
        for name in group:
            objects += 1
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"{name!r} is a link")
            if depth > _DEPTH or objects > _OBJECTS:
                raise ValueError("it holds too many groups")
            member = group[name]
            if isinstance(member, h5py.Group):
                tree[name] = walk(member, depth + 1)
                continue
            budget -= member.nbytes
            if budget < 0 or member.is_virtual or member.external:
                raise ValueError(f"the data of {name!r} is not in the file")
            tree[name] = plain(member[()])
        return tree

    return walk(file, 0)


def shaped(array: Any, *shape: int) -> Array:
    """Return a stored array, after checking its shape and that it holds numbers."""
    if not isinstance(array, np.ndarray) or array.shape != shape or array.dtype.kind not in "fc":
        raise ValueError(f"an array is not {shape} numbers")
    return array

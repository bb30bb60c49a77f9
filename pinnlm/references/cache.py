"""Solved references, kept on disk under a digest of the problem's mathematics."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from pinnlm.support.arrays import Array
from pinnlm.support.files import replacing

Solution = tuple[tuple[Array, ...], Array]  # the axes, and values (real fields, *grid)
_VERSION = 1  # raise it when a solver's results change


def cache_folder() -> Path:
    return Path(os.environ.get("PINNLM_CACHE") or user_cache_path("pinnlm"))


def cached(key: str, solve: Callable[[], Solution]) -> Solution:
    """Return the stored solution, or else solve and store it."""
    path = cache_folder() / f"{key}-{_VERSION}.npz"
    # A missing or damaged file fails in many ways, a checksum among them; each means "solve again".
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as stored:
        values = stored["values"]
        return tuple(stored[f"arr_{axis}"] for axis in range(values.ndim - 1)), values
    axes, values = solve()
    with suppress(OSError):  # a cache that can't be written only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            np.savez(draft, *axes, values=values)
    return axes, values

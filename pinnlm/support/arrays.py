"""The one array type of the package, its root mean square, and lists of uneven lengths."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
ROUNDING = float(np.finfo(float).epsneg)  # the relative error of one operation


def rms(values: Array, axis: int | None = None) -> Array:
    with np.errstate(all="ignore"):
        return np.sqrt(np.mean(np.square(values), axis=axis))


def ragged(counts: Array) -> tuple[Array, Array]:
    """Number the items of lists with these lengths: return each item's list, and its position."""
    lists = np.repeat(np.arange(len(counts)), counts)
    return lists, np.arange(len(lists)) - (np.cumsum(counts) - counts)[lists]

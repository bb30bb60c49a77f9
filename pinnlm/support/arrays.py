"""The one array type of the package, and its root mean square."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def rms(values: Array, axis: int | None = None) -> Array:
    with np.errstate(all="ignore"):
        return np.sqrt(np.mean(np.square(values), axis=axis))

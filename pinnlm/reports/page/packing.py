"""Arrays as short text, which `scripts/arrays.js` reads back."""

import base64
import zlib
from typing import Any

import numpy as np

from pinnlm.support.arrays import Array

Packed = dict[str, Any]

LINE_BITS, PLANE_BITS = 24, 16  # about seven digits for a curve, and five for a map


def exact(values: Array) -> Packed:
    """Keep every digit."""
    return {"exact": _text(np.asarray(values, dtype="<f8"))}


def rounded(values: Array, bits: int, frame: int | None = None) -> Packed:
    """Round each run of `frame` values to one of 2**bits levels between its least and greatest.

    Level zero stands for a value that is not finite. The levels of a smooth field have small second
    differences, and those compress to less than a byte each.
    """
    frames = np.asarray(values, dtype=np.float64).reshape(-1, frame or max(values.size, 1))
    known = np.abs(frames) < 1e150
    low = np.min(frames, axis=1, where=known, initial=np.inf)
    high = np.max(frames, axis=1, where=known, initial=-np.inf)
    low, high = (np.where(known.any(axis=1), end, 0.0) for end in (low, high))
    step = (high - low) / (2**bits - 2)
    above = np.where(known, frames, low[:, None]) - low[:, None]
    levels = np.where(known, 1 + np.rint(above / np.where(step > 0, step, 1)[:, None]), 0)
    bends: Array = np.diff(levels.ravel().astype(np.int64), n=2, prepend=[0, 0])
    unsigned = (bends << 1) ^ (bends >> 63)  # 0, −1, 1, −2, … become 0, 1, 2, 3, …
    return {"levels": _text(unsigned.astype("<u4")), "low": exact(low), "step": exact(step)}


def _text(values: Array) -> str:
    """All first bytes come before all second bytes, and so on, which compresses far better."""
    planes = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()

"""Multi-indices of derivatives: with coordinates (x, t), (2, 0) is ∂²/∂x²."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import TypeAlias

Index: TypeAlias = tuple[int, ...]


def closure(indices: Iterable[Index]) -> tuple[Index, ...]:
    """Return the derivatives needed to compute `indices`, by rising order; the value is first."""
    below = {lower for index in indices for lower, _, _ in splits(index)}
    return tuple(sorted(below, key=lambda index: (sum(index), index[::-1])))


def splits(index: Index) -> Iterator[tuple[Index, Index, int]]:
    """Yield Leibniz's (β, α − β, C(α, β)) for α = `index`."""
    for part in product(*(range(order + 1) for order in index)):
        rest = tuple(whole - some for whole, some in zip(index, part, strict=True))
        yield part, rest, math.prod(map(math.comb, index, part))

"""A memory of the last few results of a pure function."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Recent(Generic[Result]):
    """Unlike `lru_cache`, it holds no arguments, and no large results. Threads may share it."""

    size: Callable[[Result], int]  # in rows or in weights
    largest: int = 2000  # beyond this, making a result is a small part of the work done with it
    count: int = 32  # enough for all partitions of a small solve, which the next one meets again
    _kept: dict[Hashable, Result] = field(default_factory=dict)

    def get(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """`key` must determine the result, and nobody may change that."""
        if (result := self._kept.pop(key, None)) is None:
            result = make()
        if self.size(result) <= self.largest:
            self._kept[key] = result
            for old in list(self._kept)[: -self.count]:
                self._kept.pop(old, None)
        return result

"""The thresholds of expressions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cache:
    """How much symbolic work is kept for later problems."""

    problems: int = 8  # a fit or a study alternates between a few
    entries: int = 10_000  # of one of them: 500 terms fit, and a long sweep does not grow for ever
    variants: int = 16  # of one result, for different numbers; they are tried in turn


CACHE = Cache()

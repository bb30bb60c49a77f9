"""Counts and lists, as messages and reports write them."""

from collections.abc import Sequence

LISTED = 6  # the most items that one line names


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(texts: Sequence[str], most: int = LISTED) -> str:
    """Join the first texts, and count the rest."""
    return ", ".join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)

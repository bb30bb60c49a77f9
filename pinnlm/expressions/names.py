"""The names that a config declares: that they are distinct, and the order of their definitions."""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from pinnlm.config.schema import Config
from pinnlm.expressions import syntax
from pinnlm.expressions.policy import CACHE
from pinnlm.support.errors import InputError, at_key

Entry = TypeVar("Entry")


class Undefined(InputError):
    """A constant is given for some parts only, and is asked for in another."""


def unless_undefined() -> AbstractContextManager[None]:
    """Skip what is undefined in a part. That is a fault only if a term needs it there."""
    return suppress(Undefined)


def declared(config: Config) -> list[tuple[str, str, str]]:
    """Return the section, the key and the name of each declaration."""
    sections = ("domain", "fields", "unknowns", "constants", "functions", "parts")
    found = [(s, f"{s}.{name}", name) for s in sections for name in getattr(config, s)]
    if config.experiments:  # an experiment's problem has these among its constants
        own = {f"constants.{name}" for name in config.experiments.constants}
        found = [(s, "experiments." * (key in own) + key, name) for s, key, name in found]
    if config.eigenvalues:
        found.append(("eigenvalues", "eigenvalues.name", config.eigenvalues.name))
    return found


def check(config: Config) -> None:
    seen: dict[str, str] = {}
    for section, key, name in declared(config):
        if not re.fullmatch(syntax.NAME, name) or len(name) > 100:
            raise InputError("a name is a letter, then letters, digits or underscores", key)
        if seen.setdefault(name, section) != section:
            raise InputError(f"{name!r} is also declared under {seen[name]}", key)


def derivative_readings(name: str) -> Iterator[tuple[str, str]]:
    """Yield each split of `name` at an underscore, the longest base first."""
    for position in range(len(name) - 2, 0, -1):
        if name[position] == "_":
            yield name[:position], name[position + 1 :]


@lru_cache(maxsize=CACHE.entries)
def _words(text: str) -> frozenset[str]:
    return frozenset(token.text for token in syntax.tokenize(text) if token.kind == "name")


def in_order_of_use(config: Config, users: Sequence[str] | None = None) -> list[str]:
    """Return the constants, each after those that it uses; or only those that `users` need."""
    known = config.constants.keys()

    def used_by(text: str) -> set[str]:
        words = set(_words(text))
        words |= {base for word in words - known for base, _ in derivative_readings(word[:200])}
        return words & known

    uses: dict[str, list[str]] = {name: [] for name in known}
    for name, text in config.constant_texts:
        with at_key(f"constants.{name}"):
            uses[name] += sorted(used_by(text))
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"is defined by itself: {' → '.join(cycle):.200}"
        raise InputError(cause, f"constants.{cycle[0]}") from None
    if users is None:
        return order
    with at_key("domain"):
        needed = set[str]().union(*map(used_by, users))
    for name in reversed(order):
        needed.update(uses[name] if name in needed else ())
    return [name for name in order if name in needed]

"""Recent problems' symbolic work, for those that differ only in the numbers of constants."""

import hashlib
from collections.abc import Hashable, Mapping
from functools import lru_cache

from pinnlm.config.schema import Config
from pinnlm.config.tables import PolygonSettings
from pinnlm.expressions.constants import Constants, Memory, constant_key, live_values
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.expressions.policy import CACHE
from pinnlm.expressions.scope import Scope
from pinnlm.support.arrays import Array


def scope_of(
    config: Config, tables: Mapping[str, Array], functions: Mapping[str, Interpolant]
) -> Scope:
    """Return a scope with live constants, which remembers the work of those like it."""
    values = live_values(config)
    key = _structure(config, values, tables)
    if _memory(key).is_full:
        forget()
    constants = Constants(values, _memory(key))
    first = constants.remembered("scope", lambda: Scope(config, functions, constants))
    return first.with_constants(constants)


def forget() -> None:
    """Let later problems start afresh. Those that exist keep what they share."""
    _memory.cache_clear()


@lru_cache(maxsize=CACHE.problems)
def _memory(structure: Hashable) -> Memory:
    return Memory()


def _structure(config: Config, live: Mapping[str, float], tables: Mapping[str, Array]) -> Hashable:
    """Return all that a scope, a domain and the terms are made from, but for the `live` numbers."""

    def unless_live(name: str, part: str | None, text: str) -> str | None:
        return None if constant_key(name, part) in live else text

    constants = {
        name: {part: unless_live(name, part, text) for part, text in given.items()}
        if isinstance(given, dict)
        else unless_live(name, None, given)
        for name, given in config.constants.items()
    }
    shapes = [{name: _shape(s) for name, s in own.items()} for own in (config.region, config.parts)]
    content = (
        (config.domain, config.reach, config.parameters, config.periodic, shapes),
        (constants, list(live), list(config.unknowns)),
        config.eigenvalues and config.eigenvalues.name,
        {n: (f.of, f.interpolation, f.outside, f.unknown) for n, f in config.functions.items()},
        {name: vars(field) for name, field in config.fields.items()},
        (config.equations, config.conditions, config.outputs),
        {key: (t.shape, hashlib.sha256(t.tobytes()).digest()) for key, t in tables.items()},
    )
    return repr(content)


def _shape(shape: str | PolygonSettings) -> object:
    """The vertices of a table count by their content, and not by where they came from."""
    if isinstance(shape, str):
        return shape
    return shape.of, shape.outside, isinstance(shape.polygon, list) and shape.polygon

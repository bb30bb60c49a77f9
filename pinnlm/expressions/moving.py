"""Ends of the domain that are no numbers: infinite ones, and those that move."""

import re

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions.constants import is_constant
from pinnlm.expressions.functions import PART
from pinnlm.expressions.namespace import MovingEnds, Namespace
from pinnlm.support.errors import InputError, at_key


def infinity(text: str) -> int:
    """Return 1 for the text `inf`, −1 for `-inf`, and 0 for any other."""
    match = re.fullmatch(r"\s*([-+−]?)\s*(inf|infinity|∞)\s*", text, re.I)
    return 0 if not match else 1 if match[1] in "+" else -1


def moving_ends(config: Config, scope: Namespace) -> MovingEnds | None:
    found = None
    for axis, (name, texts) in enumerate(config.domain.items()):
        with at_key(f"domain.{name}"):
            finite = [text for text in texts if text in scope.names or not infinity(text)]
            if all(is_constant(scope.value(text, live=True).real()) for text in finite):
                continue
            ends = [scope.value(text).real() for text in finite]
            if all(end.is_Number for end in ends):
                continue
            both = sympy.Tuple(*ends)
            used = scope.calculus.inputs(both) - config.unknowns.keys()
            allowed = {n for a, n in enumerate(scope.coordinates) if a not in scope.space}
            if axis not in scope.space or used - allowed or scope.calculus.sites(both):
                raise InputError(
                    "an end must be a number, or an expression of numbers and constants. In "
                    "space it may also depend on t, parameters, unknowns and fields of these alone"
                    + "; give the field 'of: [t]'"
                    * bool(scope.calculus.jets(both))
                )
            if found or len(ends) < 2 or both.has(PART):
                raise InputError("only one coordinate may have moving ends, and neither may be inf")
            if config.region or config.parts or name in config.periodic:
                raise InputError(
                    "a moving end can't go with 'region', 'parts' or its own 'periodic'"
                )
            for field in scope.fields.values():
                lacking = used - {scope.coordinates[own] for own in field.axes}
                if axis in field.axes and lacking:
                    raise InputError(
                        f"its ends move with {min(lacking)}, so {field.name} must depend on it"
                    )
            found = MovingEnds(axis, scope.calculus.coordinates[axis], *ends)
    return found

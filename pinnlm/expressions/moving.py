"""A coordinate whose ends move, as a change of variables.

Between the ends a and b, the position is x = a + (b − a)ξ. The coordinate's own symbol stands for
ξ, which runs over [0, 1], and the user's name for it stands for the position.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions.calculus import Calculus
from pinnlm.expressions.functions import PART, Expr
from pinnlm.support.errors import InputError, at_key

if TYPE_CHECKING:
    from pinnlm.expressions.scope import Scope


def infinity(text: str) -> int:
    """Return 1 for the text `inf`, −1 for `-inf`, and 0 for any other."""
    match = re.fullmatch(r"\s*([-+−]?)\s*(inf|infinity|∞)\s*", text, re.I)
    return 0 if not match else 1 if match[1] in "+" else -1


@dataclass(frozen=True)
class MovingEnds:
    calculus: Calculus
    axis: int
    low: Expr
    high: Expr

    @property
    def width(self) -> Expr:
        return self.high - self.low

    @property
    def position(self) -> Expr:
        return self.low + self.width * self.calculus.coordinates[self.axis]

    def fraction(self, position: Expr) -> Expr:
        """Return the ξ of a position."""
        if sympy.expand(position - self.high) == 0:
            return sympy.S.One
        return (position - self.low) / self.width

    def along(self, expression: Expr, axis: int) -> Expr:
        """Differentiate along the position, or along another coordinate at a fixed position."""
        slope = self.calculus.along(expression, self.axis) / self.width
        if axis == self.axis:
            return slope
        speed = self.calculus.along(self.position, axis)
        return self.calculus.along(expression, axis) - speed * slope


def moving_ends(config: Config, scope: "Scope") -> MovingEnds | None:
    found = None
    for axis, (name, texts) in enumerate(config.domain.items()):
        with at_key(f"domain.{name}"):
            finite = [text for text in texts if text in scope.names or not infinity(text)]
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
            found = MovingEnds(scope.calculus, axis, *ends)
    return found

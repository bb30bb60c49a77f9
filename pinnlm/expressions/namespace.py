"""The names of a config, and the ways to ask what a text means. `scope` has the meanings."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions import names, syntax
from pinnlm.expressions.calculus import Calculus
from pinnlm.expressions.constants import Constants
from pinnlm.expressions.functions import PART, Expr, pick, symbols_in
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.expressions.series import UnknownFunction
from pinnlm.expressions.syntax import Node
from pinnlm.expressions.values import Value
from pinnlm.support.errors import InputError, at_key, suggest

TIME = "t"


@dataclass(frozen=True)
class Field:
    """A function to solve for. Its `components` are its real parts, each with one network."""

    name: str
    axes: tuple[int, ...]
    components: tuple[int, ...]


class MovingEnds(NamedTuple):
    """A coordinate whose ends move, as a change of variables.

    Between the ends a and b, the position is x = a + (b − a)ξ. The coordinate's own `symbol` stands
    for ξ, which runs over [0, 1], and the user's name for it stands for the position.
    """

    axis: int
    symbol: Expr
    low: Expr
    high: Expr

    @property
    def width(self) -> Expr:
        return self.high - self.low

    @property
    def position(self) -> Expr:
        return self.low + self.width * self.symbol

    def fraction(self, position: Expr) -> Expr:
        """Return the ξ of a position."""
        if sympy.expand(position - self.high) == 0:
            return sympy.S.One
        return (position - self.low) / self.width


class Context(NamedTuple):
    """Where a text is read: in which part, and with which names of its own."""

    part: int
    local: Mapping[str, Value]
    live: bool = False  # whether constants stay symbols; see `constants`


class Namespace(ABC):
    """The coordinates, fields, unknowns, constants and functions of one config."""

    def __init__(
        self, config: Config, tables: Mapping[str, Interpolant], constants: Constants
    ) -> None:
        names.check(config)
        self.coordinates, self.parts = tuple(config.domain), tuple(config.parts)
        with at_key("parameters"):
            parameters = {self.axis(name) for name in config.parameters}
        self.space = [
            a for a, n in enumerate(self.coordinates) if n != TIME and a not in parameters
        ]
        self.fields: dict[str, Field] = {}
        self.homes: dict[str, set[int]] = {}  # the parts in which each field lives
        axes_of: list[tuple[int, ...]] = []
        for name, settings in config.fields.items():
            with at_key(f"fields.{name}.of"):
                axes = tuple(sorted({self.axis(c) for c in settings.of or self.coordinates}))
            with at_key(f"fields.{name}.in"):
                self.homes[name] = set(map(self.part, settings.parts or self.parts)) or {0}
            parts = range(len(axes_of), len(axes_of) + 1 + settings.complex)
            self.fields[name] = Field(name, axes, tuple(parts))
            axes_of += [axes] * len(parts)
        self.calculus, self.tables = Calculus(self.coordinates, axes_of, constants), tables
        self.names = {*config.domain, *config.unknowns, *config.fields, *config.constants}
        self.names |= {config.eigenvalues.name} if config.eigenvalues else set()
        self.functions: dict[str, UnknownFunction] = {}
        self.moving: MovingEnds | None = None
        self.history: dict[int, Expr] = {}  # component → its values before the first time
        self.start = sympy.S.Zero  # the first time, if there is a history

    @abstractmethod
    def written(self, node: Node, context: Context) -> Value:
        """Return the value of a tree, with a symbol for each derivative that it takes."""

    def convert(self, node: Node, context: Context) -> Value:
        return self.written(node, context).map(self.calculus.expanded)

    @property
    def callable(self) -> list[str]:
        """The names of the config's own functions."""
        return [*self.tables, *self.functions]

    def axis(self, name: str) -> int:
        if name not in self.coordinates:
            raise InputError(f"{name!r} is not a coordinate{suggest(name, self.coordinates)}")
        return self.coordinates.index(name)

    def part(self, name: str) -> int:
        if name not in self.parts:
            hint = suggest(name, self.parts) if self.parts else "; this config has no 'parts'"
            raise InputError(f"{name!r} is not a part{hint}")
        return self.parts.index(name)

    def by_part(self, given: Mapping[str, names.Entry]) -> list[names.Entry | None]:
        """Return the entries of a mapping in the order of the parts."""
        found = {self.part(name): entry for name, entry in given.items()}
        return [found.get(part) for part in range(len(self.parts) or 1)]

    def picked(self, node: Node, local: Mapping[str, Value], live: bool = False) -> Value:
        """Return what `node` comes to in whichever part a point lies."""
        found = [self.convert(node, Context(k, local, live)) for k in range(len(self.parts) or 1)]
        return Value(*(pick(PART, *options) for options in zip(*found, strict=True)))

    def value(
        self,
        text: str | Node,
        net: Value | None = None,
        part: int | None = None,
        live: bool = False,
    ) -> Value:
        """Return the value of an expression, or that in one part. `net` is for trial forms."""

        def read() -> Value:
            node = syntax.parse(text) if isinstance(text, str) else text
            local = {"net": net} if net else {}
            if part is None:
                return self.picked(node, local, live)
            return self.convert(node, Context(part, local, live))

        return self.calculus.remembered(("value", text, net, part, live), read)

    def constant(self, text: str | Node) -> float:
        """Return the value of an expression of numbers and constants."""
        value = self.value(text).real()
        if not value.is_Number:
            raise InputError("must be a number, or an expression of numbers and constants")
        return float(value)

    def equation(self, text: str, part: int | None = None) -> Value:
        """Return lhs − rhs of an equation, or a bare expression's value, with live constants."""
        if part is None and self.parts:
            return self.value(_difference(text), live=True)
        return self.stated(text, part or 0)[0]

    def stated(self, text: str, part: int) -> tuple[Value, Value]:
        """Return an equation in one part, and the same as it is `written`."""

        def read() -> tuple[Value, Value]:
            written = self.written(_difference(text), Context(part, {}, True))
            return written.map(self.calculus.expanded), written

        return self.calculus.remembered(("equation", text, part), read)

    def require_coordinates_only(self, expression: Expr) -> None:
        if any(symbol.name not in self.coordinates for symbol in symbols_in(expression)):
            raise InputError("may depend on coordinates and constants only")


def _difference(text: str) -> Node:
    node = syntax.parse(text)
    if node.kind != "chain":
        return node
    if node.signs != ("=",):
        raise InputError("an equation has one '=' and no inequality")
    return Node("sum", operands=node.operands, signs=("-",))

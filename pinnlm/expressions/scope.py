"""What names mean: turns the text of expressions into symbolic values."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions import elsewhere, names, syntax, values
from pinnlm.expressions.calculus import Calculus, normal_key, symbols_in
from pinnlm.expressions.functions import EIGENVALUE, PART, Expr, number, pick
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.expressions.moving import MovingEnds, moving_ends
from pinnlm.expressions.series import UnknownFunction
from pinnlm.expressions.syntax import Node
from pinnlm.expressions.tabulated import tabulated
from pinnlm.expressions.values import Value, bounded
from pinnlm.support import limits
from pinnlm.support.errors import InputError, at_key, suggest

TIME = "t"
NORMAL = -1  # stands among the axes for the outward normal


@dataclass(frozen=True)
class Field:
    """A function to solve for. Its `components` are its real parts, each with one network."""

    name: str
    axes: tuple[int, ...]
    components: tuple[int, ...]


class Context(NamedTuple):
    """Where a text is read: in which part, and with which names of its own."""

    part: int
    local: Mapping[str, Value]


class Scope:
    """The coordinates, fields, unknowns, constants and functions of one config."""

    def __init__(
        self,
        config: Config,
        calculus: Callable[..., Calculus] = Calculus,
        tables: Mapping[str, Interpolant] | None = None,
    ) -> None:
        names.check(config)
        self.coordinates, self.parts, self.tables = (
            tuple(config.domain),
            tuple(config.parts),
            tables or {},
        )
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
        self.calculus = calculus(self.coordinates, axes_of)

        self._builtins = {"pi": Value(number(math.pi)), "π": Value(number(math.pi))}
        for axis in self.space:
            self._builtins[f"n_{self.coordinates[axis]}"] = Value(sympy.Symbol(normal_key(axis)))
        if len(axes_of) > len(self.fields):
            self._builtins["i"] = Value(sympy.S.Zero, sympy.S.One)
        shared = {name: Value(sympy.Symbol(name)) for name in (*config.domain, *config.unknowns)}
        if config.eigenvalues:
            shared[config.eigenvalues.name] = Value(EIGENVALUE)
        for name, field in self.fields.items():
            shared[name] = Value(*map(self.calculus.function, field.components))
        self._declared = [dict(shared) for _ in self.parts or [""]]
        self.names = {*shared, *config.constants}
        self.moving: MovingEnds | None = None
        self.history: dict[int, Expr] = {}  # component → its values before the first time
        self.start = sympy.S.Zero  # the first time, if there is a history
        # The ends and the history may use constants, and other constants may use them.
        ends = [text for bounds in config.domain.values() for text in bounds]
        sought = {name: given for name, given in config.functions.items() if given.unknown}
        for unknown in filter(None, (given.unknown for given in sought.values())):
            ends += [unknown.initial, *(text for bounds in unknown.range or () for text in bounds)]
        self.functions: dict[str, UnknownFunction] = {}
        self._define(config, [*ends, *config.conditions.get(elsewhere.HISTORY, ())])
        self.functions = {name: self._unknown_function(name, config) for name in sought}
        if moving := moving_ends(config, self):
            self.moving = moving
            for declared in self._declared:
                declared[self.coordinates[moving.axis]] = Value(moving.position)
        self.history, self.start = elsewhere.history(config, self)
        self._define(config)

    def _define(self, config: Config, users: Sequence[str] | None = None) -> None:
        for name in names.in_order_of_use(config, users):
            given = config.constants[name]
            with at_key(f"constants.{name}"):
                texts = self.by_part(given) if isinstance(given, dict) else None
                for part, declared in enumerate(self._declared):
                    if (text := str(given) if texts is None else texts[part]) is not None:
                        with names.unless_undefined():
                            declared[name] = self.convert(syntax.parse(text), Context(part, {}))

    def _unknown_function(self, name: str, config: Config) -> UnknownFunction:
        arguments, given = config.functions[name].of, config.functions[name].unknown
        assert given is not None
        with at_key(f"functions.{name}.unknown.range"):
            bounds = given.range or [config.domain.get(a, []) for a in arguments]
            if len(bounds) != len(arguments) or not all(bounds):
                raise InputError(f"must give [low, high] for {' and for '.join(arguments)}")
            low, high = (tuple(map(self.constant, ends)) for ends in zip(*bounds, strict=True))
            if not all(map(float.__lt__, low, high)):
                raise InputError("each low end must be below the high one")
        with at_key(f"functions.{name}.unknown.initial"):
            if (initial := self.constant(given.initial)) == 0 and given.scale == "log":
                raise InputError("can't be zero on a log scale")
        return UnknownFunction(name, tuple(arguments), low, high, initial, given.scale == "log")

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
        return [found.get(part) for part in range(len(self._declared))]

    def picked(self, node: Node, local: Mapping[str, Value]) -> Value:
        """Return what `node` comes to in whichever part a point lies."""
        found = [self.convert(node, Context(part, local)) for part in range(len(self._declared))]
        return (
            found[0]
            if len(found) == 1
            else Value(*(pick(PART, *o) for o in zip(*found, strict=True)))
        )

    def value(self, text: str | Node, net: Value | None = None, part: int | None = None) -> Value:
        """Return the value of an expression, or that in one part. `net` is for trial forms."""
        node, local = (
            syntax.parse(text) if isinstance(text, str) else text,
            {"net": net} if net else {},
        )
        return (
            self.picked(node, local) if part is None else self.convert(node, Context(part, local))
        )

    def constant(self, text: str | Node) -> float:
        """Return the value of an expression of numbers and constants."""
        value = self.value(text).real()
        if not value.is_Number:
            raise InputError("must be a number, or an expression of numbers and constants")
        return float(value)

    def equation(self, text: str, part: int | None = None) -> Value:
        """Return lhs − rhs of an equation, or a bare expression's value."""
        node = syntax.parse(text)
        if node.kind == "chain":
            if node.signs != ("=",):
                raise InputError("an equation has one '=' and no inequality")
            node = Node("sum", operands=node.operands, signs=("-",))
        return self.value(node, part=part)

    def level(self, node: Node) -> Expr:
        """Return a function of the coordinates that is positive where an inequality holds."""
        if node.kind in ("and", "or"):
            levels = [Value(self.level(operand)) for operand in node.operands]
        elif node.kind == "chain" and "=" not in node.signs:
            sides = pairwise(self.value(operand).real() for operand in node.operands)
            signs = [1 if ">" in sign else -1 for sign in node.signs]
            levels = [Value(sign * (a - b)) for sign, (a, b) in zip(signs, sides, strict=True)]
        else:
            raise InputError("must be an inequality, such as x**2 + y**2 < 1")
        joint = "max" if node.kind == "or" else "min"
        level = bounded((values.apply(joint, levels) if len(levels) > 1 else levels[0]).re)
        self.require_coordinates_only(level)
        return level

    def require_coordinates_only(self, expression: Expr) -> None:
        if any(symbol.name not in self.coordinates for symbol in symbols_in(expression)):
            raise InputError("may depend on coordinates and constants only")

    def convert(self, node: Node, context: Context) -> Value:
        return self._convert(node, context).map(bounded)

    def _convert(self, node: Node, context: Context) -> Value:
        if node.kind == "number":
            return Value(number(float(node.text)))
        if node.kind == "name":
            return self._name(node.text, context)
        if node.kind == "call":
            return self._call(node, context)
        if node.kind in ("chain", "and", "or"):
            raise InputError("an equation or inequality stands where an expression belongs")
        operands = [self.convert(operand, context) for operand in node.operands]
        if node.kind == "negation":
            return values.negate(operands[0])
        if node.kind == "power":
            return values.power(*operands)
        for position, sign in enumerate(node.signs, start=1):
            if sign in "-/":
                inverse = values.negate if sign == "-" else values.invert
                operands[position] = inverse(operands[position])
        return values.add(operands) if node.kind == "sum" else values.multiply(operands)

    def _name(self, name: str, context: Context) -> Value:
        if name in self.names:
            if name not in self._declared[context.part]:
                raise names.Undefined(
                    f"{name!r} has no value in the part {self.parts[context.part]}"
                )
            return self._declared[context.part][name]
        if name in context.local:
            return context.local[name]
        for base, suffix in names.derivative_readings(name):
            if base in self.names and base not in self.coordinates:
                readings = {tuple(sorted(r)) for r in islice(self._axes_in(suffix, 0), 50)}
                if len(readings) > 1:
                    raise InputError(f"{name!r} can be read in two ways; use diff({base}, ...)")
                if readings:
                    return self.derivative(self._name(base, context), readings.pop())
        if name in self._builtins:
            return self._builtins[name]
        raise InputError(self._unknown_name(name))

    def _axes_in(self, suffix: str, order: int) -> Iterator[tuple[int, ...]]:
        """Yield each way to read `suffix` as a run of coordinates."""
        if order > limits.DERIVATIVE_ORDER:
            raise InputError(f"has a derivative of order above {limits.DERIVATIVE_ORDER}")
        if not suffix:
            yield ()
        axes = {"n": NORMAL} | {name: axis for axis, name in enumerate(self.coordinates)}
        for name, axis in axes.items():
            if suffix.startswith(name):
                for rest in self._axes_in(suffix[len(name) :].removeprefix("_"), order + 1):
                    yield (axis, *rest)

    def _unknown_name(self, name: str) -> str:
        if name == "net":
            return "'net' has a meaning only in a field's trial form"
        if name in values.CALLABLE or name in self.callable:
            return f"{name} is a function; write {name}(...)"
        if name == "i":
            return "unknown name 'i'; the imaginary unit needs a field with 'complex: true'"
        if name == "e":
            return "unknown name 'e'; write exp(...)"
        for base, suffix in names.derivative_readings(name):
            if base in self.fields:
                known = ", ".join(self.coordinates)
                return f"in {name!r}, {suffix!r} is not made of the coordinates ({known})"
        derivatives = [
            f"{f}_{c * n}" for f in self.fields for c in self.coordinates for n in (1, 2)
        ]
        return f"unknown name {name!r:.80}{suggest(name, [*self.names, 'pi', *derivatives])}"

    def derivative(self, value: Value, axes: Sequence[int]) -> Value:
        def once(part: Expr, axis: int) -> Expr:
            if axis != NORMAL:
                return (
                    self.moving.along(part, axis)
                    if self.moving
                    else self.calculus.along(part, axis)
                )
            return sympy.Add(*(sympy.Symbol(normal_key(a)) * once(part, a) for a in self.space))

        for axis in axes:
            value = Value(once(value.re, axis), once(value.im, axis))
        return value

    def _call(self, node: Node, context: Context) -> Value:
        name, (first, *rest) = node.text, node.operands
        if (found := elsewhere.call(self, node, context)) is not None:
            return found
        if name in self.names:
            hint = f"; write {name}({self.coordinates[0]}=...) for its value elsewhere"
            raise InputError(f"{name!r} is declared in this config and can't be called{hint}")
        if name in self.callable:
            arguments = [self.convert(operand, context).real() for operand in node.operands]
            if name in self.functions:
                return Value(self.functions[name](arguments))
            return Value(tabulated(self.tables[name], arguments))
        if name == "diff":
            return self.derivative(self.convert(first, context), self._diff_axes(rest))
        if name == "laplacian":
            if rest:
                raise InputError("laplacian() takes one argument")
            inner = self.convert(first, context)
            return values.add([self.derivative(inner, (a, a)) for a in self.space])
        if name not in values.CALLABLE:
            known = [*values.CALLABLE, "diff", "laplacian", "integral", *self.callable, *self.parts]
            raise InputError(f"unknown function {name!r:.80}{suggest(name, known)}")
        return values.apply(name, [self.convert(operand, context) for operand in node.operands])

    def _diff_axes(self, arguments: Sequence[Node]) -> list[int]:
        axes: list[int] = []
        for before, node in pairwise([Node("start"), *arguments]):
            if node.kind == "name":
                axes.append(self.axis(node.text))
            elif before.kind == "name" and re.fullmatch("[1-9][0-9]{0,3}", node.text):
                axes += axes[-1:] * (int(node.text) - 1)
            else:
                axes = []
                break
        if not axes:
            raise InputError("write diff(expression, x) or diff(expression, x, 2)")
        if len(axes) > limits.DERIVATIVE_ORDER:
            raise InputError(f"has a derivative of order above {limits.DERIVATIVE_ORDER}")
        return axes

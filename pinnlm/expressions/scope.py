"""What names mean: turns the text of expressions into symbolic values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions import elsewhere, names, syntax, values
from pinnlm.expressions.calculus import normal_key
from pinnlm.expressions.constants import Constants, constant_key, is_constant
from pinnlm.expressions.functions import EIGENVALUE, Expr, number
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.expressions.moving import moving_ends
from pinnlm.expressions.namespace import Context, Namespace
from pinnlm.expressions.series import UnknownFunction
from pinnlm.expressions.syntax import Node
from pinnlm.expressions.tabulated import tabulated
from pinnlm.expressions.values import Value, bounded
from pinnlm.support import limits
from pinnlm.support.errors import InputError, at_key, suggest

NORMAL = -1  # stands among the axes for the outward normal


class Scope(Namespace):
    """The meaning of each name. Those of `constants` are live, and the others are written out."""

    def __init__(
        self,
        config: Config,
        tables: Mapping[str, Interpolant] | None = None,
        constants: Constants | None = None,
    ) -> None:
        super().__init__(config, tables or {}, constants or Constants({}))
        self._builtins = dict(values.NAMED)
        for axis in self.space:
            self._builtins[f"n_{self.coordinates[axis]}"] = Value(sympy.Symbol(normal_key(axis)))
        if any(len(field.components) > 1 for field in self.fields.values()):
            self._builtins["i"] = Value(sympy.S.Zero, sympy.S.One)
        shared = {name: Value(sympy.Symbol(name)) for name in (*config.domain, *config.unknowns)}
        if config.eigenvalues:
            shared[config.eigenvalues.name] = Value(EIGENVALUE)
        for name, field in self.fields.items():
            shared[name] = Value(*map(self.calculus.function, field.components))
        self._declared = [dict(shared) for _ in self.parts or [""]]
        # The ends and the history may use constants, and other constants may use them.
        ends = [text for bounds in config.domain.values() for text in bounds]
        sought = {name: given for name, given in config.functions.items() if given.unknown}
        for unknown in filter(None, (given.unknown for given in sought.values())):
            ends += [unknown.initial, *(text for bounds in unknown.range or () for text in bounds)]
        self._define(config, [*ends, *config.conditions.get(elsewhere.HISTORY, ())])
        self.functions = {name: self._unknown_function(name, config) for name in sought}
        if moving := moving_ends(config, self):
            self.moving = moving
            for declared in self._declared:
                declared[self.coordinates[moving.axis]] = Value(moving.position)
            self.calculus.forget()
        self.history, self.start = elsewhere.history(config, self)
        self._define(config)
        self.calculus.forget()  # names meant other things before all were defined

    def with_constants(self, constants: Constants) -> "Scope":
        """Return the scope for other values, which must agree on all that this one asked for."""
        other = object.__new__(Scope)
        vars(other).update(vars(self), calculus=self.calculus.with_constants(constants))
        return other

    def _define(self, config: Config, users: Sequence[str] | None = None) -> None:
        for name in names.in_order_of_use(config, users):
            given = config.constants[name]
            with at_key(f"constants.{name}"):
                texts = self.by_part(given) if isinstance(given, dict) else None
                for part, declared in enumerate(self._declared):
                    keys = (constant_key(name, own) for own in (None, *self.parts[part : part + 1]))
                    if key := next((k for k in keys if k in self.calculus.constants.values), None):
                        declared[name] = Value(sympy.Symbol(key))
                    elif (text := str(given) if texts is None else texts[part]) is not None:
                        with names.unless_undefined():
                            context = Context(part, {}, live=True)
                            declared[name] = self.written(syntax.parse(text), context)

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

    def written(self, node: Node, context: Context) -> Value:
        # A place is told to be a moving end by its form, so all forms then have numbers.
        if not context.live or self.moving:
            return self._written(node, context._replace(live=False)).map(bounded)
        value, calculus = self._written(node, context).map(bounded), self.calculus
        if not calculus.constants.values or all(
            calculus.constants.is_generic(calculus.expanded(form)) for form in value
        ):
            return value
        # With these numbers a term drops out, which may change the order, or it is undefined.
        return self.written(node, context._replace(live=False))

    def _written(self, node: Node, context: Context) -> Value:
        if node.kind == "number":
            return Value(number(float(node.text)))
        if node.kind == "name":
            value = self._name(node.text, context)
            return value if context.live else value.map(self.calculus.fixed)
        if node.kind == "call":
            return self._call(node, context)
        nodes = () if node.kind in ("chain", "and", "or") else node.operands
        operands = [self.written(operand, context) for operand in nodes]
        if node.kind == "power":
            operands = [self._settled(operand) for operand in operands]
            if all(map(is_constant, operands[1])):  # it decides on linearity and smoothness
                operands[1] = self.convert(nodes[1], context._replace(live=False))
        for position, sign in enumerate(node.signs if nodes else (), start=1):
            if sign == "/":
                operands[position] = self._settled(operands[position])
        return values.arithmetic(node, operands)

    def _settled(self, operand: Value) -> Value:
        """Carry out derivatives that come to a constant, so that a function of it is one too."""
        return operand.map(lambda f: own if is_constant(own := self.calculus.expanded(f)) else f)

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
                    return self._derivative(self._name(base, context), readings.pop())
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

    def _derivative(self, value: Value, axes: Sequence[int]) -> Value:
        take, moving = self.calculus.derivative, self.moving

        def once(form: Expr, axis: int, is_named: bool) -> Expr:
            if axis == NORMAL:
                slopes = (sympy.Symbol(normal_key(a)) * once(form, a, False) for a in self.space)
                return sympy.Add(*slopes)
            if not moving:
                return take(form, axis, is_named)
            slope = take(form, moving.axis, is_named) / moving.width
            if axis == moving.axis:
                return slope
            # The derivative is taken at a fixed position, and not at a fixed ξ.
            return take(form, axis, is_named) - take(moving.position, axis, False) * slope

        for axis in axes:
            value = Value(*(once(form, axis, len(axes) == 1) for form in value))
        return value

    def _call(self, node: Node, context: Context) -> Value:
        name, (first, *rest) = node.text, node.operands
        if (found := elsewhere.call(self, node, context)) is not None:
            return found
        if name in self.names:
            hint = f"; write {name}({self.coordinates[0]}=...) for its value elsewhere"
            raise InputError(f"{name!r} is declared in this config and can't be called{hint}")
        if name in self.callable:
            arguments = [self._settled(self.written(o, context)).real() for o in node.operands]
            if name in self.functions:
                return Value(self.functions[name](arguments))
            if all(map(is_constant, arguments)):  # numbers are held to the table's range
                arguments = [self.calculus.fixed(argument) for argument in arguments]
            return Value(tabulated(self.tables[name], arguments))
        if name == "diff":
            return self._derivative(self.written(first, context), self._diff_axes(rest))
        if name == "laplacian":
            if rest:
                raise InputError("laplacian() takes one argument")
            inner = self.written(first, context)
            return values.add([self._derivative(inner, (a, a)) for a in self.space])
        if name not in values.CALLABLE:
            known = [*values.CALLABLE, "diff", "laplacian", "integral", *self.callable, *self.parts]
            raise InputError(f"unknown function {name!r:.80}{suggest(name, known)}")
        return values.apply(name, [self._settled(self.written(o, context)) for o in node.operands])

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

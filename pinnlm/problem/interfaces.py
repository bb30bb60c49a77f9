"""The conditions that the equations themselves imply where two parts meet.

An equation holds across an interface if no delta function is left in it. So a field of second order
is continuous, and so is the normal part of each flux F that an equation names by diff(F, x).
"""

from collections.abc import Collection, Iterator, Sequence

import sympy

from pinnlm.expressions.calculus import Site, normal_key
from pinnlm.expressions.constants import is_constant
from pinnlm.expressions.functions import Expr
from pinnlm.expressions.scope import Scope
from pinnlm.problem import materials
from pinnlm.problem.terms import Form, Term
from pinnlm.support.errors import InputError


def flux_text(form: Form) -> str:
    return f"the flux of {form.key} is continuous"


class Interfaces:
    def __init__(self, scope: Scope, equations: Sequence[Term]) -> None:
        self._scope, self._calculus, self._equations = scope, scope.calculus, equations
        self._names = [field.name for field in scope.fields.values() for _ in field.components]

    def _orders(self, expression: Expr) -> dict[int, int]:
        """Return each component's highest order in space."""
        orders: dict[int, int] = {}
        for jet in self._calculus.jets(expression).values():
            order = sum(jet.orders[axis] for axis in self._scope.space)
            orders[jet.component] = max(order, orders.get(jet.component, 0))
        return orders

    def implied(
        self, sides: tuple[int, int], stated: Collection[int], axes: Sequence[int]
    ) -> Iterator[tuple[str, Expr]]:
        """Yield a text and an expression for each condition. `stated` are the components that the
        config's own conditions there speak of, which get none. It varies along `axes`."""
        gone = {k for side in sides for k in materials.absent(self._scope, side)}
        # A field that is constant along such an axis is one function on both sides.
        fields = [field for field in self._scope.fields.values() for _ in field.components]
        whole = {k for k, field in enumerate(fields) if set(axes) - set(field.axes)} - gone
        for k in sorted(whole):
            yield (
                f"{self._names[k]} is continuous",
                self._jump(sides, [self._calculus.function(k)] * 2),
            )
        shared = set(range(len(self._names))) - gone - whole - set(stated)
        forms = [[f for t in self._equations if (f := t.forms[side])] for side in sides]
        orders = [self._orders(sympy.Tuple(*(f.expression for f in own))) for own in forms]
        smooth = {k for k in range(len(self._names)) if max(own.get(k, 0) for own in orders) > 1}
        for k in sorted(shared & smooth):
            if any(own.get(k) != 2 for own in orders):
                raise self._asks(sides, f"{self._names[k]} is not of second order on both sides")
            yield (
                f"{self._names[k]} is continuous",
                self._jump(sides, [self._calculus.function(k)] * 2),
            )
        relevant = [
            [form for form in own if self._leading(form.expression) <= shared] for own in forms
        ]
        if len(relevant[0]) != len(relevant[1]):
            raise self._asks(sides, "the two parts have different equations")
        for pair in zip(*relevant, strict=True):
            fluxes = self._fluxes(sides, pair, smooth)
            if any(flux != 0 for flux in fluxes):
                yield flux_text(pair[0]), self._jump(sides, fluxes)

    def _leading(self, expression: Expr) -> set[int]:
        """Return the components of highest order in space, or −1 if that order is zero."""
        orders = self._orders(expression)
        top = max(orders.values(), default=0)
        return {k for k, order in orders.items() if order == top} if top else {-1}

    def _fluxes(self, sides: tuple[int, int], pair: Sequence[Form], smooth: set[int]) -> list[Expr]:
        """Return the normal flux on each side."""
        named = []
        for form in pair:
            taken = self._calculus.derivatives(form.written)
            taken = [own for own in taken if own.is_named and own.axis in self._scope.space]
            if max(self._orders(self._calculus.rest(form.written, taken)).values(), default=0) > 1:
                raise self._asks(sides, f"{form.text!r} names no flux, as diff(k*T_x, x) would")
            named.append(taken)
        # What is continuous anyway, as a field under its own convection is, has no delta function.
        same = set.intersection(*({(t.flux, t.axis) for t in own} for own in named))
        same = {(flux, axis) for flux, axis in same if self._is_continuous(flux, smooth)}
        named = [
            self._calculus.normalised([t for t in own if (t.flux, t.axis) not in same])
            for own in named
        ]
        ratios = [{sympy.cancel(t.factor) for t in own} for own in named]
        if any(not self._is_continuous(r, smooth) for own in ratios for r in own) or (
            {r for r in ratios[0] if abs(r) != 1} != {r for r in ratios[1] if abs(r) != 1}
        ):
            raise self._asks(sides, f"the terms of {pair[0].text!r} make no one flux")
        found = [
            sympy.Add(*(t.factor * t.flux * sympy.Symbol(normal_key(t.axis)) for t in own))
            for own in named
        ]
        if len({self._sign(flux) for flux in found} - {0}) > 1:
            raise self._asks(sides, "the two parts' fluxes have opposite signs")
        return found

    def _sign(self, flux: Expr) -> int:
        """Return the sign of a flux's factor on its first derivative, or zero if unclear."""
        for symbol, jet in self._calculus.jets(flux).items():
            if any(jet.orders):
                normal = sympy.Symbol(normal_key(jet.orders.index(max(jet.orders))))
                factor = flux.diff(symbol).diff(normal)
                return self._calculus.constants.sign(factor) if is_constant(factor) else 0
        return 0

    def _is_continuous(self, expression: Expr, smooth: set[int]) -> bool:
        return all(k in smooth and not order for k, order in self._orders(expression).items())

    def _jump(self, sides: tuple[int, int], forms: Sequence[Expr]) -> Expr:
        one, other = (
            self._calculus.site(Site(form, part=side))
            for side, form in zip(sides, forms, strict=True)
        )
        return one - other

    def _asks(self, sides: tuple[int, int], cause: str) -> InputError:
        a, b = (self._scope.parts[side] for side in sides)
        return InputError(
            f"the interface {a} | {b} needs conditions, since {cause}. Give them there, such as "
            f"{a}(T) = {b}(T) and {a}(k*T_n) = {b}(k*T_n)",
            "conditions",
        )

"""What must be continuous where a coefficient jumps under a derivative.

The derivative of a jump is a delta function, which no point sees. An equation such as
diff(k·T_x, x) = 0 holds across the jump only if its *flux*, k·T_x, is continuous there. So the
derivatives that the equations take are searched for jumps, each of which leaves such a function.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy

from pinnlm.expressions import intervals
from pinnlm.expressions.calculus import Derivative, Jet, given
from pinnlm.expressions.functions import Expr, symbols_in
from pinnlm.expressions.program import Program
from pinnlm.expressions.tabulated import Tabulated
from pinnlm.geometry import roots
from pinnlm.problem.policy import PROBES
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Form
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key


class Flux(NamedTuple):
    axis: int
    expression: Expr  # in the fields
    level: int  # how many more derivatives of it the equation takes
    key: str


class _Delta(NamedTuple):
    """`factor` times the delta function that is left by `level` derivatives of a jump in `of`."""

    factor: Expr
    of: Expr
    axis: int
    level: int
    is_plane: bool  # whether it jumps only where one coordinate has a fixed value


def fluxes(problem: Problem) -> list[Flux]:
    """Return the equations' fluxes. Raise an InputError for a jump that has none, or is curved."""
    with problem.config.blamed():
        return list(problem.remembered("fluxes", _Finder(problem).all_fluxes))


def _may_jump(call: Expr) -> bool:
    return intervals.jumps(call) or intervals.function_name(call) == "abs"


class _Finder:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._calculus = problem, problem.scope.calculus
        self._known: dict[Expr, list[_Delta]] = {}

    def all_fluxes(self) -> list[Flux]:
        problem, found = self._problem, list[Flux]()
        parts = zip(*(term.forms for term in problem.equations.terms if term.forms), strict=True)
        for form in (form for forms in parts for form in forms if form):
            with at_key(form.key):
                found += self._fluxes(form)
                if found and (
                    problem.domain.parts or any(self._calculus.sites(f.expression) for f in found)
                ):
                    raise InputError(
                        "takes the derivative of a jump, which can't go with 'parts' or with a "
                        "flux that looks elsewhere; make each side of the jump a part"
                    )
        return found

    def _deltas(self, written: Expr) -> list[_Delta]:
        if written not in self._known:
            self._known[written] = [
                delta._replace(factor=taken.factor * delta.factor)
                for taken in self._calculus.derivatives(written)
                for delta in self._differentiated(taken)
                if delta.factor != 0 and delta.of != 0
            ]
        return self._known[written]

    def _differentiated(self, taken: Derivative) -> Iterator[_Delta]:
        """Yield the delta functions in the derivative of a flux, which may hold some itself."""
        along, axis = self._calculus.along, taken.axis
        for delta in self._deltas(taken.written):
            yield delta._replace(factor=along(delta.factor, axis))
            if delta.axis == axis:
                yield delta._replace(level=delta.level + 1)
            elif list(self._jumps(delta.of, axis)):  # a delta function at a point
                yield delta._replace(is_plane=False)
            else:
                yield delta._replace(of=along(delta.of, axis))
        if forms := list(self._jumps(taken.flux, axis)):
            yield _Delta(sympy.S.One, taken.flux, axis, 1, all(map(self._is_plane, forms)))

    def _is_plane(self, form: Expr) -> bool:
        used = (symbols_in(branch) for branch in intervals.branches(form))
        return all(len(names) == 1 and names[0] in self._calculus.coordinates for names in used)

    def _jumps(self, expression: Expr, axis: int) -> Iterator[Expr]:
        """Yield the arguments at whose zeros an expression of smooth fields jumps along an axis."""
        if not any(map(_may_jump, expression.atoms(sympy.Function))):
            return
        expression = self._calculus.fixed(expression)
        calls = dict.fromkeys(sympy.preorder_traversal(expression))
        steps = [n for n in calls if intervals.function_name(n) in ("sign", "heaviside")]
        for table in (node for node in calls if isinstance(node, Tabulated)):
            for argument, knots in table.steps():
                if argument.has(self._calculus.coordinates[axis]) or self._calculus.jets(argument):
                    # Patches end on a table's knots only if these are few, and lie on a grid.
                    is_met = knots and argument in dict(table.kinks())
                    yield argument if is_met else sympy.Add(argument, given("scattered", 0))
        for node in (n for n in calls if n in steps or intervals.function_name(n) == "abs"):
            form = node.args[0]
            if form.has(self._calculus.coordinates[axis]) or self._calculus.jets(form):
                others = {n: sympy.Float(PROBES.generic) for n in steps if not n.has(form)}
                verdict = self._differs(expression.xreplace(others), form)
                if verdict or (verdict is None and node in steps and self._may_vanish(form)):
                    yield form

    def _may_vanish(self, form: Expr) -> bool:
        domain = self._problem.domain
        boxes = {s.name: (np.array([-np.inf]), np.array([np.inf])) for s in symbols_in(form)}
        boxes |= {
            name: (domain.low[[k]], domain.high[[k]]) for k, name in enumerate(domain.coordinates)
        }
        least, most = intervals.enclose(form, boxes)
        return bool(least[0] < 0 < most[0])

    def _differs(self, expression: Expr, form: Expr) -> bool | None:
        """Compare the two sides of the surface where `form` is zero; None if no line crosses it."""
        rng, domain = np.random.default_rng(0), self._problem.domain
        names = [symbol.name for symbol in symbols_in(sympy.Tuple(expression, form))]
        ends = rng.normal(size=(2, len(names), PROBES.lines)) * 10 ** rng.uniform(
            -2, 4, PROBES.lines
        )
        for axis, name in enumerate(domain.coordinates):
            if name in names:
                ends[:, names.index(name)] = rng.uniform(
                    domain.low[axis], domain.high[axis], (2, PROBES.lines)
                )

        def at(program: Program, lines: Array, fractions: Array) -> Array:
            points = ends[0][:, lines] + fractions * (ends[1] - ends[0])[:, lines]
            return np.broadcast_to(program(dict(zip(names, points, strict=True)))[0], len(lines))

        level, lines = partial(at, Program([form])), np.arange(PROBES.lines)
        low, high = np.zeros(PROBES.lines), np.ones(PROBES.lines)
        if not len(lines := lines[(level(lines, low) > 0) != (level(lines, high) > 0)]):
            return None
        root = roots.refine(level, lines, low[lines], high[lines])
        values = partial(at, Program([expression]), lines)
        with np.errstate(all="ignore"):
            far, close = (
                np.abs(values(root + d) - values(root - d)) for d in (PROBES.far, PROBES.close)
            )
            return bool(
                (
                    (close > far / 2) & (close > PROBES.close * np.abs(values(root + PROBES.far)))
                ).any()
            )

    def _fluxes(self, form: Form) -> Iterator[Flux]:
        factors: dict[tuple[Any, ...], Expr] = {}
        for delta in self._deltas(form.written):
            factors[delta[1:]] = factors.get(delta[1:], 0) + delta.factor
        by_place: dict[tuple[int, int], list[Derivative]] = {}
        for (of, axis, level, is_plane), factor in factors.items():
            if factor == 0:
                continue
            if not is_plane:
                raise InputError(
                    "takes the derivative of a jump that lies on a curve, at a corner, or "
                    "moves with a field. Only jumps at fixed values of one coordinate can be "
                    "solved; spread this one over a small width, with tanh or a cubic table, "
                    "or make each side a part"
                )
            by_place.setdefault((axis, level), []).append(Derivative(factor, of, axis, True, of))
        for (axis, level), parts in sorted(by_place.items()):
            yield Flux(axis, self._flux(form.expression, parts, axis, level), level, form.key)

    def _order(self, expression: Expr, axis: int) -> int:
        return max((j.orders[axis] for j in self._calculus.jets(expression).values()), default=-1)

    def _flux(self, equation: Expr, parts: list[Derivative], axis: int, level: int) -> Expr:
        """Add up the fluxes that jump, and those of the equation's other terms of highest order."""
        calculus, rest = self._calculus, equation
        for factor, form, *_ in parts:
            for _ in range(level):
                form = calculus.along(form, axis)
            rest -= factor * form
        jets = calculus.jets(equation)
        for symbol, jet in calculus.jets(rest).items():
            highest = max(
                (j.orders[axis] for j in jets.values() if j.component == jet.component), default=0
            )
            if jet.orders[axis] == highest >= level and not self._is_zero(
                slope := calculus.partial(rest, symbol), equation.diff(symbol)
            ):
                orders = tuple(n - level * (at == axis) for at, n in enumerate(jet.orders))
                lower = calculus.symbol(Jet(jet.component, orders))
                parts = [*parts, Derivative(slope, lower, axis, False, lower)]
        parts = calculus.normalised(parts)
        if any(list(self._jumps(r, axis)) or self._order(r, axis) > 0 for r, *_ in parts):
            raise InputError(
                "takes the derivative of a jump, in a form that names no flux to keep continuous. "
                "Write it as a conservation law, such as diff(k*u_x, x)"
            )
        return sympy.Add(*(part.factor * part.flux for part in parts))

    def _is_zero(self, expression: Expr, beside: Expr) -> bool:
        """Say whether an expression cancels, which SymPy does not see without expanding it."""
        rng, domain = np.random.default_rng(0), self._problem.domain
        both = self._calculus.fixed(sympy.Tuple(expression, beside))
        inputs = {symbol.name: rng.uniform(0.1, 1, PROBES.lines) for symbol in symbols_in(both)}
        inputs |= dict(
            zip(
                domain.coordinates,
                rng.uniform(domain.low, domain.high, (PROBES.lines, len(domain.low))).T,
                strict=True,
            )
        )
        own, other = (np.abs(np.nan_to_num(values)).max() for values in Program(both)(inputs))
        return bool(own <= PROBES.cancelled * other)

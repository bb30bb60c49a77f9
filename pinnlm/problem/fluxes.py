"""What must be continuous where a coefficient jumps under a derivative.

The derivative of a jump is a delta function, which no point sees. An equation such as
diff(k·T_x, x) = 0 holds across the jump only if its *flux*, k·T_x, is continuous there. To find the
fluxes, the equations are read once more, and the derivative of anything that jumps gets a marker
added. The factor on the markers, in the equation, is the delta function's.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from pinnlm.expressions import intervals, syntax
from pinnlm.expressions.calculus import Calculus, Jet, given, symbols_in
from pinnlm.expressions.functions import Expr
from pinnlm.expressions.program import Program
from pinnlm.expressions.scope import Scope
from pinnlm.expressions.tabulated import Tabulated
from pinnlm.problem import materials
from pinnlm.problem.problem import Problem
from pinnlm.support.errors import InputError, at_key

_SWITCHING = ("abs", "sign", "heaviside", "min", "max")
_LINES, _HALVINGS = 400, 60  # random lines that look for a switch's surface, and steps towards it
_FAR, _CLOSE = 1e-7, 1e-9  # along a line: a difference that is the same at both is a jump
_GENERIC = 0.37  # stands for the other steps, so that none of them hides the one that is tried


class Flux(NamedTuple):
    axis: int
    expression: Expr  # in the fields
    level: int  # how many more derivatives of it the equation takes
    key: str


class _Marker(NamedTuple):
    of: Expr
    axis: int
    level: int
    is_plane: bool  # whether it jumps only where one coordinate has a fixed value


def fluxes(problem: Problem) -> list[Flux]:
    """Return the equations' fluxes. Raise an InputError for a jump that has none, or is curved."""
    config = problem.config
    texts = [*config.equation_texts.values(), *(text for _, text in config.constant_texts)]
    switching = {*_SWITCHING, *config.functions}
    if not any(token.text in switching for text in texts for token in syntax.tokenize(text)):
        return []
    found = []
    with config.blamed():
        scope = Scope(config, lambda *layout: _Marking(problem, *layout), problem.scope.tables)
        assert isinstance(scope.calculus, _Marking)
        for key, form in _equations(problem, scope):
            with at_key(key):
                found += [Flux(*flux, key) for flux in scope.calculus.fluxes(form)]
                if found and (
                    config.parts or any(scope.calculus.sites(f.expression) for f in found)
                ):
                    raise InputError(
                        "takes the derivative of a jump, which can't go with 'parts' or with a "
                        "flux that looks elsewhere; make each side of the jump a part"
                    )
    for flux in found:
        for jet in scope.calculus.jets(flux.expression).values():
            problem.scope.calculus.symbol(jet)
    return found


def _equations(problem: Problem, scope: Scope) -> Iterator[tuple[str, Expr]]:
    for part in range(len(scope.parts)):
        forms = filter(None, materials.equations_of(problem.config, scope, part))
        yield from ((form.key, form.expression) for form in forms)
    for key, text in () if scope.parts else problem.config.equation_texts.items():
        with at_key(key):
            value = scope.equation(text)
        yield from ((key, form) for form in value)


class _Marking(Calculus):
    def __init__(
        self, problem: Problem, coordinates: Sequence[str], axes: Sequence[tuple[int, ...]]
    ) -> None:
        super().__init__(coordinates, axes)
        self._problem = problem
        self._markers: dict[Expr, _Marker] = {}

    def _marked(self, marker: _Marker) -> Expr:
        symbol = given("marker", len(self._markers))
        self._markers[symbol] = marker
        return symbol

    def _plain(self, expression: Expr) -> Expr:
        return expression.xreplace(dict.fromkeys(self._markers, sympy.S.Zero))

    def along(self, expression: Expr, axis: int) -> Expr:
        terms, plain = [super().along(expression, axis)], self._plain(expression)
        for symbol in (s for s in symbols_in(expression) if s in self._markers):
            marker = self._markers[symbol]
            if marker.axis == axis:
                later = marker._replace(level=marker.level + 1)
            elif list(self._jumps(marker.of, axis)):  # a delta function at a point
                later = marker._replace(is_plane=False)
            else:
                later = marker._replace(of=super().along(marker.of, axis))
            terms.append(self.partial(expression, symbol) * self._marked(later))
        if forms := list(self._jumps(plain, axis)):
            is_plane = all(self._is_plane(form) for form in forms)
            terms.append(self._marked(_Marker(plain, axis, 1, is_plane)))
        return sympy.Add(*terms)

    def _is_plane(self, form: Expr) -> bool:
        used = (symbols_in(branch) for branch in intervals.branches(form))
        return all(len(names) == 1 and names[0] in self.coordinates for names in used)

    def _jumps(self, expression: Expr, axis: int) -> Iterator[Expr]:
        """Yield the arguments at whose zeros an expression of smooth fields jumps along an axis."""
        calls = dict.fromkeys(sympy.preorder_traversal(expression))
        steps = [n for n in calls if intervals.function_name(n) in ("sign", "heaviside")]
        for table in (node for node in calls if isinstance(node, Tabulated)):
            for argument, knots in table.steps():
                if argument.has(self.coordinates[axis]) or self.jets(argument):
                    # Patches end on a table's knots only if these are few, and lie on a grid.
                    is_met = knots and argument in dict(table.kinks())
                    yield argument if is_met else sympy.Add(argument, given("scattered", 0))
        for node in (n for n in calls if n in steps or intervals.function_name(n) == "abs"):
            form = node.args[0]
            if form.has(self.coordinates[axis]) or self.jets(form):
                others = {n: sympy.Float(_GENERIC) for n in steps if not n.has(form)}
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
        ends = rng.normal(size=(2, len(names), _LINES)) * 10 ** rng.uniform(-2, 4, _LINES)
        for axis, name in enumerate(domain.coordinates):
            if name in names:
                ends[:, names.index(name)] = rng.uniform(
                    domain.low[axis], domain.high[axis], (2, _LINES)
                )

        def at(program: Program, fractions: np.ndarray) -> np.ndarray:
            points = ends[0] + fractions * (ends[1] - ends[0])
            return np.broadcast_to(program(dict(zip(names, points, strict=True)))[0], _LINES)

        level, values, low = Program([form]), Program([expression]), np.zeros(_LINES)
        side = at(level, low) > 0
        if not (crossed := side != (at(level, low + 1) > 0)).any():
            return None
        for halving in range(1, _HALVINGS):
            low = np.where((at(level, low + 0.5**halving) > 0) == side, low + 0.5**halving, low)
        with np.errstate(all="ignore"):
            far, close = (np.abs(at(values, low + d) - at(values, low - d)) for d in (_FAR, _CLOSE))
            return bool(
                (
                    crossed & (close > far / 2) & (close > 1e-9 * np.abs(at(values, low + _FAR)))
                ).any()
            )

    def fluxes(self, equation: Expr) -> Iterator[tuple[int, Expr, int]]:
        plain, by_place = self._plain(equation), dict[tuple[int, int], list[tuple[Expr, Expr]]]()
        for symbol in (s for s in symbols_in(equation) if s in self._markers):
            marker, factor = self._markers[symbol], self._plain(self.partial(equation, symbol))
            if factor != 0 and marker.of != 0:
                if not marker.is_plane:
                    raise InputError(
                        "takes the derivative of a jump that lies on a curve, at a corner, or "
                        "moves with a field. Only jumps at fixed values of one coordinate can be "
                        "solved; spread this one over a small width, with tanh or a cubic table, "
                        "or make each side a part"
                    )
                by_place.setdefault((marker.axis, marker.level), []).append((factor, marker.of))
        for (axis, level), parts in by_place.items():
            yield axis, self._flux(plain, parts, axis, level), level

    def _flux(self, equation: Expr, parts: list[tuple[Expr, Expr]], axis: int, level: int) -> Expr:
        """Add up the marked fluxes, and those of the equation's other terms of highest order."""
        rest = equation
        for factor, form in parts:
            for _ in range(level):
                form = super().along(form, axis)
            rest -= factor * form
        jets = self.jets(equation)
        for symbol, jet in self.jets(rest).items():
            highest = max(
                (j.orders[axis] for j in jets.values() if j.component == jet.component), default=0
            )
            if jet.orders[axis] == highest >= level and not self._is_zero(
                slope := self.partial(rest, symbol), equation.diff(symbol)
            ):
                orders = tuple(n - level * (at == axis) for at, n in enumerate(jet.orders))
                parts = [*parts, (slope, self.symbol(Jet(jet.component, orders)))]
        ratios = [factor / parts[0][0] for factor, _ in parts]
        if any(
            list(self._jumps(ratio, axis)) or any(j.orders[axis] for j in self.jets(ratio).values())
            for ratio in ratios
        ):
            raise InputError(
                "takes the derivative of a jump, in a form that names no flux to keep continuous. "
                "Write it as a conservation law, such as diff(k*u_x, x)"
            )
        return sympy.Add(*(ratio * form for ratio, (_, form) in zip(ratios, parts, strict=True)))

    def _is_zero(self, expression: Expr, beside: Expr) -> bool:
        """Say whether an expression cancels, which SymPy does not see without expanding it."""
        rng, domain, both = (
            np.random.default_rng(0),
            self._problem.domain,
            sympy.Tuple(expression, beside),
        )
        inputs = {symbol.name: rng.uniform(0.1, 1, _LINES) for symbol in symbols_in(both)}
        inputs |= dict(
            zip(
                domain.coordinates,
                rng.uniform(domain.low, domain.high, (_LINES, len(domain.low))).T,
                strict=True,
            )
        )
        own, other = (np.abs(np.nan_to_num(values)).max() for values in Program(both)(inputs))
        return bool(own <= 1e-12 * other)

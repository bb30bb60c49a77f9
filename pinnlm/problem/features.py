"""Where a problem's own expressions jump or are steep, found by interval arithmetic.

Points can miss a narrow source, a thin layer of a coefficient or a small hole altogether. Bounds
over boxes can't, so halving the boxes whose bounds stay wide leads to each of them.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from pinnlm.expressions import intervals
from pinnlm.expressions.constants import is_constant
from pinnlm.expressions.functions import Expr, symbols_in
from pinnlm.expressions.tabulated import Tabulated
from pinnlm.geometry import corners
from pinnlm.geometry.inequalities import Inequality
from pinnlm.geometry.regions import Region, classify, spans_zero
from pinnlm.geometry.shapes import halved
from pinnlm.problem import delays
from pinnlm.problem.fluxes import fluxes
from pinnlm.problem.policy import FEATURES
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Group
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

_STEPS = ("sign", "heaviside")


class Cells(NamedTuple):
    """Boxes that hold a feature, and the widest that a patch beside each may be."""

    low: Array
    high: Array
    widest: Array


def _levels(problem: Problem) -> list[Region]:
    pieces = [piece for group in problem.groups for piece in group.place.pieces]
    filters = [level for piece in pieces for level in piece.filters]
    return [*problem.domain.shapes, *filters]


def _axes_of(problem: Problem, expression: Expr) -> list[int] | None:
    """Return the coordinates in an expression, unless it holds more than these and constants."""
    names = {symbol.name for symbol in symbols_in(expression) if not is_constant(symbol)}
    axes = [axis for axis, name in enumerate(problem.coordinates) if name in names]
    return axes if len(axes) == len(names) else None


def _switches(problem: Problem, expression: Expr) -> list[Expr]:
    """Return the expressions of the coordinates at whose zeros `expression` is not smooth."""
    forms = (form for form in intervals.switches(expression) if _axes_of(problem, form))
    return [problem.scope.calculus.fixed(form) for form in forms]


def curves(problem: Problem, groups: Sequence[Group]) -> list[Region]:
    """Return regions on whose boundaries some terms kink or end, other than across one axis."""

    def find() -> list[Region]:
        terms = sympy.Tuple(*(term.expression for group in groups for term in group.terms))
        found: list[Region] = [Inequality(f, problem.scope) for f in _switches(problem, terms)]
        found += [level for g in groups for piece in g.place.pieces for level in piece.filters]
        return list({level.key: level for level in found if len(level.axes) > 1}.values())

    return problem.remembered(("curves", *(group.terms[0].key for group in groups)), find)


def asked_points(problem: Problem) -> Iterator[tuple[Array, int]]:
    """Yield each fixed point at which an output reads the fields, with its highest derivative."""
    for reading in (reading for output in problem.outputs.values() for reading in output.readings):
        axes = [axis for axis, _ in reading.site.at]
        if len(axes) == len(problem.coordinates) and all(map(is_constant, reading.site.where)):
            order = max((sum(jet.orders) for jet in reading.inner.jets), default=0)
            yield np.array(reading.where({}), dtype=float)[np.argsort(axes)], order


def planes(problem: Problem) -> list[Array]:
    """Return, for each coordinate, the values at which something jumps, kinks or ends."""
    return [values.copy() for values in problem.remembered("planes", lambda: _planes(problem))]


def walls(problem: Problem) -> list[Array]:
    """Return, for each coordinate, the values at which a region ends or has a kink."""

    def find() -> list[Array]:
        domain = problem.domain
        found = list(corners.planes(domain, domain.regions.values()))
        axes = range(len(domain.low))
        return [np.array([v for own, ends in found if own == axis for v in ends]) for axis in axes]

    return problem.remembered("walls", find)


def _planes(problem: Problem) -> list[Array]:
    terms = [term.expression for group in problem.groups for term in group.terms]
    terms += [flux.expression for flux in fluxes(problem)]  # a point load shows in no term
    forms = _switches(problem, problem.scope.calculus.opened(sympy.Tuple(*terms, *problem.trials)))
    domain, found = problem.domain, [set[float]() for _ in problem.coordinates]
    for axis, ends in corners.planes(domain, _levels(problem)):
        found[axis].update(ends)
    for form in dict.fromkeys(forms):
        if len(axes := _axes_of(problem, form) or []) == 1:
            found[axes[0]].update(Inequality(form, problem.scope).ends(domain.low, domain.high))
    # Patches grow with their distance. With several such axes, the layout nests boxes instead.
    for axis, far in domain.unbounded.items() if len(domain.unbounded) == 1 else ():
        steps = far.reach * 2.0 ** np.arange(-1, np.log2(problem.widening))
        found[axis].update(
            far.origin + side * step for side in far.sides for step in steps.tolist()
        )
    for axis, shifts in delays.by_axis(problem).items():
        found[axis] = delays.carried(found[axis] | {domain.low[axis]}, shifts, domain.high[axis])
    distinct = []
    for values, low, high in zip(found, domain.low, domain.high, strict=True):
        ordered, least = np.array([low, *sorted(values)]), FEATURES.thinnest * (high - low)
        distinct.append(ordered[1:][(np.diff(ordered) > least) & (ordered[1:] < high - least)])
    return distinct


def steep_cells(problem: Problem, is_weak: bool = False) -> Cells:
    """Return the cells of all steep functions in the terms, and of all bends in the boundaries."""
    found = problem.remembered(("steep", is_weak), lambda: _steep_cells(problem, is_weak))
    return Cells(*map(np.copy, found))


def _steep_cells(problem: Problem, is_weak: bool) -> Cells:
    domain, found = problem.domain, list[Cells]()
    searched: set[tuple[Expr, tuple[tuple[int, float], ...]]] = set()
    for number, group in enumerate(problem.groups):
        forms = [term.expression for term in group.terms]
        if number == 0:
            forms += [*problem.trials, *_reciprocal_coefficients(problem)]
        for function in _functions(problem, forms):
            for piece in group.place.pieces:
                used = _axes_of(problem, function) or []
                fixed = tuple(piece.fixed.items())
                axes = [axis for axis in used if axis not in piece.fixed]
                if axes and not searched & {(function, ()), (function, fixed)}:
                    searched.add((function, fixed))
                    low, high = domain.low.copy(), domain.high.copy()
                    for axis, value in fixed:
                        low[axis] = high[axis] = value
                    found += _steep(problem, function, low, high, axes, piece.surface)
    for branch in (branch for level in _levels(problem) for branch in level.branches):
        if len(branch.axes) > 1:
            bends = list(_bends(problem, branch, FEATURES.curved_cells_a_patch[is_weak]))
            # The wall of a slanting rod bends all along it, and the rules of weak rows follow that.
            is_long = sum(len(cells.low) for cells in bends) > FEATURES.long_bend
            is_rod = is_long and problem.interior.pieces[0].share < FEATURES.rod_share
            found += [] if is_weak and is_rod else bends
    empty = np.empty((0, len(domain.low)))
    return Cells(*map(np.concatenate, zip(Cells(empty, empty, empty), *found, strict=True)))


def _functions(problem: Problem, forms: Sequence[Expr]) -> Iterator[Expr]:
    """Yield the calls and powers that depend on coordinates only, on either side of their jumps."""
    nodes = dict.fromkeys(sympy.preorder_traversal(sympy.Tuple(*forms)))
    calls = (n for n in nodes if (n.is_Pow or n.is_Function) and _axes_of(problem, n))
    fixed = sympy.Tuple(*map(problem.scope.calculus.fixed, calls))
    for node in dict.fromkeys(sympy.preorder_traversal(fixed)):
        if node.is_Pow or node.is_Function:
            mild = node.is_Pow and _is_mild(*node.args)
            # Patches end on a table's steps, so these need no search.
            stepped = any(call.steps() and call.kinks() for call in node.atoms(Tabulated))
            if not (mild or stepped) and _axes_of(problem, node):
                steps = [
                    n for n in node.atoms(sympy.Function) if intervals.function_name(n) in _STEPS
                ]
                for side in (-1, 1) if steps else (1,):
                    with suppress(InputError):  # such as a division by zero on that side
                        form = node.xreplace({step: step.func(side) for step in steps})
                        if not form.has(sympy.zoo, sympy.nan) and form.free_symbols:
                            yield form


def _is_mild(base: Expr, exponent: Expr) -> bool:
    """Say whether a power is a low one of a coordinate, or a polynomial along any direction."""
    is_affine = exponent.is_Integer and not base.has(sympy.Pow, sympy.Function)
    is_low = exponent.is_Number and 0 < exponent <= FEATURES.cells_a_patch
    return bool(is_low and (base.is_Symbol or is_affine))


def _reciprocal_coefficients(problem: Problem) -> Iterator[Expr]:
    """A solution is steep where the factor on its highest derivative comes close to zero."""
    calculus = problem.scope.calculus
    for term in problem.equations.terms:
        jets = calculus.jets(term.expression)
        highest = max((sum(jet.orders) for jet in jets.values()), default=0)
        for symbol, jet in jets.items():
            if sum(jet.orders) == highest and _axes_of(
                problem, slope := term.expression.diff(symbol)
            ):
                yield 1 / slope


def _steep(
    problem: Problem, function: Expr, low: Array, high: Array, axes: list[int], on: Region | None
) -> Iterator[Cells]:
    regions = list(problem.domain.regions.values())

    def bounds(low: Array, high: Array) -> tuple[Array, Array]:
        """Cells that lie off the place get an empty interval."""
        least, most = _enclose(problem, function, low, high)
        keep = classify(regions, low, high)[1]
        if on is not None:
            keep = keep & ~classify([on], low, high)[0]
        return np.where(keep, least, np.inf), np.where(keep, most, -np.inf)

    def spreads(low: Array, high: Array) -> Array:
        least, most = bounds(low, high)
        with np.errstate(invalid="ignore"):
            spread = np.maximum(np.nan_to_num(most - least, nan=np.inf, posinf=np.inf), 0.0)
            whole = most.max() - least.min()
            return np.nan_to_num(spread / whole, nan=1.0) * (whole > 0)

    for cells in _search(problem, spreads, low, high, axes, FEATURES.cells_a_patch):
        # A pole along a curve is no feature that patches could resolve.
        if (
            np.isfinite(_enclose(problem, function, cells.low, cells.high)).all()
            or len(cells.low) < FEATURES.most_cells / 4
        ):
            yield cells


def _bends(problem: Problem, branch: Region, cells_a_patch: int) -> Iterator[Cells]:
    """Halve the cells on a surface until it is a graph over some axis in each."""
    regions = list(problem.domain.regions.values())

    def is_bent(low: Array, high: Array) -> Array:
        near = spans_zero(branch.enclose(low, high)) & classify(regions, low, high)[1]
        return FEATURES.bent * (near & branch.may_turn(low, high, branch.axes))

    box = problem.domain.low, problem.domain.high
    yield from _search(problem, is_bent, *box, branch.axes, cells_a_patch)


def _enclose(problem: Problem, form: Expr, low: Array, high: Array) -> intervals.Interval:
    sides = zip(low.T, high.T, strict=True)
    return intervals.enclose(form, dict(zip(problem.coordinates, sides, strict=True)))


def _search(
    problem: Problem,
    steepness: Callable[[Array, Array], Array],
    low: Array,
    high: Array,
    axes: Sequence[int],
    cells_a_patch: float,
) -> Iterator[Cells]:
    """Halve cells while they are steep, each along the axis where that helps most."""
    whole, low, high = problem.domain.width, low[None], high[None]
    along = np.eye(len(whole), dtype=bool)[list(axes)]
    while len(steep := np.flatnonzero(steepness(low, high) > FEATURES.steep)):
        relative = ((high - low) / whole)[steep][:, axes]
        if relative.min() < FEATURES.thinnest:
            return
        if len(low) + len(steep) > FEATURES.most_cells:
            break
        middle = (low[steep] + high[steep]) / 2
        lows, highs = (
            np.where(along[:, None], middle, low[steep]),
            np.where(along[:, None], middle, high[steep]),
        )
        best = np.zeros(len(steep), dtype=int)
        if len(axes) > 1:
            corners = (
                np.concatenate([*(low[steep] for _ in axes), *lows]),
                np.concatenate([*highs, *(high[steep] for _ in axes)]),
            )
            left = steepness(*corners).reshape(2, len(axes), -1).sum(axis=0)
            best = (left - relative.T / relative.max(axis=1)).argmin(axis=0)
        each = np.arange(len(steep))
        low, high = np.concatenate([low, lows[best, each]]), np.concatenate([high, high[steep]])
        high[steep] = highs[best, each]
    widest = np.where(along.any(axis=0), cells_a_patch * (high - low), np.inf)
    narrow = (widest < whole).any(axis=1)
    yield Cells(low[narrow], high[narrow], widest[narrow])


def has_pole(problem: Problem, low: Array, high: Array) -> Array:
    """Say in which boxes a function of the coordinates in the terms may be infinite."""

    def find() -> list[Expr]:
        forms = [term.expression for group in problem.groups for term in group.terms]
        box = problem.domain.low[None], problem.domain.high[None]
        found = _functions(problem, forms)
        return [f for f in found if not np.isfinite(_enclose(problem, f, *box)).all()]

    poles = problem.remembered("poles", find)
    bounds = [np.isfinite(_enclose(problem, own, low, high)).all(axis=0) for own in poles]
    return ~np.all([np.ones(len(low), dtype=bool), *bounds], axis=0)


def poles(problem: Problem) -> Array:
    """Return the single points, (poles, coordinates), at which such a function is infinite."""

    def find() -> Array:
        domain = problem.domain
        low, high = domain.low[None], domain.high[None]
        for _ in range(np.finfo(float).nmant):
            low, high, _ = halved(low, high, np.ones(low.shape, dtype=bool))
            kept = has_pole(problem, low, high)
            if not 0 < kept.sum() <= FEATURES.pole_cells:
                return low[:0]
            low, high = low[kept], high[kept]
        unit = ((low - domain.low) / domain.width).round(corners.SEARCH.digits)
        found = low[np.unique(unit, axis=0, return_index=True)[1]]
        return found[domain.contains(found.T)]

    return problem.remembered("pole points", find)


def is_singular(problem: Problem, low: Array, high: Array) -> Array:
    """Say in which boxes the equations may have a jump, a kink or a pole of their own."""
    forms = [*(term.expression for term in problem.equations.terms), *problem.trials]
    switches, functions = problem.remembered(
        "singular",
        lambda: (_switches(problem, sympy.Tuple(*forms)), list(_functions(problem, forms))),
    )
    singular = np.zeros(len(low), dtype=bool)
    for form in switches:
        least, most = _enclose(problem, form, low, high)
        singular |= (least <= 0) & (most >= 0)
    for function in functions:
        singular |= ~np.isfinite(_enclose(problem, function, low, high)).all(axis=0)
    return singular

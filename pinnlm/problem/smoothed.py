"""What the equations and conditions leave to the data, written with unknown functions.

A field without an equation is an unknown function. So are the values on a side that has no
condition. Left free, both would follow the noise; as series, they can be smoothed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy

from pinnlm.expressions.functions import Expr
from pinnlm.expressions.series import UnknownFunction
from pinnlm.geometry import places
from pinnlm.geometry.places import Piece, Place
from pinnlm.problem.statement import Statement
from pinnlm.problem.terms import Term

Conditions = list[tuple[list[Term], Place]]


@dataclass
class Smoothed:
    """`constraints` are the conditions that hold unknown functions alone, and no other field."""

    equations: list[Term]
    conditions: Conditions
    constraints: Conditions = field(default_factory=list)
    functions: list[UnknownFunction] = field(default_factory=list)


def without_equation(problem: Statement, equations: Sequence[Term]) -> list[int]:
    """Return the components that are left over, once each equation has been given one.

    An equation goes to a field that it differentiates most, and then to one of many coordinates.
    """
    if len(equations) >= len(problem.components):
        return []
    from scipy.optimize import linear_sum_assignment  # slow to import

    merits = np.zeros((len(equations), len(problem.components)))
    for row, term in zip(merits, equations, strict=True):
        for jet in problem.scope.calculus.jets(term.expression).values():
            merit = 1 + sum(jet.orders) + 0.1 * len(problem.components[jet.component].axes)
            row[jet.component] = max(row[jet.component], merit - 1e-3 * jet.component)
    solved = linear_sum_assignment(merits, maximize=True)[1].tolist()
    return [k for k in range(len(problem.components)) if k not in solved]


def smoothed(problem: Statement, equations: list[Term], conditions: Conditions) -> Smoothed:
    """Return the problem's terms, with those added that make it complete."""
    calculus, found = problem.scope.calculus, Smoothed(list(equations), [])
    series: dict[int, Expr] = {}
    for k in without_equation(problem, equations):
        name, series[k] = problem.components[k].name, _series(problem, k, "", found)
        tie = calculus.function(k, of_network=True) - series[k]
        found.equations.append(
            Term(f"smooth {name}:{k}", f"fields.{name}", f"{name} is smooth", tie)
        )
    forms = [
        trial.xreplace({calculus.function(k, of_network=True): series[k]}) if k in series else None
        for k, trial in enumerate(problem.trials)
    ]
    for terms, place in conditions:
        kept, alone = [], []
        for term in terms:
            form = calculus.substitute(term.expression, forms)
            if calculus.jets(calculus.opened(form)):
                kept.append(term)
            else:
                alone.append(Term(term.name, term.key, term.text, form))
        found.conditions += [(kept, place)] * bool(kept)
        found.constraints += [(alone, place)] * bool(alone)
    for k, own in enumerate(problem.components):
        is_plain = k not in series and problem.config.fields[own.name].trial is None
        if is_plain and (sides := list(_open_sides(problem, k, equations, found.conditions))):
            gap = calculus.function(k) - _series(problem, k, " on the boundary", found)
            found.conditions += [_held(problem, k, gap, *side, n) for n, side in enumerate(sides)]
    return found


def _series(problem: Statement, component: int, remark: str, found: Smoothed) -> Expr:
    own, domain = problem.components[component], problem.domain
    part = ("", " re", " im")[(len(own.components) - 1) * (1 + own.components.index(component))]
    axes, names = list(own.axes), tuple(problem.coordinates[axis] for axis in own.axes)
    low, high = tuple(domain.low[axes].tolist()), tuple(domain.high[axes].tolist())
    found.functions.append(UnknownFunction(own.name + part + remark, names, low, high))
    return found.functions[-1](list(map(sympy.Symbol, names)))


def _open_sides(
    problem: Statement, component: int, equations: Sequence[Term], conditions: Conditions
) -> Iterator[tuple[Piece, int]]:
    """Yield each side on which a field plainly lacks conditions, with how many.

    A field of one coordinate lacks only numbers, and the data can find those as they are.
    """
    calculus, domain = problem.scope.calculus, problem.domain

    def own_jets(terms: Sequence[Term]) -> list[tuple[int, ...]]:
        jets = calculus.jets(calculus.opened(sympy.Tuple(*(t.expression for t in terms))))
        return [jet.orders for jet in jets.values() if jet.component == component]

    if len(problem.components[component].axes) < 2 or not (jets := own_jets(equations)):
        return
    orders, sides = np.max(jets, axis=0), []
    given = [piece for terms, place in conditions if own_jets(terms) for piece in place.pieces]
    if set(domain.space) - set(domain.periodic):
        for piece in places.parse_place("boundary", domain, problem.scope).pieces:
            sides += [(piece, 1)] * bool(orders[list(piece.fixed or domain.space)].max() == 2)
    if (time := domain.time) is not None and time not in domain.periodic and orders[time]:
        start = Piece(domain, {time: float(domain.low[time])}).measured()
        sides += [(start, int(orders[time]))] if start else []
    for piece, count in sides:
        if not any(g.fixed == piece.fixed and g.surface is piece.surface for g in given):
            yield piece, count


def _held(
    problem: Statement, component: int, gap: Expr, piece: Piece, count: int, number: int
) -> tuple[list[Term], Place]:
    """Return the conditions that `gap` is zero on a side, with its first derivatives in time."""
    name, forms = problem.components[component].name, [gap]
    while len(forms) < count:
        assert problem.domain.time is not None
        forms.append(problem.scope.calculus.along(forms[-1], problem.domain.time))
    terms = [
        Term(f"smooth {name}:{component}:{number}:{n}", f"fields.{name}", f"{name} is smooth", form)
        for n, form in enumerate(forms)
    ]
    return terms, Place("a side without a condition", (piece,))

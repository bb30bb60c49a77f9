"""The conditions of a problem, as terms on places: those that it states, and those that follow."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import sympy

from pinnlm.expressions.calculus import Jet
from pinnlm.expressions.elsewhere import HISTORY
from pinnlm.expressions.functions import PART, Expr
from pinnlm.expressions.values import Value
from pinnlm.geometry import places
from pinnlm.geometry.domain import ROUNDING
from pinnlm.geometry.places import Piece, Place
from pinnlm.problem import materials
from pinnlm.problem.interfaces import Interfaces
from pinnlm.problem.policy import PROBES
from pinnlm.problem.statement import Statement
from pinnlm.problem.terms import Term
from pinnlm.support.errors import InputError, at_key

OVERALL = "overall"


def conditions(problem: Statement, equations: Sequence[Term]) -> list[tuple[list[Term], Place]]:
    found: list[tuple[list[Term], Place]] = []
    for text, texts in problem.config.conditions.items():
        with at_key(key := f"conditions.{text}"):
            if text == OVERALL and text not in problem.domain.regions:
                found += _overall(problem, problem.terms(key, texts, False))
            elif text != HISTORY or text in problem.domain.regions:
                place = places.parse_place(text, problem.domain, problem.scope)
                found.append((_stated(problem, key, texts, place), place))
    if problem.scope.history:
        found += _first_values(problem, equations, found)
    if problem.domain.parts:
        found += _interfaces(problem, equations, found)
    return found


def _stated(problem: Statement, key: str, texts: Sequence[str], place: Place) -> list[Term]:
    scope, domain = problem.scope, problem.domain
    if not domain.parts:
        return problem.terms(key, texts, place.has_normals)
    if place.sides is None:
        points = place.sample(np.random.default_rng(0), PROBES.points).coordinates
        slack = ROUNDING * domain.width
        parts = [
            k for k, level in enumerate(domain.parts.values()) if level.holds(points, slack).any()
        ]
        return problem.terms(
            key,
            texts,
            place.has_normals,
            lambda text: Value(*materials.condition(scope, text, parts)),
        )
    terms = problem.terms(key, texts, True)
    one, other = (scope.parts[side] for side in place.sides)
    for term in terms:
        sides = {site.part for site in scope.calculus.sites(term.expression).values()} - {None}
        if (
            scope.calculus.jets(term.expression)
            or term.expression.has(PART)
            or sides - {*place.sides}
        ):
            raise InputError(
                f"{term.text!r} must say on which side each field and each constant by part is "
                f"taken: write {one}(...) or {other}(...)",
                term.key,
            )
    return terms


def _overall(problem: Statement, terms: Sequence[Term]) -> Iterator[tuple[list[Term], Place]]:
    """Such a condition holds for each value of the coordinates that are left in it."""
    domain, calculus = problem.domain, problem.scope.calculus
    trials = problem.interior.sample(np.random.default_rng(0), 100).coordinates
    offsets = (trials.T - (domain.low + domain.high) / 2) / domain.width
    anchor = trials[:, np.argmin(np.abs(offsets).max(axis=1))]
    by_axes: dict[tuple[int, ...], list[Term]] = {}
    for term in terms:
        left = calculus.inputs(term.expression)
        axes = tuple(a for a, name in enumerate(domain.coordinates) if name not in left)
        if not axes or (domain.regions and not set(domain.space) <= set(axes)):
            raise InputError(
                f"{term.text!r} still varies over the domain; it must be about the whole solution, "
                "as integral(u) = 1 is",
                term.key,
            )
        by_axes.setdefault(axes, []).append(term)
    for axes, own in by_axes.items():
        if (
            piece := Piece(domain, {axis: float(anchor[axis]) for axis in axes}).measured()
        ) is None:
            raise InputError("this place is empty")
        yield own, Place(OVERALL, (piece,))


def _components(problem: Statement, terms: Sequence[Term]) -> set[int]:
    calculus = problem.scope.calculus
    return {
        j.component for t in terms for j in calculus.jets(calculus.opened(t.expression)).values()
    }


def _first_values(
    problem: Statement, equations: Sequence[Term], stated: Sequence[tuple[list[Term], Place]]
) -> Iterator[tuple[list[Term], Place]]:
    """A field starts from its history, unless a condition at the first time speaks of it."""
    domain, scope, calculus = problem.domain, problem.scope, problem.scope.calculus
    assert domain.time is not None
    start, terms = {domain.time: float(domain.low[domain.time])}, list[Term]()
    given = _components(
        problem, [t for own, p in stated if p.pieces[0].fixed == start for t in own]
    )
    jets = [jet for term in equations for jet in calculus.jets(term.expression).values()]
    for k, past in scope.history.items():
        order = max((jet.orders[domain.time] for jet in jets if jet.component == k), default=0)
        for n in range(order * (k not in given)):
            orders = tuple(n * (axis == domain.time) for axis in range(len(domain.low)))
            key, name = (
                f"conditions.{HISTORY}",
                problem.components[k].name + f"_{'t' * n}" * bool(n),
            )
            form: Expr = calculus.symbol(Jet(k, orders)) - past
            terms.append(Term(f"{key}[{len(terms)}]", key, f"{name} starts from its history", form))
            past = calculus.along(past, domain.time)
    if terms and (piece := Piece(domain, start).measured()):
        yield terms, Place(HISTORY, (piece,))


def _interfaces(
    problem: Statement, equations: Sequence[Term], stated: Sequence[tuple[list[Term], Place]]
) -> Iterator[tuple[list[Term], Place]]:
    names, implied = problem.scope.parts, Interfaces(problem.scope, equations)
    for sides in combinations(range(len(names)), 2):
        if (piece := places.interface(Piece(problem.domain, {}), sides).measured()) is None:
            continue
        text = " | ".join(names[side] for side in sides)
        own = [t for terms, place in stated if {*(place.sides or ())} == {*sides} for t in terms]
        assert piece.surface is not None
        key, found = (
            f"conditions.{text}",
            implied.implied(sides, _components(problem, own), piece.surface.axes),
        )
        terms = [
            Term(f"{key}: {k + 1}", key, words, sympy.S(form))
            for k, (words, form) in enumerate(found)
        ]
        if terms:
            yield terms, Place(text, (piece,))

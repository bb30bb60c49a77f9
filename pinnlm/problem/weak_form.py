"""Equations as conservation laws, −div F + s = 0, for Galerkin's method.

A flux F and a source s hold the fields and their first derivatives. A field of second order is
*primary*. Any other, such as a pressure, must stand in a flux, and goes with an equation of lower
order. Each equation is given the place of its field.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from pinnlm.expressions import intervals
from pinnlm.expressions.calculus import Derivative, Jet, given
from pinnlm.expressions.constants import is_constant
from pinnlm.expressions.functions import EIGENVALUE, PART, Expr, pick
from pinnlm.geometry.designs import lattice
from pinnlm.geometry.places import Piece
from pinnlm.problem import materials
from pinnlm.problem.conditions import OVERALL
from pinnlm.problem.policy import PROBES
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Form, Formulas, Group


def highest(problem: Problem) -> list[tuple[int, Jet]]:
    """Return each equation's highest derivatives along one axis of space, from the second on."""
    found = []
    for row, term in enumerate(problem.equations.terms):
        jets = problem.scope.calculus.jets(term.expression).values()
        top = max((sum(jet.orders) for jet in jets), default=0)
        pure = [jet for jet in jets if top > 1 and top in jet.orders]
        found += [(row, jet) for jet in pure if jet.orders.index(top) != problem.domain.time]
    return found


class NoWeakForm(Exception):
    """Its text says why the problem needs least squares."""


@dataclass(frozen=True)
class WeakForm:
    problem: Problem
    laws: tuple[Expr, ...]  # for each component: the source, and then the flux along each axis
    is_primary: tuple[bool, ...]
    keys: tuple[str, ...]  # of each component's equation
    on_boundary: list[Group]
    constraints: list[Group]  # at points, or overall

    def _compiled(self, laws: Sequence[Expr]) -> Formulas:
        calculus, trials = self.problem.scope.calculus, self.problem.trials
        return self.problem.formulas([calculus.substitute(law, trials) for law in laws])

    @cached_property
    def formulas(self) -> Formulas:
        return self._compiled(self.laws)

    @cached_property
    def diffused(self) -> Formulas:
        """The same with added diffusion, of a given coefficient for each of `highest`."""
        calculus, axes = self.problem.scope.calculus, len(self.problem.coordinates)
        laws, terms = list(self.laws), self.problem.equations.terms
        for k, (row, jet) in enumerate(highest(self.problem)):
            if any(form and form.key == self.keys[jet.component] for form in terms[row].forms):
                slope = calculus.symbol(Jet(jet.component, tuple(o // 2 for o in jet.orders)))
                place = jet.component * (axes + 1) + jet.orders.index(2) + 1
                stated = calculus.partial(terms[row].expression, calculus.symbol(jet))
                scale = calculus.partial(self.laws[place], slope) / stated  # of law to equation
                laws[place] += given("diffusion", k) * scale * slope
        return self._compiled(laws)

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is linear in the fields, for given unknowns."""
        calculus, groups = self.problem.scope.calculus, (*self.on_boundary, *self.constraints)
        others = [group for group in groups if not group.formulas.is_linear]
        if not self.problem.sought or any(group.formulas.readings for group in others):
            return self.formulas.is_linear and not others
        forms = (*self.laws, *(term.expression for group in others for term in group.terms))
        slopes = (calculus.partial(form, jet) for form in forms for jet in calculus.jets(form))
        return not any(map(calculus.jets, slopes))


def weak_form(problem: Problem) -> WeakForm:
    """Raise NoWeakForm if there is none that is safe."""
    for cause in _obstacles(problem):
        raise NoWeakForm(cause)
    on_boundary, constraints = list[Group](), list[Group]()
    for group in problem.conditions:
        place, key = group.place, group.terms[0].key
        if place.sides:
            if key.removeprefix("conditions.").split("[")[0] in problem.config.conditions:
                raise NoWeakForm(f"{key} is stated on an interface")
        elif place.dimension == 0:
            constraints.append(group)
        elif place.name == OVERALL or not all(map(_is_boundary, place.pieces)):
            raise NoWeakForm(f"{key} holds neither on the boundary nor at a point")
        elif group.formulas.readings or any(sum(j.orders) > 1 for j in group.formulas.jets):
            raise NoWeakForm(f"{key} has a second derivative, an integral or a value elsewhere")
        else:
            on_boundary.append(group)
    laws, is_primary, keys = problem.remembered("weak form", _Reader(problem).laws)
    return WeakForm(problem, laws, is_primary, keys, on_boundary, constraints)


def _obstacles(problem: Problem) -> Iterator[str]:
    domain, scope = problem.domain, problem.scope
    if len(domain.low) < 2:
        yield "it has one coordinate"
    if len(domain.space) < len(domain.low):
        yield "it has a time or a parameter"
    if domain.unbounded or scope.moving:
        yield "an end of its domain is infinite or moves"
    if any(field.trial for field in problem.config.fields.values()):
        yield "a field has a trial form"
    if any(len(field.axes) < len(domain.low) for field in problem.components) or any(
        materials.absent(scope, part) for part in range(len(scope.parts))
    ):
        yield "a field does not live on the whole domain"
    if problem.equations.formulas.readings:
        yield "an equation has an integral or a value elsewhere"
    terms = problem.equations.terms
    if len(terms) != len(problem.components) or not all(t.forms and all(t.forms) for t in terms):
        yield "its equations are not as many as its fields"


def _is_boundary(piece: Piece) -> bool:
    domain = piece.domain
    if piece.dimension != len(domain.low) - 1 or piece.fixed.keys() & set(domain.periodic):
        return False
    if piece.surface or piece.face_normal.any():
        return True
    points = piece.sample(np.random.default_rng(0), PROBES.points, lattice).coordinates
    step = (PROBES.far * domain.width * np.isin(np.arange(len(points)), list(piece.fixed)))[:, None]
    return not (domain.contains(points + step, 0.0) & domain.contains(points - step, 0.0)).any()


class _Reader:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._calculus = problem, problem.scope.calculus
        self._axes = range(len(problem.coordinates))

    def _order(self, expression: Expr) -> int:
        return max((sum(j.orders) for j in self._calculus.jets(expression).values()), default=-1)

    def laws(self) -> tuple[tuple[Expr, ...], tuple[bool, ...], tuple[str, ...]]:
        terms, count = self._problem.equations.terms, len(self._problem.components)
        by_part = [[f for f in own if f] for own in zip(*(t.forms for t in terms), strict=True)]
        matched = [self._matched(forms) for forms in by_part]
        if any(own[1] != matched[0][1] for own in matched):
            raise NoWeakForm("a field is not of the same order in all parts")
        is_primary, laws = matched[0][1], []
        for component in range(count):
            own = [self._law(forms[component], is_primary) for forms, _ in matched]
            laws += [pick(PART, *options) for options in zip(*own, strict=True)]
        return tuple(laws), is_primary, tuple(form.key for form in matched[0][0])

    def _matched(self, forms: list[Form]) -> tuple[list[Form], tuple[bool, ...]]:
        """Return each component's equation: one that is of second order in it along every axis."""
        suited, found = [], dict[int, Form]()
        for form in forms:
            jets = set(self._calculus.jets(form.expression).values())
            pure = [tuple(2 * (a == axis) for a in self._axes) for axis in self._axes]
            suited.append([k for k in range(len(forms)) if all(Jet(k, o) in jets for o in pure)])
        lower = [form for form in forms if self._order(form.expression) < 2]
        for row in sorted(range(len(forms)), key=lambda row: len(suited[row])):
            if free := [k for k in suited[row] if k not in found]:
                found[row if row in free else free[0]] = forms[row]
        if not found or len(found) + len(lower) < len(forms):
            raise NoWeakForm("its equations are not of second order along every coordinate")
        components = range(len(forms))
        return [found.get(k) or lower.pop(0) for k in components], tuple(
            k in found for k in components
        )

    def _is_coefficient(self, factor: Expr) -> bool:
        """Say whether a factor can be taken under a derivative, by the product rule."""
        return self._order(factor) < 1 and not any(
            map(intervals.jumps, factor.atoms(sympy.Function))
        )

    def _law(self, form: Form, is_primary: Sequence[bool]) -> list[Expr]:
        calculus, scale = self._calculus, sympy.S.One
        taken: list[Derivative] = calculus.derivatives(form.written)
        if self._order(form.expression) > 1 and taken:
            first = calculus.normalised(taken)[0]
            factor = next(own.factor for own in taken if own[1:] == first[1:])
            # That makes diff(r*u_r, r)/r a flux, and it is what an interface keeps continuous.
            if self._order(factor) < 1 and (self._problem.domain.parts or not is_constant(factor)):
                scale = scale if factor.has(EIGENVALUE) else 1 / factor  # it must stay linear
        law, moved = [sympy.S.Zero] * (len(self._axes) + 1), []
        for own in taken:
            factor, jets = own.factor * scale, calculus.jets(own.flux).values()
            is_due = any(any(jet.orders) or not is_primary[jet.component] for jet in jets)
            if (is_due or own.is_named) and self._is_coefficient(factor):
                law[0] -= calculus.along(factor, own.axis) * own.flux
                law[own.axis + 1] -= factor * own.flux
                moved.append(own)
        law[0] += scale * calculus.rest(form.written, moved)
        jets = calculus.jets(sympy.Tuple(*law)).values()
        if any(sum(jet.orders) > is_primary[jet.component] for jet in jets):
            raise NoWeakForm(f"{form.key} has a derivative that can't be put into a flux")
        return law

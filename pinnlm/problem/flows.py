"""The parts of each equation that a balance counts, whatever its order: fluxes, and the rest."""

from itertools import zip_longest

import numpy as np
import sympy

from pinnlm.expressions.functions import PART, Expr, pick
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Form
from pinnlm.support.arrays import Array


def _split(problem: Problem, form: Form | None) -> tuple[list[tuple[Expr, Expr, int]], Expr]:
    """Return the factor, flux and axis of the derivatives in an equation, and the rest of it."""
    calculus, written = problem.scope.calculus, form.written if form else sympy.S.Zero
    taken = [
        own
        for own in calculus.derivatives(written)
        if not any(any(jet.orders) for jet in calculus.jets(own.factor).values())
        and not calculus.sites(sympy.Tuple(own.factor, own.flux))
    ]
    rest = calculus.rest(written, taken)
    rest = rest.xreplace(dict.fromkeys(calculus.sites(rest), sympy.S.Zero))
    return sorted((own[:3] for own in taken), key=lambda own: sympy.default_sort_key(own[0])), rest


def flows(problem: Problem) -> tuple[list[Expr], list[Expr], Array]:
    """Return the derivatives' factors, their fluxes and the fields; the equations' rests and the
    fields' slopes; and a table, (equations, axes, derivatives), of where each flux belongs."""
    calculus, axes, zero = problem.scope.calculus, range(len(problem.coordinates)), sympy.S.Zero
    calculus.work, terms = 0, problem.equations.terms
    factors, fluxes, rests, owners = [], [], [], []
    for number, term in enumerate(terms):
        taken, rest = zip(*(_split(problem, form) for form in term.forms or [None]), strict=True)
        rests.append(pick(PART, *rest))
        for axis in axes:
            along = ([own for own in part if own[2] == axis] for part in taken)
            for row in zip_longest(*along, fillvalue=(zero, zero)):
                factors.append(pick(PART, *(own[0] for own in row)))
                fluxes.append(pick(PART, *(own[1] for own in row)))
                owners.append(number * len(axes) + axis)
    fields = [calculus.function(k) for k in range(len(problem.components))]
    slopes = [calculus.along(field, axis) for field in fields for axis in axes]
    table = np.eye(len(terms) * len(axes))[:, owners].reshape(len(terms), len(axes), len(owners))
    anywhere, inside = (
        [calculus.substitute(form, problem.trials) for form in forms]
        for forms in (factors + fluxes + fields, rests + slopes)
    )
    return anywhere, inside, table

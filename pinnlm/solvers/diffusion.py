"""Added diffusion, under which a thin layer is thick and a nonlinear equation is nearly linear.

It is a multiple of each equation's highest derivatives in space, from the second order on.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pinnlm.expressions.calculus import given
from pinnlm.patches import sizes
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.assembly.system import Statement
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import SIZES
from pinnlm.patches.space import Space
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Group, build_group
from pinnlm.problem.weak_form import highest
from pinnlm.solvers.policy import HOMOTOPY
from pinnlm.support.arrays import Array, rms


def strengths(space: Space, guess: Fields) -> tuple[Array, float]:
    """Return coefficients that would outweigh the convection, and the least share worth adding."""
    problem, (model, parameters), added = space.problem, guess, highest(space.problem)
    found, least = np.zeros(len(added)), 0.5
    if not added:
        return found, least
    calculus, terms, system = problem.scope.calculus, problem.equations.terms, space.system(model)
    own = [calculus.partial(terms[row].expression, calculus.symbol(jet)) for row, jet in added]
    formulas = problem.formulas([calculus.substitute(form, problem.trials) for form in own])
    rows = Rows(model, formulas, *system.interior)
    coefficients = np.nan_to_num(rows.values(rows.inputs(parameters)))
    _, equations, values = next(system.term_values(parameters))
    slopes = sizes.slopes(equations, parameters)
    responses = {component: (orders.sum(axis=1), seeds) for component, orders, seeds in slopes}
    for k, ((row, jet), coefficient) in enumerate(zip(added, coefficients, strict=True)):
        (orders, seeds), top = responses[jet.component], sum(jet.orders)
        sign = np.sign(coefficient.mean())
        others = rms(np.abs(seeds[row, (orders > 0) & (orders < top)]).sum(axis=0))
        unmet = rms(np.nan_to_num(values[row])) / model.sizes[jet.component]
        if not space.task.is_linear:  # the guess may not show the convection that will come
            others = max(others, unmet)
        if others and (coefficient * sign >= 0).all():
            width, magnitude = space.domain.width[jet.orders.index(top)], np.abs(coefficient)
            found[k] = sign * others * (width / SIZES.rate) ** top
            weakest = max(magnitude.min(), HOMOTOPY.least_share * magnitude.mean())
            least = min(least, HOMOTOPY.negligible * weakest / abs(found[k] or np.inf) or 0.5)
    return found, least


def statement(space: Space, coefficients: Array) -> Statement:
    groups = [_equations(space.problem), *space.statement.groups[1:]]
    values = {given("diffusion", k).name: value for k, value in enumerate(coefficients)}
    return replace(space.statement, groups=groups, given=values)


@lru_cache(maxsize=1)
def _equations(problem: Problem) -> Group:
    calculus, terms = problem.scope.calculus, list(problem.equations.terms)
    for k, (row, jet) in enumerate(highest(problem)):
        more = given("diffusion", k) * calculus.symbol(jet)
        terms[row] = replace(terms[row], expression=terms[row].expression + more)
    unknowns = list(problem.spans)
    return build_group("equations", terms, problem.interior, calculus, problem.trials, unknowns)

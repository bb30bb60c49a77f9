"""What makes a problem one of the form A·u = λB·u."""

import sympy

from pinnlm.expressions.functions import EIGENVALUE, Expr
from pinnlm.problem.policy import PROBES
from pinnlm.problem.problem import Problem
from pinnlm.support.errors import InputError, at_key


def check_eigenvalue_problem(problem: Problem) -> None:
    config, calculus = problem.config, problem.scope.calculus
    if config.eigenvalues is None:
        return
    name, terms = (
        config.eigenvalues.name,
        [term for group in problem.groups for term in group.terms],
    )
    with at_key("eigenvalues.near"):
        problem.scope.constant(config.eigenvalues.near or "0")
    others = {
        "unknowns or observations": config.unknowns or config.observations,
        "a complex field": len(problem.components) > len(problem.fields),
        "parameters, each of whose values has modes of its own": config.parameters,
        "a moving end": problem.scope.moving,
    }
    for what in (what for what, is_there in others.items() if is_there):
        raise InputError(f"can't go with {what}", "eigenvalues")
    if not any(term.expression.has(EIGENVALUE) for term in terms):
        raise InputError(f"{name!r} is used in no equation or condition", "eigenvalues.name")
    for term in terms:
        form = calculus.substitute(term.expression, problem.trials)
        within = sympy.Tuple(*calculus.opened(form)[1:], *problem.trials)
        if form.diff(EIGENVALUE).has(EIGENVALUE) or within.has(EIGENVALUE):
            raise InputError(
                f"{term.text!r} must be linear in {name}, which must stand outside integrals and "
                f"trial forms. If it holds {name}**2, make that the eigenvalue",
                term.key,
            )
        is_linear = problem.formulas(
            [form.xreplace({EIGENVALUE: sympy.Float(PROBES.generic)})]
        ).is_linear
        if not is_linear or _without_fields(problem, form) != 0:
            raise InputError(
                f"{term.text!r} must be linear in the fields, and hold when they are zero. "
                "Modes are normalised for you; for a nonlinear problem, make the eigenvalue "
                "an unknown",
                term.key,
            )


def _without_fields(problem: Problem, form: Expr) -> Expr:
    calculus = problem.scope.calculus
    sites = [
        s for s, site in calculus.sites(form).items() if _without_fields(problem, site.inner) == 0
    ]
    return form.xreplace(dict.fromkeys([*calculus.jets(form), *sites], sympy.S.Zero))

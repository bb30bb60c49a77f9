"""Where a problem's delays carry its kinks."""

import sympy

from pinnlm.problem import readings
from pinnlm.problem.policy import FEATURES
from pinnlm.problem.problem import Problem


def by_axis(problem: Problem) -> dict[int, set[float]]:
    """Return the constant delays along each axis."""
    calculus, found = problem.scope.calculus, dict[int, set[float]]()
    whole = calculus.opened(sympy.Tuple(*(term.expression for term in problem.equations.terms)))
    conditions = sympy.Tuple(*(t.expression for g in problem.conditions for t in g.terms))
    for site in calculus.sites(whole + conditions).values():
        moves = list(site.at)
        for axis, to in readings.paths(site, calculus) if site.bounds else ():
            moves += [(axis, to.xreplace({site.variable: end})) for end in site.bounds]
        for axis, to in moves:
            if (delay := calculus.coordinates[axis] - to).is_Number and delay > 0:
                found.setdefault(axis, set()).add(float(delay))
    return found


def carried(kinks: set[float], delays: set[float], end: float) -> set[float]:
    """A delay carries each kink forward, and smooths it by one order."""
    latest = kinks
    for _ in range(FEATURES.echoes):
        latest = {float(f"{k + d:.14g}") for k in latest for d in delays if k + d < end} - kinks
        if len(kinks) + len(latest) > FEATURES.most_echoes:
            break
        kinks = kinks | latest
    return kinks

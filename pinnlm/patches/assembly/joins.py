"""What must be continuous where two patches meet."""

from collections.abc import Sequence

from pinnlm.expressions.calculus import Jet
from pinnlm.problem.fluxes import Flux
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Formulas


def highest_orders(problem: Problem) -> list[list[int]]:
    """Return each component's highest derivative along each axis, in the equations."""
    jets, axes = problem.equations.formulas.jets, range(len(problem.coordinates))
    if problem.ends:  # a moving end's own equation is a condition
        ends = {jet.component for jet in problem.ends.jets}
        jets = jets + [
            j for g in problem.conditions for j in g.formulas.jets if j.component in ends
        ]
    return [
        [max((j.orders[axis] for j in jets if j.component == k), default=0) for axis in axes]
        for k in range(len(problem.components))
    ]


def continuous(problem: Problem, axis: int, fluxes: Sequence[Flux]) -> Formulas | None:
    """Return each network's derivatives along `axis`, below the order of the equations.

    A flux takes the place of the derivatives that it lets jump. A field that does not depend on
    the axis has a copy on each patch, and the copies must agree. Around a period it is the fields
    that are joined, since a trial form need not be periodic.
    """
    calculus, highest = problem.scope.calculus, [orders[axis] for orders in highest_orders(problem)]
    forms, replaced = [], set()
    for flux in (flux for flux in fluxes if flux.axis == axis):
        forms.append(calculus.substitute(flux.expression, problem.trials))
        orders = {(jet.component, jet.orders[axis]) for jet in calculus.jets(forms[-1]).values()}
        replaced |= {(k, order) for k, order in orders if order + flux.level == highest[k]}
    for component, field in enumerate(problem.components):
        for order in range(highest[component] if axis in field.axes else 1):
            index = tuple(order * (at == axis) for at in range(len(problem.coordinates)))
            if (component, order) not in replaced:
                jet = Jet(component, index, of_network=axis not in problem.domain.periodic)
                forms.append(calculus.substitute(calculus.symbol(jet), problem.trials))
    return problem.formulas(forms) if forms else None

"""Checks of a problem's mathematics, made before any training."""

from collections.abc import Iterator

import numpy as np
import sympy

from pinnlm.expressions.calculus import normal_key
from pinnlm.expressions.functions import PART, Expr, symbols_in
from pinnlm.expressions.program import Program
from pinnlm.geometry.places import Place, Points
from pinnlm.problem import readings
from pinnlm.problem.classical import at_truth, exact_solution
from pinnlm.problem.eigenvalues import check_eigenvalue_problem
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Term
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key
from pinnlm.support.wording import counted

_EXACT_TOLERANCE = 1e-5  # of a term's size; constants are often given to six digits


def check_problem(problem: Problem) -> list[str]:
    """Raise an InputError for what can't be right, and return warnings for what looks wrong."""
    with problem.config.blamed():
        _check_use(problem)
        _check_sites(problem)
        check_eigenvalue_problem(problem)
        _check_exact(problem)
        return [*problem.notes, *_unobserved(problem), *too_few_conditions(problem)]


def _check_use(problem: Problem) -> None:
    config, scope = problem.config, problem.scope
    expressions = [*problem.trials, *(t.expression for g in problem.groups for t in g.terms)]
    for position, source in enumerate(config.observations):
        for text in source.columns or ():
            with at_key(f"observations[{position}].columns.{text}"):
                expressions += scope.value(text, live=True)
    everything = scope.calculus.opened(sympy.Tuple(*expressions))
    names = {symbol.name for symbol in symbols_in(everything)}
    for name in config.unknowns:
        if name not in names:
            raise InputError("is used in no equation, condition or observation", f"unknowns.{name}")
    for name, function in problem.functions.items():
        if function.key not in names:
            raise InputError(
                "is used in no equation, condition or observation", f"functions.{name}"
            )
        if not config.observations:
            raise InputError("nothing determines it: add 'observations'", f"functions.{name}")
    own = sum(unknown.each for unknown in problem.unknowns) * (len(problem.experiments) - 1)
    if len(problem.sought) + own > limits.SOUGHT:
        raise InputError(f"come to more than {limits.SOUGHT:,} numbers in all", "unknowns")
    used = {jet.component for jet in scope.calculus.jets(everything).values() if not jet.of_network}
    for name, field in problem.fields.items():
        if not used.intersection(field.components):
            raise InputError("is used in no equation, condition or observation", f"fields.{name}")
    if config.collocation.sampler == "observations" and not config.observations:
        raise InputError("there are no observations to take points from", "collocation.sampler")


def _check_sites(problem: Problem) -> None:
    calculus = problem.scope.calculus
    for term in (term for group in problem.groups for term in group.terms):
        for site in calculus.sites(calculus.opened(term.expression)).values():
            if not all(readings.is_known(end, calculus) for end in site.bounds):
                raise InputError(
                    "has an integral whose ends depend on the solution; let its variable run from "
                    "0 to 1, as in tau*integral(y(t=t - tau*s), s, 0, 1)",
                    term.key,
                )


def _unobserved(problem: Problem) -> Iterator[str]:
    """Unknowns need observations, or conditions to spare, as in an eigenvalue problem."""
    if problem.unknowns and not problem.config.observations:
        names = ", ".join(problem.config.unknowns)
        if spare_conditions(problem) <= 0:
            raise InputError(f"nothing determines {names}: add 'observations'", "unknowns")
        yield f"There are no observations, so the conditions alone must determine {names}."


def spare_conditions(problem: Problem) -> int:
    """Count the conditions beyond those that the equations look to need."""
    spare = sum(given - needed for _, needed, given in _condition_counts(problem))
    others = (group for group in problem.conditions if not _is_on_a_side(problem, group.where))
    return spare + sum(len(group.terms) for group in others)


def too_few_conditions(problem: Problem) -> Iterator[str]:
    if problem.config.observations:
        return  # data can stand in for conditions
    if lacks_equations(problem):
        yield "There are fewer equations than fields, so the solution may not be unique."
    for axis, needed, given in _condition_counts(problem):
        if given < needed:
            name = problem.coordinates[axis]
            yield (
                f"The equations look to need {counted(needed, 'condition')} along {name}, "
                f"and the config gives {given}. The solution may not be unique."
            )


def lacks_equations(problem: Problem) -> bool:
    """Say whether some field has neither an equation nor a spare condition to determine it."""
    return len(problem.equations.terms) + _fixed_by_conditions(problem) < len(problem.components)


def has_unknown_function(problem: Problem) -> bool:
    """Say whether observations must make up for a missing equation."""
    lacking = len(problem.equations.terms) < len(problem.components)
    return lacking and bool(problem.config.observations)


def has_all_conditions(problem: Problem) -> bool:
    """Say whether the conditions look to be enough, without any observations."""
    return all(given >= needed for _, needed, given in _condition_counts(problem))


def _fixed_by_conditions(problem: Problem) -> int:
    """Count the fields that a spare condition can determine, as u(x, 1) does a source q(x).

    Each such field takes one condition, on a place that runs along all of its coordinates.
    """
    axes = set(range(len(problem.coordinates)))
    spare = {axis: given - needed for axis, needed, given in _condition_counts(problem)}
    spans = [axes - {axis} for axis, count in spare.items() for _ in range(count)]
    for group in problem.conditions:
        for piece in group.place.pieces:
            is_counted = piece.dimension == len(axes) - 1 and spare.keys() >= set(piece.fixed)
            spans += [] if is_counted else [axes - set(piece.fixed)] * len(group.terms)
    count = 0
    for field in sorted(problem.components, key=lambda field: -len(field.axes)):
        fitting = [span for span in spans if span >= set(field.axes) and span != axes]
        if fitting:
            spans.remove(min(fitting, key=len))
            count += 1
    return count


def _is_on_a_side(problem: Problem, place: Place | Points) -> bool:
    return isinstance(place, Place) and place.dimension == len(problem.coordinates) - 1


def _condition_counts(problem: Problem) -> list[tuple[int, int, int]]:
    key = "counts", *(unknown.initial for unknown in problem.unknowns)
    return problem.remembered(key, lambda: list(_counted(problem)))


def _counted(problem: Problem) -> Iterator[tuple[int, int, int]]:
    """Yield (axis, conditions needed, conditions given), counting as for an ODE along each axis."""
    domain, calculus = problem.domain, problem.scope.calculus
    jets = [j for t in problem.equations.terms for j in calculus.jets(t.expression).values()]
    for axis in range(len(problem.coordinates)):
        if axis in domain.periodic:
            continue
        orders = [
            max((jet.orders[axis] for jet in jets if jet.component == k), default=0)
            for k in range(len(problem.components))
        ]
        # In a system of mixed order, such as a flow with its pressure, the lower orders take none.
        mixed = axis != domain.time and len(problem.coordinates) > 1
        needed = sum(order for order in orders if order == max(orders) or not mixed)
        given = sum(_built_in(problem, k, axis, order) for k, order in enumerate(orders))
        for group in problem.conditions:
            for piece in group.place.pieces:
                if piece.dimension == len(problem.coordinates) - 1:
                    across = 2 * (axis != domain.time) if piece.surface else axis in piece.fixed
                    given += len(group.terms) * across
        yield axis, needed, given


def _built_in(problem: Problem, component: int, axis: int, order: int) -> int:
    """Count the derivatives that a trial form fixes at the two ends of an axis."""
    field, domain, calculus = problem.components[component], problem.domain, problem.scope.calculus
    if problem.config.fields[field.name].trial is None:
        return 0
    if domain.regions and axis != domain.time:
        return order  # it may vanish on the region's boundary
    rng, form, count = np.random.default_rng(0), calculus.fixed(problem.trials[component]), 0
    points = rng.uniform(domain.low, domain.high, (3, 16, len(domain.low))).transpose(2, 0, 1)
    points[axis, 0], points[axis, 1] = domain.low[axis], domain.high[axis]
    for _ in range(order):
        guesses = np.array([unknown.initial or 1.0 for unknown in problem.sought])
        known = problem.sought_inputs(guesses) | {PART.name: 0}
        known |= dict(zip(problem.coordinates, points, strict=True))
        one, other = (
            Program([form])(
                {jet.key: rng.random() for jet in calculus.jets(form).values()} | known
            )[0]
            for _ in range(2)
        )
        freedom = np.abs(np.broadcast_to(one - other, (3, 16))).max(axis=1)
        count += int((freedom[:2] <= 1e-10 * freedom[2]).sum())
        form = calculus.along(form, axis)
    return count


def _check_exact(problem: Problem) -> None:
    solution = exact_solution(problem)
    if all(form is None for form in solution):
        return
    for group in problem.groups:
        if group.formulas.readings or _is_at_infinity(group.place):
            continue
        points = group.place.sample(np.random.default_rng(0), 200)
        for term in group.terms:
            with at_key("reference.exact"):
                _check_term(problem, term, solution, points)


def _is_at_infinity(place: Place) -> bool:
    return any(
        piece.fixed.get(axis) == (piece.domain.high if side > 0 else piece.domain.low)[axis]
        for piece in place.pieces
        for axis, far in piece.domain.unbounded.items()
        for side in far.sides
    )


def _check_term(problem: Problem, term: Term, solution: list[Expr | None], points: Points) -> None:
    calculus, expression = problem.scope.calculus, term.expression
    names = {symbol.name for symbol in symbols_in(expression)}
    if names & problem.spans.keys() - {u.name for u in problem.unknowns if u.truth is not None}:
        return
    if any(solution[jet.component] is None for jet in calculus.jets(expression).values()):
        return
    expression = at_truth(problem, expression)
    inside = problem.interior.sample(np.random.default_rng(0), 200)

    def values(form: Expr, at: Points) -> Array:
        inputs = dict(zip(problem.coordinates, at.coordinates, strict=True))
        inputs[PART.name] = problem.domain.part_of(at.coordinates)
        for axis, row in enumerate(() if at.normals is None else at.normals):
            inputs[normal_key(axis)] = row
        result = Program([calculus.substitute(form, solution)])(inputs)[0]
        return np.nan_to_num(np.abs(np.broadcast_to(result, len(at))), posinf=0)

    # A term's size is its response to its fields, each at the size that it has in the interior.
    size = 0.0
    for symbol, jet in calculus.jets(expression).items():
        least = values(calculus.function(jet.component), inside).max()
        least *= np.prod(problem.domain.width ** -np.array(jet.orders, dtype=float))
        slope = values(calculus.partial(expression, symbol), points).max()
        size += slope * max(least, values(symbol, inside).max())
    misses = values(expression, points)
    if misses.max() > _EXACT_TOLERANCE * size + 1e-12 * (size == 0):
        where = problem.domain.describe(points.coordinates[:, misses.argmax()])
        raise InputError(
            f"does not satisfy {term.key} ({term.text}): it is off by {misses.max():.3g} at {where}"
        )

"""A problem as classical solvers see it: in its fields, with the unknowns at their true values.

Whatever a solver would have to ignore is refused here, so that no run is scored against the
solution of another problem.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from pinnlm.expressions.calculus import Jet
from pinnlm.expressions.functions import PART, Expr, number, symbols_in
from pinnlm.expressions.program import Program
from pinnlm.problem.policy import PROBES
from pinnlm.problem.problem import Problem
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key, suggest

Face = tuple[int, float]  # an axis, and the coordinate's value


def at_truth(problem: Problem, expression: Expr) -> Expr:
    """Return `expression` with numbers for its constants and its unknowns."""
    expression = problem.scope.calculus.fixed(expression)
    for unknown in problem.unknowns:
        if expression.has(symbol := sympy.Symbol(unknown.name)):
            if unknown.truth is None:
                raise InputError(f"needs a 'truth' for the unknown {unknown.name!r}")
            expression = expression.xreplace({symbol: number(unknown.truth)})
    return expression


def exact_solution(problem: Problem) -> list[Expr | None]:
    """Return each real field's entry under `reference.exact`, or None where it has none."""
    solution: list[Expr | None] = [None] * len(problem.components)
    reference = problem.config.reference
    for name, text in ((reference and reference.exact) or {}).items():
        with at_key(f"reference.exact.{name}"):
            if name not in problem.fields:
                raise InputError(f"{name!r} is not a field{suggest(name, problem.fields)}")
            value, parts = problem.scope.value(text), problem.fields[name].components
            for part, form in zip(parts, value if len(parts) == 2 else [value.real()], strict=True):
                solution[part] = at_truth(problem, form)
    moving, calculus = problem.scope.moving, problem.scope.calculus
    for field, form in zip(problem.components, solution, strict=True):
        if form is not None:
            with at_key(f"reference.exact.{field.name}"):
                # A position between moving ends is in terms of the fields that are those ends.
                form = calculus.substitute(form, solution) if moving else form
                problem.scope.require_coordinates_only(form.xreplace({PART: sympy.S.Zero}))
    return [
        form if form is None or not moving else calculus.substitute(form, solution)
        for form in solution
    ]


def content_hash(problem: Problem) -> str:
    """Return a digest of the mathematics, which no setting of the training changes."""
    domain, fixed = problem.domain, problem.scope.calculus.fixed
    content = [
        [domain.coordinates, domain.low.tolist(), domain.high.tolist(), domain.periodic],
        [problem.config.region, list(problem.fields.values())],
        [(unknown.name, unknown.truth) for unknown in problem.unknowns],
        [sympy.srepr(fixed(trial)) for trial in problem.trials],
    ]
    if problem.tables or domain.parts:
        content.append(
            [problem.config.parts, *(table.tolist() for table in problem.tables.values())]
        )
    for group in problem.groups:
        pieces = [(piece.fixed, len(piece.filters)) for piece in group.place.pieces]
        content.append(
            [group.place.name, pieces, *(sympy.srepr(fixed(t.expression)) for t in group.terms)]
        )
    return hashlib.sha256(repr(content).encode()).hexdigest()


def equations(problem: Problem) -> list[Expr]:
    """Return the equations of a problem on a plain box, one for each real field."""
    domain = problem.domain
    if domain.regions:
        raise InputError("works on boxes, and this problem has a region")
    if domain.parts or domain.unbounded or domain.moving is not None or problem.config.eigenvalues:
        raise InputError("takes no parts, eigenvalues, or ends that move or are infinite")
    if any(group.formulas.readings for group in problem.groups):
        raise InputError("takes no integrals or values elsewhere")
    if any(len(field.axes) < len(problem.coordinates) for field in problem.components):
        raise InputError("needs every field to depend on every coordinate")
    terms = problem.equations.terms
    if len(terms) != len(problem.components):
        raise InputError("needs as many equations as fields")
    return [at_truth(problem, term.expression) for term in terms]


def time_derivatives(problem: Problem) -> Formulas:
    """Solve the equations of an evolution in one space coordinate for each field's u_t."""
    time, calculus = problem.domain.time, problem.scope.calculus
    if time is None or len(problem.coordinates) != 2 or time in problem.domain.periodic:
        raise InputError("needs two coordinates: one in space, and the time t")
    residuals = equations(problem)
    first = (int(time == 0), int(time == 1))
    rates = [calculus.symbol(Jet(part, first)) for part in range(len(residuals))]
    mass = sympy.ImmutableMatrix(
        [[calculus.partial(residual, rate) for rate in rates] for residual in residuals]
    )
    rest = sympy.ImmutableMatrix(residuals).xreplace(dict.fromkeys(rates, sympy.S.Zero))
    timed = any(jet.orders[time] for m in (mass, rest) for jet in calculus.jets(m).values())
    # With one time derivative an equation, solving for them is a division.
    pivots = sorted((column, row) for (row, column), entry in mass.todok().items() if entry != 0)
    once = list(range(len(rates)))
    if timed or [c for c, _ in pivots] != once or sorted(row for _, row in pivots) != once:
        raise InputError("needs equations that give each field's first derivative in t")
    return problem.formulas([-rest[row] / mass[row, column] for column, row in pivots])


class FaceValues:
    """The fields' values on some faces of the box, from trial forms or conditions.

    Any other condition is refused.
    """

    def __init__(self, problem: Problem, faces: Sequence[Face]) -> None:
        self._problem = problem
        forms: dict[tuple[Face, int], Expr] = {}
        for group in problem.conditions:
            for piece in group.place.pieces:
                face = next(iter(piece.fixed.items()))
                for term in group.terms:
                    part, form = self._solved(at_truth(problem, term.expression))
                    whole = len(piece.fixed) == 1 and not piece.filters and face in faces
                    if not whole or form is None or forms.setdefault((face, part), form) != form:
                        raise InputError(f"can't impose {term.key}: {term.text}")
        self._programs = {}
        for face in faces:
            row = [self._choose(face, k, forms.get((face, k))) for k in range(len(problem.trials))]
            self._programs[face] = Program(row)

    def __call__(self, face: Face, points: Any) -> Array:
        """Return the values, (real fields, points), at `points` moved onto `face`."""
        return self._on(self._programs[face], face, points)

    def _on(self, program: Program, face: Face, points: Any) -> Array:
        points = np.array(np.broadcast_arrays(*points), dtype=np.float64)
        points[face[0]] = face[1]
        values = program(dict(zip(self._problem.coordinates, points, strict=True)))
        return np.array([np.broadcast_to(value, points.shape[1:]) for value in values])

    def _solved(self, condition: Expr) -> tuple[int, Expr | None]:
        """Solve a condition of the form a·u + b = 0 for u."""
        jets = self._problem.scope.calculus.jets(condition)
        if len(jets) != 1:
            return 0, None
        ((symbol, jet),) = jets.items()
        slope = self._problem.scope.calculus.partial(condition, symbol)
        if any(jet.orders) or slope.has(symbol):
            return 0, None
        form = -condition.xreplace({symbol: sympy.S.Zero}) / slope
        plain = all(s.name in self._problem.coordinates for s in symbols_in(form))
        return jet.component, form if plain else None

    def _choose(self, face: Face, part: int, condition: Expr | None) -> Expr:
        """Return the trial form if the network drops out of it on `face`, else the condition."""
        problem, domain = self._problem, self._problem.domain
        trial = at_truth(problem, problem.trials[part])
        networks = problem.scope.calculus.jets(trial)
        forms = [trial.xreplace(dict.fromkeys(networks, number(net))) for net in (0.3, 0.7)]
        unit = np.random.default_rng(0).random((len(domain.low), 64))
        points = domain.low[:, None] + domain.width[:, None] * unit
        program = Program([*forms, forms[0] if condition is None else condition])
        inside = np.abs(self._on(program, (0, points[0]), points)).max()
        one, other, demanded = self._on(program, face, points)
        where = f"{problem.components[part].name} at {problem.coordinates[face[0]]} = {face[1]:g}"
        if np.abs(one - other).max() <= PROBES.cancelled * inside:
            if np.abs(one - demanded).max() > PROBES.agreed * inside:
                raise InputError(f"the trial form and a condition disagree on {where}")
            return forms[0]
        if condition is None:
            raise InputError(f"needs the value of {where}, from a trial form or a condition")
        return condition

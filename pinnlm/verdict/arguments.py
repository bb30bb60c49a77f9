"""The arguments that a solution gives to unknown functions, and whether their ranges hold them."""

import numpy as np

from pinnlm.evaluation.reader import Reader
from pinnlm.expressions.calculus import normal_key
from pinnlm.expressions.series import Series, UnknownFunction
from pinnlm.geometry.places import Points
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.verdict.evidence import Solutions
from pinnlm.verdict.policy import ACCURACY


def arguments_taken(solutions: Solutions, function: UnknownFunction, team: Team) -> Array | None:
    """Sample the arguments that the equations and conditions give it, (arguments, samples).

    Return None if none of them depends on a field.
    """
    rng, count = np.random.default_rng(0), ACCURACY.samples // len(solutions) + 1
    found, uses_fields = [], False
    for model, parameters in solutions:
        problem, calculus = model.problem, model.problem.scope.calculus
        reader = Reader(problem, (model, parameters, team))
        normals = set(map(normal_key, range(len(problem.coordinates))))
        for group in problem.groups:
            calls = {call for term in group.terms for call in term.expression.atoms(Series)}
            for forms in sorted({c.args[:-1] for c in calls if c.function == function}, key=str):
                if any(normals & calculus.inputs(form) for form in forms):
                    return None
                formulas = problem.formulas([calculus.substitute(f, problem.trials) for f in forms])
                uses_fields |= formulas.has_fields
                # A field's extremes tend to lie on the boundary, where the conditions are.
                places = problem.groups if group.kind == "equations" else [group]
                points = np.hstack([g.place.sample(rng, count).coordinates for g in places])
                found.append(np.asarray(reader.values(formulas, Points(points))))
    if not uses_fields:
        return None
    taken = np.hstack(found)
    taken = taken[:, (np.abs(taken) < 1e150).all(axis=0)]
    return taken if taken.size else None


def doubts(solutions: Solutions, team: Team) -> list[str]:
    """Name each argument that goes where its function's series only repeats itself."""
    found = []
    for function in solutions[0][0].problem.series:
        taken = arguments_taken(solutions, function, team)
        for k, values in enumerate(() if taken is None else taken):
            low, high = function.low[k], function.high[k]
            if max(low - values.min(), values.max() - high) > function.margin * (high - low):
                found.append(
                    f"The argument {function.arguments[k]} of {function.name} runs from "
                    f"{values.min():.3g} to {values.max():.3g}, far beyond its `range` of "
                    f"{low:g} to {high:g}. Widen that."
                )
    return found

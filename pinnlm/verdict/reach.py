"""The checks of a problem's sites and tables, before training and after it; and its outputs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pinnlm.evaluation.model import has_values
from pinnlm.evaluation.reader import Reader
from pinnlm.geometry.places import Place, Points
from pinnlm.problem.pooling import reported_outputs
from pinnlm.problem.task import Task
from pinnlm.problem.terms import Formulas
from pinnlm.support.errors import InputError, at_key
from pinnlm.support.linalg import Team
from pinnlm.verdict.error import LARGE_ERROR
from pinnlm.verdict.evidence import Scatter, Solutions
from pinnlm.verdict.policy import ACCURACY
from pinnlm.verdict.results import Output, Result
from pinnlm.verdict.uncertainty import of_output

_SINGULAR = (
    "has an integral that can't be taken to better than {:.0e}. If its integrand is singular, "
    "remove the singularity by a change of the variable"
)


def _trials(task: Task, is_solved: bool) -> Iterator[tuple[str, Formulas, Points]]:
    """Yield each group's key and formulas, with points of its place and of that place's rim."""
    domain, rng = task.problem.domain, np.random.default_rng(0)
    for group in task.groups:
        formulas, key, where = group.formulas, group.terms[0].key, group.where
        key = key if len(group.terms) == 1 else key.split("[")[0]
        # A side of an interface is read at the point that asks, so it can't be out of reach.
        far = any(
            r.site.part is None or r.site.at or r.inner.readings or r.inner.table_calls
            for r in formulas.readings
        )
        if not (far or formulas.table_calls):
            continue
        if isinstance(where, Points):
            yield key, formulas, where
            continue
        count = ACCURACY.least_points if formulas.has_integrals else ACCURACY.samples
        yield key, formulas, where.sample(rng, count)
        # On the rim a field may be all rounding, which no rule can integrate.
        for piece in () if is_solved and formulas.has_integrals else where.pieces:
            rim = (
                replace(piece, fixed=piece.fixed | {axis: float(end[axis])}).measured()
                for axis in piece.free
                for end in (domain.low, domain.high)
            )
            for edge in filter(None, rim):
                points = Place("", (edge,)).sample(rng, count // 10)
                if points.normals is not None or not where.has_normals:
                    yield key, formulas, points


def check_reach(task: Task) -> None:
    """Refuse what is known before training to look outside the domain or outside a table."""
    problem = task.problem
    anywhere = problem.interior.sample(np.random.default_rng(0), 1)
    outputs = ((f"outputs.{name}", own, anywhere) for name, own in problem.outputs.items())
    for key, formulas, points in (*_trials(task, False), *outputs):
        with problem.config.blamed(), at_key(key):
            (reader := Reader(problem)).values(formulas, points)
            if reader.complaints:
                raise InputError(reader.complaints[0])
            if reader.quadrature_error > ACCURACY.poor_rule:
                raise InputError(_SINGULAR.format(reader.quadrature_error))


def after_training(task: Task, solutions: Solutions, error: float, team: Team) -> tuple[float, str]:
    """Return the error of the terms' integrals, and what a solution asks for in vain."""
    worst = 0.0
    for own, (model, parameters) in zip(task.experiments, solutions, strict=True):
        if not has_values(model):
            continue
        problem = own.problem
        for key, formulas, points in _trials(own, True):
            reader = Reader(problem, (model, parameters, team), _slack(error), as_trained=True)
            reader.values(formulas, points)
            worst = max(worst, reader.quadrature_error)
            if reader.quadrature_error > (task.config.tolerance or LARGE_ERROR):
                reader.complaints.append(f"the term {_SINGULAR.format(reader.quadrature_error)}")
            if reader.complaints:
                return worst, f"in {key}, {reader.complaints[0]}"
        if problem.ends:
            points = problem.interior.sample(np.random.default_rng(0), ACCURACY.samples)
            low, high = model.evaluate(problem.ends, points, parameters, team)
            if (high <= low).any():
                return worst, "the moving ends cross"
    return worst, ""


def _slack(error: float) -> float:
    return ACCURACY.overshoot * min(error, 1e-4)


def add_outputs(
    result: Result, solutions: Solutions, scatter: Scatter | None, error: float, team: Team
) -> None:
    problems = [model.problem for model, _ in solutions]
    for name, k, stated in reported_outputs(problems) if has_values(solutions[0][0]) else ():
        reader, output = Reader(problems[k], (*solutions[k], team), _slack(error)), Output()
        value, causes = float(reader.outputs([stated])[0]), reader.complaints
        if (poor := reader.quadrature_error) > ACCURACY.poor_rule:
            result.warnings.append(f"The output {name} {_SINGULAR.format(poor)}.")
        if causes or not np.isfinite(value):
            cause = causes[0] if causes else "it is not finite, or the run did not get that far"
            result.warnings.append(f"The output {name} has no value: {cause}.")
        else:
            if scatter:
                own = scatter.responses[k]
                output = of_output(*solutions[k], stated, own, scatter.freedom, team)
            output.value = value
        result.outputs[name] = output

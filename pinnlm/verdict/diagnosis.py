"""The verdict on a result, and its warnings in words. Nothing else says what has converged."""

import numpy as np

from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.stops import Stop
from pinnlm.verdict import misfit, optima, reach, uncertainty
from pinnlm.verdict.error import LARGE_ERROR, NO_SOLUTION
from pinnlm.verdict.evidence import Evidence, Solutions
from pinnlm.verdict.results import Result
from pinnlm.verdict.statistics import statistics

_NO_FREEDOM = (
    "The fit can pass through every measurement of {}, so their noise can't be estimated, and the "
    "error bars leave it out. Give `sigma`, or observe more."
)
_ZERO = (
    "The solution is zero everywhere, since nothing in the problem drives it away from zero. If "
    "another is meant, add a source, or a condition on its size, such as its value at a point."
)
_FREE = (
    "The run did not converge to one answer: {} could be quite different with the same residual. "
    "Look for a missing condition (a pressure needs its value at one point) or a resonance, or "
    "solve on a shorter interval."
)


def judge(
    result: Result, task: Task, fields: Solutions, known: Evidence, remedies: list[str], team: Team
) -> list[Array] | None:
    """Fill in the verdict, error bars, outputs and warnings. Return the responses to noise."""
    (found, is_vouched, fit), config, names = known, task.config, task.problem.components
    misfits, scatter = misfit.misfits(task, fields, team), fit.scatter if fit else None
    result.fit = statistics(misfits, scatter.leverages) if scatter else None
    moved, notes = uncertainty.add_error_bars(result, task, fields, fit, found.unknown_errors, team)
    is_free, bound = found.undetermined >= 0, config.tolerance or LARGE_ERROR
    error = max(found.error, float(is_free))
    quadrature_error, fault = reach.after_training(task, fields, error, team)
    doubts = [NO_SOLUTION] * (result.stop_reason is Stop.NO_SOLUTION) + found.doubts
    if found.is_zero and config.unknowns:
        doubts.append(f"Zero suits any value of {', '.join(config.unknowns)}.")
    is_accurate = error <= bound and not (is_free or doubts or moved)
    fits = is_vouched or not any(own.is_gross for own in misfits)
    result.converged = is_accurate and fits and not fault
    result.estimated_error, warnings = max(error, quadrature_error), result.warnings
    if result.converged and result.stop_reason is Stop.SETTLED:
        result.stop_reason = Stop.CONVERGED
    where = "".join(f" {sentence}" for sentence in (*moved, found.place) if sentence)
    if is_free:
        warnings.append(_FREE.format(names[found.undetermined].name))
    elif doubts:
        warnings.append(f"The run did not converge. {' '.join(doubts)}{where}")
    elif not is_accurate:
        cause = _shortfall(names[np.argmax(found.errors)].name, error, bound, result, where)
        warnings.append(f"The run did not converge{cause} {'; or '.join(remedies)}.")
    warnings += [_ZERO] * found.is_zero
    for own in misfits:
        warnings += own.warnings(is_vouched)
        spare = len(own.misses) - (scatter.leverages[own.quantity] if scatter else 0.0)
        if own.sigma is None and spare < 0.5:
            warnings.append(_NO_FREEDOM.format(own.name))
    warnings += notes + found.notes
    if fit and fit.search:
        optima.describe(result, task.problem, fit)
    warnings += [f"The run did not converge to a solution: {fault}."] * bool(fault)
    reach.add_outputs(result, fields, scatter, error, team)
    return scatter.responses if scatter else None


def _shortfall(name: str, error: float, bound: float, result: Result, where: str) -> str:
    """Return the words between "The run did not converge" and the remedies."""
    if error <= bound:
        return f": its own error moves the unknowns.{where} Try"
    if error <= LARGE_ERROR:
        return f" to its tolerance of {bound:g}: {name} could be off by {error:.0e}.{where} Try"
    size = f"{error:.0%}" if error < 1 else "its whole size"
    return (
        f": the held-out residual is {result.relative_residual:.1e} of the terms' sizes, and "
        f"{name} could be off by {size}.{where} Check that the conditions agree with each other, "
        "then try"
    )

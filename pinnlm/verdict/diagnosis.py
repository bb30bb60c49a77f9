"""The verdict on a result, and its warnings in words. Nothing else says what has converged."""

from pinnlm.problem.task import Task
from pinnlm.support.arrays import rms
from pinnlm.support.linalg import Team
from pinnlm.support.stops import Stop
from pinnlm.verdict import misfit, optima, reach
from pinnlm.verdict.error import LARGE_ERROR, ErrorEstimate
from pinnlm.verdict.evidence import Evidence, Solutions
from pinnlm.verdict.misfit import Misfit
from pinnlm.verdict.results import Result
from pinnlm.verdict.statistics import statistics
from pinnlm.verdict.uncertainty import ErrorBars, error_bars

_ABOVE_SIGMA = 2  # a misfit of this many sigmas is no chance
_NOTABLE = 0.01  # of the data's variation; a smaller systematic misfit is not worth a warning

_NO_FREEDOM = (
    "The fit can pass through every measurement of {}, so their noise can't be estimated, and the "
    "error bars leave it out. Give `sigma`, or observe more."
)
_ZERO = (
    "The solution is zero everywhere, since nothing in the problem drives it away from zero. If "
    "another is meant, add a source, or a condition on its size, such as its value at a point."
)


def judge(result: Result, task: Task, solutions: Solutions, evidence: Evidence, team: Team) -> None:
    """Fill in the result's verdict, error bars, outputs and warnings."""
    estimate, remedies, fit, notes = evidence
    tolerance, doubts = task.config.tolerance, list(estimate.doubts)
    scatter, profiles = (fit.scatter, fit.profiles) if fit else (None, {})
    bars = error_bars(task, solutions, scatter, estimate, team, profiles)
    misfits = misfit.misfits(task, solutions, team)
    quadrature_error, fault = reach.after_training(task, solutions, estimate.size, team)
    if estimate.is_zero and task.config.unknowns:
        doubts.append(f"Zero suits any value of {', '.join(task.config.unknowns)}.")
    is_accurate = estimate.size <= (tolerance or LARGE_ERROR) and not (doubts or bars.doubts)
    result.estimated_error = max(estimate.size, quadrature_error)
    result.unknowns, result.uncertainty = bars.unknowns, bars.fields
    if scatter is not None:
        result.fit = statistics(misfits, scatter.leverages)
        result.fit.correlations = bars.correlations
    # Where no fit on patches vouches for the optimum, a gross misfit may be the network's own.
    is_vouched = estimate.is_unique is not None
    fits = is_vouched or not any(m.is_gross for m in misfits)
    result.converged = is_accurate and fits and not fault
    if result.converged and result.stop_reason is Stop.SETTLED:
        result.stop_reason = Stop.CONVERGED
    if not is_accurate:
        result.warnings.append(_not_converged(result, estimate, doubts, bars, tolerance, remedies))
    else:
        result.warnings += estimate.notes
    if estimate.is_zero:
        result.warnings.append(_ZERO)
    for m in misfits:
        result.warnings += _about_misfit(m, is_vouched)
        if scatter and m.sigma is None and len(m.misses) - scatter.leverages[m.quantity] < 0.5:
            result.warnings.append(_NO_FREEDOM.format(m.name))
    result.warnings += [*bars.notes, *notes]
    if fit and fit.search:
        optima.describe(result, task.problem, fit)
    result.warnings += [f"The run did not converge to a solution: {fault}."] * bool(fault)
    reach.add_outputs(result, solutions, bars.outputs, estimate.size, team)


def _not_converged(
    result: Result,
    estimate: ErrorEstimate,
    doubts: list[str],
    bars: ErrorBars,
    tolerance: float | None,
    remedies: list[str],
) -> str:
    if estimate.is_unique is False:
        return (
            f"The run did not converge to one answer: {estimate.field} could be quite different "
            "with the same residual. Look for a missing condition (a pressure needs its value at "
            "one point) or a resonance, or solve on a shorter interval."
        )
    where = "".join(f" {sentence}" for sentence in (*bars.doubts, estimate.place) if sentence)
    if doubts:
        return f"The run did not converge. {' '.join(doubts)}{where}"
    if estimate.size <= (tolerance or LARGE_ERROR):
        return (
            f"The run did not converge: its own error moves the unknowns.{where} "
            f"Try {'; or '.join(remedies)}."
        )
    if estimate.size <= LARGE_ERROR:
        return (
            f"The run did not converge to its tolerance of {tolerance:g}: {estimate.field} could "
            f"be off by {estimate.size:.0e}.{where} Try {'; or '.join(remedies)}."
        )
    size = f"{estimate.size:.0%}" if estimate.size < 1 else "its whole size"
    return (
        f"The run did not converge: the held-out residual is {result.relative_residual:.1e} of the "
        f"terms' sizes, and {estimate.field} could be off by {size}.{where} Check that the "
        f"conditions agree with each other, then try {'; or '.join(remedies)}."
    )


def _about_misfit(found: Misfit, is_vouched: bool) -> list[str]:
    missed = (
        f"The solution misses {found.name} by {found.size:.2g} ({found.fraction:.1%} of its spread)"
    )
    if found.is_gross:
        head = "The model misses the data" if is_vouched else "The run did not converge to a fit"
        return [
            f"{head}. {missed}, and not at random, so the error bars mean little. Check the "
            "equations against the data; or else try other first guesses for the unknowns."
        ]
    if found.sigma is not None and rms(found.misses / found.sigma) > _ABOVE_SIGMA:
        return [
            f"{missed}, well above its sigma. The error bars trust sigma, so they are too small."
        ]
    if found.is_systematic and found.fraction > _NOTABLE:
        return [f"{missed}, and not at random. The error bars assume independent noise."]
    return []

"""The verdict on a result, and its warnings in words."""

from pinnlm.support.arrays import rms
from pinnlm.verdict.error import LARGE_ERROR, ErrorEstimate
from pinnlm.verdict.evidence import Scatter, Terms
from pinnlm.verdict.misfit import Misfit
from pinnlm.verdict.results import Result
from pinnlm.verdict.statistics import statistics
from pinnlm.verdict.uncertainty import ErrorBars

_ABOVE_SIGMA = 2  # a misfit of this many sigmas is no chance
_NOTABLE = 0.01  # of the data's variation; a smaller systematic misfit is not worth a warning

NO_SOLUTION = (
    "The fields are resolved and the terms are still not met, so the problem seems to have no "
    "solution. Look for conditions that contradict each other or the source (as on an insulated "
    "body with a net source), or a coefficient beyond the value at which solutions cease."
)
_NO_FREEDOM = (
    "The fit can pass through every measurement of {}, so their noise can't be estimated, and the "
    "error bars leave it out. Give `sigma`, or observe more."
)
_ZERO = (
    "The solution is zero everywhere, since nothing in the problem drives it away from zero. If "
    "another is meant, add a source, or a condition on its size, such as its value at a point."
)


def judge(
    result: Result,
    task: Terms,
    estimate: ErrorEstimate,
    misfits: list[Misfit],
    scatter: Scatter | None,
    bars: ErrorBars,
    remedies: list[str],
) -> None:
    """Fill in the result's verdict, error bars and warnings. `remedies` are for a large error."""
    tolerance, doubts = task.config.tolerance, list(estimate.doubts)
    if estimate.is_zero and task.config.unknowns:
        doubts.append(f"Zero suits any value of {', '.join(task.config.unknowns)}.")
    is_accurate = estimate.size <= (tolerance or LARGE_ERROR) and not (doubts or bars.doubts)
    result.estimated_error = estimate.size
    result.unknowns, result.uncertainty = bars.unknowns, bars.fields
    result.outputs = bars.outputs
    if scatter is not None:
        result.fit = statistics(misfits, scatter.leverages)
        result.fit.correlations = bars.correlations
    # Where no fit on patches vouches for the optimum, a gross misfit may be the network's own.
    is_vouched = estimate.is_unique is not None
    result.converged = is_accurate and (is_vouched or not any(m.is_gross for m in misfits))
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
    result.warnings += bars.notes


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


def _about_misfit(misfit: Misfit, is_vouched: bool) -> list[str]:
    missed = (
        f"The solution misses {misfit.name} by {misfit.size:.2g} "
        f"({misfit.fraction:.1%} of its spread)"
    )
    if misfit.is_gross:
        head = "The model misses the data" if is_vouched else "The run did not converge to a fit"
        return [
            f"{head}. {missed}, and not at random, so the error bars mean little. Check the "
            "equations against the data; or else try other first guesses for the unknowns."
        ]
    if misfit.sigma is not None and rms(misfit.misses / misfit.sigma) > _ABOVE_SIGMA:
        return [
            f"{missed}, well above its sigma. The error bars trust sigma, so they are too small."
        ]
    if misfit.is_systematic and misfit.fraction > _NOTABLE:
        return [f"{missed}, and not at random. The error bars assume independent noise."]
    return []

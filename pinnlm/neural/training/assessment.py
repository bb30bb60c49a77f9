"""The verdict on a single network: by a solve on patches, or else by a wider network's step."""

import math
from dataclasses import replace

import numpy as np

from pinnlm.neural.assembly.model import Block
from pinnlm.neural.training import defaults, narrow, noise, residuals, weighting
from pinnlm.neural.training.fit import Fit
from pinnlm.neural.training.state import Snapshot
from pinnlm.patches.basis.chebyshev import AXES
from pinnlm.support.arrays import Array, rms
from pinnlm.support.linalg import Cholesky
from pinnlm.support.stops import Stop
from pinnlm.support.streams import Stream
from pinnlm.verdict import diagnosis, misfit
from pinnlm.verdict.error import ZERO, ErrorEstimate, from_step, has_unknown_function
from pinnlm.verdict.evidence import Evidence, FitEvidence
from pinnlm.verdict.results import Result

_WORK_SHARE = 1 / 5  # of training's work; on patches, that takes about half of training's time
_LEAST_WORK = 5e10  # a second or two, which even the shortest run may wait for its verdict
_MOST_PARAMETERS = 6000  # beyond this, JᵀJ is too dear to form only for a diagnosis
_WIDER_PARAMETERS = 1600  # of the network that gives a second opinion, if it can be so small
_WIDENINGS = (2, 1.7, 1.45, 1.25)  # of its layers: the first that fits, or else the last
_LEAST_POINTS, _MOST_POINTS, _PROBES = 300, 5000, 1000  # enough for an order of magnitude
_LEAST_VARIATION = 0.01  # of its expected size, for a field that is constant
_OVERFITTED = 25  # held-out loss over training loss: the points are too few


def judge(fit: Fit, kept: Snapshot, estimate: ErrorEstimate, result: Result) -> Array | None:
    """Fill in the result's verdict, error bars and warnings. Return the responses to noise."""
    task, model, scatter = fit.task, fit.model_of(kept.design), None
    remedies = ["a larger network (network.hidden)"]
    if result.held_out_loss > _OVERFITTED * result.loss:
        remedies.insert(0, "more points (collocation.points) or the adaptive sampler")
    if result.stop_reason in (Stop.MAX_ITERATIONS, Stop.MAX_SECONDS, Stop.TARGET_LOSS):
        remedies.insert(0, "a larger budget with --resume")
    if fit.stage.method != "lm":
        remedies.insert(0, "the method lm")
    remedies.append("network: patches" if _suits_patches(fit) else "another seed")
    if task.observations and _is_affordable(fit, model.size) and math.isfinite(estimate.size):
        scatter = noise.scatter(task, fit.held_out_of(model, fit.weights), kept.parameters)
    evidence = Evidence(estimate, remedies, scatter and FitEvidence(scatter))
    diagnosis.judge(result, task, [(model, kept.parameters)], evidence, fit.team)
    return scatter.responses[0] if scatter else None


def estimate_error(fit: Fit, kept: Snapshot) -> ErrorEstimate:
    """Return about how far the fields and the unknowns are off."""
    (residual, place), check = residuals.survey(fit, kept), None
    if _suits_patches(fit) and np.isfinite(kept.loss):
        from pinnlm.neural.training.crosscheck import crosscheck  # it loads the patches' kernels

        work = defaults.work_done(fit.task, fit.state.clock, fit.model.size, fit.counts)
        check = crosscheck(fit, kept, max(_WORK_SHARE * work, _LEAST_WORK))
    if check and check.is_whole and check.is_decisive:
        estimate = check.estimate
    else:
        estimate = _from_wider(fit, kept, residual)
        # Rough patches can only bound the error from above, and a partial march only from below.
        if check and check.is_whole and check.estimate.size < estimate.size:
            estimate = check.estimate._replace(unknown_errors=estimate.unknown_errors, notes=())
        elif check and check.is_decisive and check.estimate.size > estimate.size:
            estimate = check.estimate
    return estimate._replace(place=f"{place} {estimate.place}".strip())


def _suits_patches(fit: Fit) -> bool:
    """Patches lack the smoothness that holds an unknown function to few data."""
    problem = fit.task.problem
    return len(problem.coordinates) <= AXES and not has_unknown_function(problem)


def _is_affordable(fit: Fit, parameters: int) -> bool:
    """Say whether JᵀJ may be formed. Both kinds of LM do so anyway."""
    return parameters <= _MOST_PARAMETERS or "lm" in fit.stage.method


def _misfits(fit: Fit, kept: Snapshot) -> list[misfit.Misfit]:
    return misfit.misfits(fit.task, [(fit.model_of(kept.design), kept.parameters)], fit.team)


def _from_wider(fit: Fit, kept: Snapshot, residual: float) -> ErrorEstimate:
    """A network that is too small for the solution is too small for its error as well."""
    problem = fit.task.problem
    for factor in _WIDENINGS:
        hidden = tuple(math.ceil(factor * width) for width in kept.design.hidden)
        if (size := defaults.parameter_count(problem, hidden)) <= _WIDER_PARAMETERS:
            break
    if not _is_affordable(fit, size):
        doubt = "The network is too large to check, except by its residual."
        return ErrorEstimate(residual, problem.components[0].name, doubts=(doubt,))
    return _from_step(
        fit, narrow.on_wider(fit, kept, replace(kept.design, hidden=hidden)), residual
    )


def _from_step(fit: Fit, kept: Snapshot, residual: float) -> ErrorEstimate:
    model, task, problem = fit.model_of(kept.design), fit.task, fit.task.problem
    least = [2 * model.size] + [_LEAST_POINTS] * len(fit.counts)
    counts = [max(least[k], min(count, _MOST_POINTS)) for k, count in enumerate(fit.counts)]
    rng, relative = Stream.PROBES.generator(task.config.seed, 1), weighting.first_relative(task)
    points = fit.adapted(model, kept.parameters, counts, rng)
    system = fit.system_on(model, points, relative / fit.sizes_at(kept))
    local, cholesky = system.linearize(kept.parameters), Cholesky(model.size)
    if math.isinf(local.largest) or not cholesky.factor_near(local.gram, 0.0):
        return ErrorEstimate(math.inf, problem.components[0].name)
    probes = problem.interior.sample(Stream.PROBES.generator(0), _PROBES)
    block = Block(model, problem.formulas(problem.trials), probes)
    inputs, ones = block.inputs(kept.parameters), np.ones(block.shape)
    transposed = np.empty((model.size, ones.size))
    block.write_jacobian(kept.parameters, inputs, ones, transposed, 0)
    by_field, values = transposed.reshape(model.size, *block.shape), block.values(inputs)
    expected = np.array([rms(by_field[span.stop - 1, k]) for k, span in enumerate(model.spans)])
    sizes = np.maximum(values.std(axis=1), _LEAST_VARIATION * expected)
    by_field /= sizes[:, None] * math.sqrt(len(probes))
    # Noise is no error. A misfit with a pattern may be one, as far as training trusts those data.
    counted = np.where(task.is_data, 0.0, 1.0)
    for found in _misfits(fit, kept):
        ((_, term),) = task.quantities[found.quantity]
        trust = min(kept.relative_weights[term] / relative[term], 1.0)
        counted[term] = found.is_systematic * trust**2
    gradient = local.pull(counted[system.row_terms] * local.residual)
    estimate = from_step(cholesky.solve, gradient, transposed, model, kept.parameters, residual)
    is_zero = bool((rms(values, axis=1) <= ZERO * expected).all())
    return estimate._replace(is_zero=is_zero)

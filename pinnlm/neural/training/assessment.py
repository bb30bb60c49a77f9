"""The verdict on a single network: by a solve on patches, or else by a wider network's step."""

import math
from dataclasses import replace

import numpy as np

from pinnlm.neural.assembly.model import Block
from pinnlm.neural.training import defaults, narrow, noise, residuals, weighting
from pinnlm.neural.training.fit import Fit
from pinnlm.neural.training.policy import ON_PATCHES, OWN_CHECK
from pinnlm.neural.training.state import Snapshot
from pinnlm.patches.basis.chebyshev import AXES
from pinnlm.problem.checks import has_unknown_function
from pinnlm.support.arrays import Array, rms
from pinnlm.support.linalg import Cholesky
from pinnlm.support.stops import Stop
from pinnlm.support.streams import Stream
from pinnlm.verdict import diagnosis, misfit
from pinnlm.verdict.error import Assessment
from pinnlm.verdict.evidence import Evidence, FitEvidence
from pinnlm.verdict.policy import ACCURACY
from pinnlm.verdict.results import Result


def judge(fit: Fit, kept: Snapshot, known: Evidence, result: Result) -> list[Array] | None:
    """Fill in the result's verdict, error bars and warnings. Return the responses to noise."""
    task, model, scatter = fit.task, fit.model_of(kept.design), None
    remedies = ["a larger network (network.hidden)"]
    if result.held_out_loss > OWN_CHECK.overfitted * result.loss:
        remedies.insert(0, "more points (collocation.points) or the adaptive sampler")
    if result.stop_reason in (Stop.MAX_ITERATIONS, Stop.MAX_SECONDS, Stop.TARGET_LOSS):
        remedies.insert(0, "a larger budget with --resume")
    if fit.stage.method != "lm":
        remedies.insert(0, "the method lm")
    remedies.append("network: patches" if _suits_patches(fit) else "another seed")
    if task.observations and _is_affordable(fit, model.size) and math.isfinite(known.found.error):
        scatter = noise.scatter(task, fit.held_out_of(model, fit.weights), kept.parameters)
    known = known._replace(fit=scatter and FitEvidence(scatter))
    return diagnosis.judge(result, task, [(model, kept.parameters)], known, remedies, fit.team)


def estimate_error(fit: Fit, kept: Snapshot) -> Evidence:
    """Return about how far the fields and the unknowns are off."""
    (residual, place), check = residuals.survey(fit, kept), None
    if _suits_patches(fit) and np.isfinite(kept.loss):
        from pinnlm.neural.training.crosscheck import crosscheck  # it loads the patches' kernels

        work = defaults.work_done(fit.task, fit.state.clock, fit.model.size, fit.counts)
        check = crosscheck(fit, kept, max(ON_PATCHES.share * work, ON_PATCHES.least_work))
    if check and check.is_whole and check.is_decisive:
        found, is_vouched = check.found, True
    else:
        found, is_vouched = _from_wider(fit, kept, residual), False
        # Rough patches can only bound the error from above, and a partial march only from below.
        if check and check.is_whole and check.found.error < found.error:
            found = replace(check.found, unknown_errors=found.unknown_errors, notes=[])
            is_vouched = True
        elif check and check.is_decisive and check.found.error > found.error:
            found, is_vouched = check.found, True
    return Evidence(replace(found, place=f"{place} {found.place}".strip()), is_vouched)


def _suits_patches(fit: Fit) -> bool:
    """Patches lack the smoothness that holds an unknown function to few data."""
    problem = fit.task.problem
    return len(problem.coordinates) <= AXES and not has_unknown_function(problem)


def _is_affordable(fit: Fit, parameters: int) -> bool:
    """Say whether JᵀJ may be formed. Both kinds of LM do so anyway."""
    return parameters <= OWN_CHECK.most_parameters or "lm" in fit.stage.method


def _from_wider(fit: Fit, kept: Snapshot, residual: float) -> Assessment:
    """A network that is too small for the solution is too small for its error as well."""
    problem = fit.task.problem
    for factor in OWN_CHECK.widenings:
        hidden = tuple(math.ceil(factor * width) for width in kept.design.hidden)
        if (size := defaults.parameter_count(problem, hidden)) <= OWN_CHECK.wider:
            break
    plain = Assessment(np.full(len(problem.components), residual), kept.held_out_loss, residual)
    if not _is_affordable(fit, size):
        return replace(plain, doubts=["The network is too large to check, except by its residual."])
    return _from_step(fit, narrow.on_wider(fit, kept, replace(kept.design, hidden=hidden)), plain)


def _from_step(fit: Fit, kept: Snapshot, plain: Assessment) -> Assessment:
    """Estimate the error by the undamped Gauss-Newton step d, on new points.

    K is the Jacobian of the fields' values, scaled so that ‖Kd‖ is their relative change. The
    estimate is that, plus the relative residual, which stands for what no step can mend. Power
    iteration finds σ = max ‖Kd‖/‖Jd‖: where that is unbounded, other fields have the same residual,
    and the estimate is at least one. Between its observations, an unknown function can be off in
    ways that no step mends, so there the residual counts σ times.
    """
    model, task, problem = fit.model_of(kept.design), fit.task, fit.task.problem
    least, most = OWN_CHECK.points
    counts = [max(least if k else 2 * model.size, min(n, most)) for k, n in enumerate(fit.counts)]
    rng, relative = Stream.PROBES.generator(task.config.seed, 1), weighting.first_relative(task)
    points = fit.adapted(model, kept.parameters, counts, rng)
    system = fit.system_on(model, points, relative / fit.sizes_at(kept))
    local, cholesky = system.linearize(kept.parameters), Cholesky(model.size)
    if math.isinf(local.largest) or not cholesky.factor_near(local.gram, 0.0):
        return replace(plain, errors=np.full_like(plain.errors, math.inf))
    probes = problem.interior.sample(Stream.PROBES.generator(0), OWN_CHECK.probes)
    block = Block(model, problem.formulas(problem.trials), probes)
    inputs, ones = block.inputs(kept.parameters), np.ones(block.shape)
    transposed = np.empty((model.size, ones.size))  # Kᵀ
    block.write_jacobian(kept.parameters, inputs, ones, transposed, 0)
    by_field, values = transposed.reshape(model.size, *block.shape), block.values(inputs)
    expected = np.array([rms(by_field[span.stop - 1, k]) for k, span in enumerate(model.spans)])
    sizes = np.maximum(values.std(axis=1), OWN_CHECK.least_variation * expected)
    by_field /= sizes[:, None] * math.sqrt(len(probes))
    # Noise is no error. A misfit with a pattern may be one, as far as training trusts those data.
    counted = np.where(task.is_data, 0.0, 1.0)
    for found in misfit.misfits(task, [(model, kept.parameters)], fit.team):
        ((_, term),) = task.quantities[found.quantity]
        trust = min(kept.relative_weights[term] / relative[term], 1.0)
        counted[term] = found.is_systematic * trust**2
    step = cholesky.solve(local.pull(counted[system.row_terms] * local.residual))
    shift, vector = step @ transposed, np.random.default_rng(0).normal(size=ones.size)
    for _ in range(OWN_CHECK.power_iterations):
        vector = cholesky.solve(transposed @ (vector / np.linalg.norm(vector))) @ transposed
    size, sigma = float(np.linalg.norm(shift)) + plain.residual, math.sqrt(np.linalg.norm(vector))
    if is_free := sigma > OWN_CHECK.unbounded:
        size, shift = max(size, 1.0), vector
    elif has_unknown_function(problem) and sigma * plain.residual > size:
        size, shift = sigma * plain.residual, vector
    worst, errors = int(np.argmax(rms(shift.reshape(block.shape), axis=1))), np.zeros(len(values))
    errors[worst] = size if math.isfinite(size) else math.inf
    moves = np.abs(model.unknowns.of(step) * model.unknowns.decode(kept.parameters)[1]).tolist()
    is_zero = bool((rms(values, axis=1) <= ACCURACY.zero * expected).all())
    free = worst if is_free else -1
    return replace(plain, errors=errors, is_zero=is_zero, undetermined=free, unknown_errors=moves)

"""One stage of a fit: the best unknowns at one level of the observations, on patches that suffice.

Loose equations at first give a wide basin. The fields must stay resolved on the way down, or a
field of zero would soon be the best fit.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from pinnlm.inference import relaxation, resolution, smoothing
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.descent import Descent, End
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.policy import NOISE, STAGES, STEPS
from pinnlm.optimizers.interface import square


def lowered(likelihood: Likelihood, before: Candidate, work: float) -> Candidate:
    """Return the candidate after its next stage, which makes no further attempt beyond `work`."""
    if before.is_weak:
        return solved(Descent(likelihood, replace(before, is_tight=True, slack=0.0)), work)
    if not len(before.misfits):
        may_be_stiff = before.by_highest and relaxation.is_line(likelihood.space)
        stiff = STAGES.stiff * likelihood.count if may_be_stiff else math.inf
        first = solved(Descent(likelihood, before), work, stiff)
        if first.bound < stiff or not may_be_stiff:
            return first
        return lowered(likelihood, replace(before, by_highest=False), work)
    level = before.level / STAGES.fall
    is_settled = before.slack < likelihood.share(STAGES.settled, before.misfits)
    if before.level > (STAGES.settled_level if is_settled else STAGES.least_loose):
        descent = Descent(likelihood, replace(before, level=level))
        # What the fields gave way by is what the data had pulled them.
        descent.now.slack = descent.change_from(before) / (STAGES.fall**2 - 1)
        return solved(descent, work)
    # A constraint starts as met. If it can't be, its noise rises at once, but it would fall slowly.
    noise = likelihood.estimated(before.misfits * likelihood.is_measured)
    now = replace(before, is_tight=True, noise=noise, level=min(level, STAGES.first_tight))
    return solved(_constrained(Descent(likelihood, now)), work)


def solved(descent: Descent, work: float = math.inf, loss: float = math.inf) -> Candidate:
    """Descend, and again for as long as the patches, the rows' scales or the level must change.

    No further attempt is made beyond this work, or beyond this loss if the equations are loose.
    """
    likelihood = descent.likelihood
    for attempt in itertools.count(1):
        end, now = descended(descent), descent.now
        is_moving, is_ranked = end == "moving" and not now.is_tight, math.isfinite(now.deviance)
        is_hopeless = not (now.is_tight or is_moving or now.bound < loss)
        # An optimum gets more attempts, since others will be ranked against its deviance.
        is_last = attempt >= STAGES.attempts * (1 + (now.is_optimum and is_ranked))
        if is_hopeless or is_last or likelihood.work > min(likelihood.target.budget, work):
            break
        if (fields := resolution.adapted(descent, now.level)) or is_moving:
            descent = descent.restarted(fields=fields or now.fields)
        # Other unknowns or patches may let the fields give way.
        elif not is_ranked or (descent := _constrained(descent)).now is now:
            break
    return now


def _lower(level: float, excess: float, most: float) -> float:
    """Return a level without an excess of slack, which goes as the level's square."""
    return max(level / min(2 * math.sqrt(excess), most), STAGES.least_level)


def _constrained(descent: Descent) -> Descent:
    """Lower the level until the data neither pull the fields, nor could.

    An oscillator's phase gives way so easily that the data have it their way at no visible cost.
    """
    enough = descent.likelihood.share(STAGES.tight, descent.now.misfits)
    is_open = descent.likelihood.space.task.is_open
    while True:
        now = descent.now
        now.slack = max(part.slack() for part in descent.parts)
        freedom = 0.0 if is_open else max(part.freedom() for part in descent.parts)
        excess = max(now.slack / enough, freedom / STAGES.freedom)
        if not excess > 1 or now.level <= STAGES.least_level:
            return descent
        descent = descent.restarted(level=_lower(now.level, excess, STAGES.fall**1.5))


def tightened(likelihood: Likelihood, start: Candidate, excess: float) -> Candidate:
    """Return a tight candidate with `excess` times less slack, or a step towards that."""
    if not likelihood.space.task.is_open:  # the fields can't give way, so they need no solve yet
        level = _lower(start.level, excess, math.inf)
        return replace(start, level=level, slack=start.slack * (level / start.level) ** 2)
    level = _lower(start.level, excess, STAGES.largest_fall)
    resolved, _ = resolution.resolved(likelihood, start, level, STAGES.attempts)
    descent = Descent(likelihood, replace(resolved, level=level))
    return replace(descent.now, slack=max(part.slack() for part in descent.parts))


def descended(descent: Descent, tolerance: float = STEPS.gain) -> End:
    """Run a descent, and enter in its candidate how well that then fits."""
    likelihood, now = descent.likelihood, descent.now
    if not now.is_tight:
        end = descent.run(tolerance * likelihood.count, STEPS.rough)
        now.bound = descent.loss()
    elif len(now.shapes) and tolerance >= STEPS.gain:
        end = _smoothed(descent)
    else:
        end = descent.run(tolerance, STEPS.most, finds_noise=True)
    now.misfits, now.is_optimum = descent.misfits(), end == "optimum"
    now.losses = descent.parts[0].losses()
    deviance = likelihood.deviance(now.misfits) + square(descent.priors()[:, -1])
    is_ranked = now.is_tight and descent.is_solved and math.isfinite(deviance)
    now.deviance = deviance + float(smoothing.costs(now.shapes).sum()) if is_ranked else math.inf
    return end


def _smoothed(descent: Descent) -> End:
    """Choose the smoothness and fit the data in turn, until neither changes."""
    pool, now = descent.pool, descent.now
    for _ in range(NOISE.choices):
        if not descent.is_finite:
            return "stuck"
        scales, costs, noise = descent.scales(), smoothing.costs(now.shapes), now.noise
        rows = np.vstack([descent.rows, descent.priors()[: len(descent.likelihood.priors)]])
        now.shapes = smoothing.chosen(pool, now.shapes, rows, descent.raw, scales)
        now.deviations = smoothing.deviations(pool, now.shapes, scales)
        end = descent.run(STEPS.gain, STEPS.most, finds_noise=True)
        is_same = (np.abs(smoothing.costs(now.shapes) - costs) < 1 + 0.02 * costs).all()
        if is_same and np.abs(np.log(noise / now.noise)).max() < math.log(NOISE.same):
            break
    return end

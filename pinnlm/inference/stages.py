"""One stage of a fit: the best unknowns at one level of the observations, on patches that suffice.

Loose equations at first give a wide basin. The fields must stay resolved on the way down, or a
field of zero would soon be the best fit.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinnlm.inference import resolution, smoothing
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Likelihood
from pinnlm.optimizers.interface import square

LEAST_LEVEL = 1.5e-6  # below it, rounding in the equations outweighs the data
_STAGE = 6.0  # the factor by which the level falls, until the equations hold
# From this level on, a slack of this much of the misfit ends the loose stages; so does the last.
_SETTLED_LEVEL, _SETTLED, _LEAST_LOOSE = 2.0, 0.02, 1e-3
_STIFF = 25.0  # for each measurement: a larger loss at the first level is that of stiff equations
# The equations hold once the slack is this much of the misfit, and the fields have this many
# degrees of freedom left to follow the noise with.
_TIGHT, _HELD = 0.003, 0.01
_ATTEMPTS = 5  # of a stage, as its patches or its fields' sizes change
_LOOSE_GAIN, _LOOSE_STEPS = 1e-3, 15  # of the whole loss: the next stage will move the fit anyway
TIGHT_GAIN, _TIGHT_STEPS = 1e-3, 60  # of one measurement's loss
_SMOOTHINGS, _SAME = 10, 1.3  # choices of smoothness, until no deviation that counts moves so far


class Limits(NamedTuple):
    """A stage makes no further attempt beyond this loss, if it is loose, or beyond this work."""

    loss: float = math.inf
    work: float = math.inf


_NO_LIMITS = Limits()


def lowered(likelihood: Likelihood, before: Candidate, limits: Limits = _NO_LIMITS) -> Candidate:
    """Return the candidate after its next stage."""
    if not len(before.misfits):
        if before.by_highest and len(likelihood.space.domain.low) == 1:
            stiff = _STIFF * likelihood.counts.sum()
            first = solved(likelihood, before, limits=limits._replace(loss=min(limits.loss, stiff)))
            if first.bound < stiff:
                return first
            before = replace(before, by_highest=False)
        return solved(likelihood, before, limits=limits)
    misfit = likelihood.relative(before.misfits)
    is_settled = (
        before.level <= _SETTLED_LEVEL
        and before.slack < _SETTLED * misfit + likelihood.target.tolerance
    )
    if not is_settled and before.level > _LEAST_LOOSE:
        return solved(likelihood, before, before.level / _STAGE, limits=limits)
    # A constraint starts as met. If it can't be, its noise rises at once, but it would fall slowly.
    noise = likelihood.estimated(before.misfits * likelihood.is_measured)
    now = replace(before, is_tight=True, noise=noise, level=min(before.level / _STAGE, 0.05))
    now.fields = tuple(map(resolution.resized, likelihood.space.experiments, now.fields))
    now, descent = _held(Descent(likelihood, now), now)
    return solved(likelihood, now, descent=descent, limits=limits)


def _held(descent: Descent, now: Candidate) -> tuple[Candidate, Descent]:
    """Lower the level until the data neither pull the fields, nor could.

    An oscillator's phase gives way so easily that the data have it their way at no visible cost.
    """
    likelihood = descent.likelihood
    enough = _TIGHT * likelihood.relative(now.misfits) + likelihood.target.tolerance
    while True:
        now = replace(now, slack=max(part.slack() for part in descent.parts))
        freedom = (
            0.0 if likelihood.space.task.is_open else max(part.freedom() for part in descent.parts)
        )
        excess = max(now.slack / enough, freedom / _HELD)
        if not excess > 1 or now.level <= LEAST_LEVEL:
            return now, descent
        now.level = max(now.level / min(2 * math.sqrt(excess), _STAGE**1.5), LEAST_LEVEL)
        now.fields = descent.fields
        descent = Descent(likelihood, now)


def tightened(likelihood: Likelihood, start: Candidate, level: float) -> Candidate:
    """Return a tight candidate at a lower level, with its unknowns as they are."""
    now = start
    if (
        not likelihood.space.task.is_open
    ):  # the fields need not be resolved yet, as they can't give way
        return replace(start, level=level, slack=start.slack * (level / start.level) ** 2)
    for _ in range(_ATTEMPTS):
        descent = Descent(likelihood, now)
        now = replace(now, fields=descent.fields)
        if not (better := resolution.adapted(descent, level)):
            break
        now.fields = better
    descent = Descent(likelihood, replace(now, level=level))
    slack = max(part.slack() for part in descent.parts)
    return replace(now, fields=descent.fields, level=level, slack=slack)


def solved(
    likelihood: Likelihood,
    start: Candidate,
    level: float | None = None,
    descent: Descent | None = None,
    limits: Limits = _NO_LIMITS,
) -> Candidate:
    """Return the best candidate near `start`, at its own level or at a lower one."""
    now = replace(start, level=level or start.level)
    descent = descent or Descent(likelihood, now)
    if level:  # what the fields gave way by is what the data had pulled them
        now.slack = descent.change_from(now.fields) / ((start.level / level) ** 2 - 1)
    for attempt in range(1, 2 * _ATTEMPTS + 1):
        now = descended(descent, now, TIGHT_GAIN)
        is_hopeless = not (now.is_tight or descent.is_moving or now.bound < limits.loss)
        # An optimum gets more attempts, since others will be ranked against its deviance.
        most = _ATTEMPTS * (1 + (now.is_optimum and math.isfinite(now.deviance)))
        if (
            is_hopeless
            or attempt >= most
            or likelihood.space.meter.work > min(likelihood.target.budget, limits.work)
        ):
            break
        better = resolution.adapted(descent, now.level)
        if better or (descent.is_moving and not now.is_tight):
            now.fields = better or now.fields
            descent = Descent(likelihood, now)
            continue
        if not math.isfinite(now.deviance):
            break
        level = now.level
        now, descent = _held(descent, now)  # other unknowns or patches may let the fields give way
        if now.level == level:
            break
    return now


def descended(descent: Descent, start: Candidate, tolerance: float) -> Candidate:
    """Run a descent that began at `start`, and return where it ends."""
    likelihood, pool = descent.likelihood, descent.pool
    shapes = smoothing.unpacked(pool, start.shapes)
    if not start.is_tight:
        descent.run(_LOOSE_GAIN * likelihood.counts.sum(), _LOOSE_STEPS)
    elif shapes and tolerance >= TIGHT_GAIN:
        shapes = _smoothed(descent, shapes)
    else:
        descent.run(tolerance, _TIGHT_STEPS, finds_noise=True)
    misfits, first = descent.misfits(), descent.parts[0]
    deviance = likelihood.deviance(misfits) + square(descent.prior_rows(descent.raw())[:, -1])
    is_solved = start.is_tight and all(part.is_solved for part in descent.parts)
    return replace(
        start,
        fields=descent.fields,
        noise=descent.noise,
        deviations=descent.deviations,
        losses=likelihood.space.losses(first.system, first.parameters),
        misfits=misfits,
        bound=start.bound if start.is_tight else descent.loss(),
        deviance=deviance + sum(shape.cost for shape in shapes)
        if is_solved and math.isfinite(deviance)
        else math.inf,
        is_optimum=descent.is_done,
        shapes=smoothing.packed(shapes),
    )


def _smoothed(descent: Descent, shapes: list[smoothing.Shape]) -> list[smoothing.Shape]:
    """Choose the smoothness and fit the data in turn, until neither changes."""
    pool = descent.pool
    for _ in range(_SMOOTHINGS):
        if not np.isfinite(descent.rows).all():
            break
        raw, scales, old, noise = descent.raw(), descent.scales(), shapes, descent.noise
        priors = descent.prior_rows(raw)[: sum(bool(u.prior) for u in pool.unknowns)]
        shapes = smoothing.chosen(pool, shapes, np.vstack([descent.rows, priors]), raw, scales)
        descent.deviations = smoothing.deviations(pool, shapes, scales)
        descent.run(TIGHT_GAIN, _TIGHT_STEPS, finds_noise=True)
        same = all(
            abs(a.cost - b.cost) < 1 + 0.02 * a.cost for a, b in zip(old, shapes, strict=True)
        )
        if same and np.abs(np.log(noise / descent.noise)).max() < math.log(_SAME):
            break
    return shapes

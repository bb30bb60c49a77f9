"""A start for a nonlinear problem that looks into its own past: solve on ever longer intervals.

Such a problem is solved for all times at once, and from a smooth guess those steps lead nowhere if
the solution swings. Here each solve starts from the last, with one more slab.
"""

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import sizes
from pinnlm.patches.assembly.model import joined
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.work import DEFAULT_WORK
from pinnlm.solvers import initial_guess

_AIM, _STEPS = 1e-6, 12  # errors may grow from slab to slab; and a slab that needs more is too long
_RESOLVED, _GAIN = 1e-5, 3.0  # a slab's residual, unless half of the slab does not gain this much
_GROWTH, _SHORTEST = 1.5, 1e-6  # of the length after a success; and of the whole interval
_WORK = DEFAULT_WORK / 10


def lengthened(space: Space) -> Fields | None:
    """Return a rough solution on the whole interval, unless none is found quickly."""
    time, domain, patches = space.domain.time, space.domain, space.layout.first()
    assert time is not None
    ends = np.unique(patches.high[:, time])
    now, length, unmet = float(domain.low[time]), float(domain.width[time]), np.inf
    budget, done = space.meter.work + _WORK, None
    while now < domain.high[time]:
        if space.meter.work > budget or length < _SHORTEST * domain.width[time]:
            return None
        end = float(ends[ends > now][0])
        count = np.ceil((end - now) / length - 0.1)
        slab = patches[(patches.low[:, time] <= now) & (now < patches.high[:, time])]
        slab.low[:, time] = now
        slab.high[:, time] = end if count <= 1 else now + (end - now) / count
        model, start = _extended(space, done, slab, now)
        fit = space.solved(space.system(model), start, _AIM, _STEPS)
        left = float(fit.residuals[-len(slab) :].max()) if fit.minimum.converged else np.inf
        if left < _RESOLVED or unmet / _GAIN < left < np.inf:
            done = fit.fields.resized(sizes.measured(fit.system, fit.parameters))
            now, length, unmet = slab.high[0, time], _GROWTH * slab.width[0, time], np.inf
        else:
            length, unmet = slab.width[0, time] / 2, left
    return done


def _extended(space: Space, done: Fields | None, slab: Partition, now: float) -> Fields:
    """Return the fields so far, with their last values kept up over one more slab."""
    if done is None:
        return initial_guess.first_guess(space, slab)
    assert space.domain.time is not None
    last = done.model.fitted(done.parameters, slab, (space.domain.time, now))
    model, parameters = joined([done, last])
    return Fields(*model.resized(parameters, done.model.sizes))

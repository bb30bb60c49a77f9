"""One slab of time: its patches, its solution, and what that says of the next."""

from typing import NamedTuple

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import coarsening, refinement
from pinnlm.patches.least_squares import ROUNDING, Fields, Fit
from pinnlm.patches.space import Setting
from pinnlm.patches.spectrum import spectrum

_STEPS = 8  # of LM; a slab that needs more is too long
_TIME_SHARE, _SPACE_SHARE = 0.25, 0.25  # of the local tolerance that the next slab aims at
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 2.5  # on the length, from one slab to the next
# An error in space upsets a slab's first moments, and so shows in time too, and conversely.
_ECHO, _ECHO_WEIGHT = (
    0.3,
    0.01,
)  # a need below this much of the patch's other one counts this little
_SPOILED = 1e-3  # of the worst need: no other is met more finely before that one has fallen
_ROUGH = 10  # times the goal: slow decay in time below this may be left over from the last slab
_HYSTERESIS = 0.3  # a patch gives up a degree only if it then stays this far below its share
_ROUNDING_FLOOR = 10 * ROUNDING


def _time_degree(setting: Setting, tolerance: float) -> int:
    """More digits are bought more cheaply by a higher degree, the more so in few coordinates."""
    digits, layout = -np.log10(tolerance), setting.layout
    degree = {1: 9 + digits, 2: 1 + digits, 3: 0.5 + 0.75 * digits}[len(layout.free)]
    degree += (
        max(jet.orders[setting.time or 0] for jet in setting.problem.equations.formulas.jets) ** 2
    )
    return int(np.clip(round(degree), layout.least_degree + 1, layout.most_degree))


def span(
    setting: Setting, space: Partition, start: float, length: float, tolerance: float
) -> Partition:
    """Return the patches of a slab of about this length, which ends at the next jump in time."""
    time, layout = setting.time, setting.layout
    assert time is not None
    ends = np.append(layout.planes[time], setting.domain.high[time])
    end = float(ends[ends > start][0])
    slab = Partition(space.low.copy(), space.high.copy(), space.degrees.copy(), space.parts)
    slab.low[:, time], slab.degrees[:, time] = start, _time_degree(setting, tolerance)
    while True:
        count = np.ceil((end - start) / length - 0.1)  # the last slabs before the end are equal
        slab.high[:, time] = end if count <= 1 else start + (end - start) / count
        if not layout.too_wide(slab)[:, time].any():
            return layout.resolving(slab)
        length = slab.width[0, time] / 2


def solve(setting: Setting, guess: Fields, past: Fields | None, tolerance: float) -> Fit:
    """A patch's error counts by its share of the whole interval, and by what diffusion leaves.

    So a jump in the first values, whose error never falls beside it, can't hold up the march.
    """
    time, system = setting.time, setting.system(guess.model, past=past)
    part = guess.model.partition.width[0, time] / setting.domain.width[time]
    importance = np.sqrt(system.shares * np.minimum(part + system.shares, 1.0))
    importance = np.tile(importance, (len(guess.model.sizes), 1))
    return setting.fit(system, importance, guess.parameters, tolerance, _STEPS)


class Proposal(NamedTuple):
    space: Partition
    factor: float  # on the slab's length


class Review:
    """What a solved slab needs in time and in space. A `goal` is for its indicator."""

    def __init__(self, setting: Setting, fit: Fit) -> None:
        self._layout, self._fit, time = setting.layout, fit, setting.time
        self._slab, self._degree = fit.model.partition, fit.model.partition.degrees[0, time]
        indicators = fit.sensitivities * fit.residuals
        self.indicator = float(np.linalg.norm(indicators))
        self._decay = decay = spectrum(fit.model, fit.parameters, fit.residuals)
        needs = decay.needs(indicators * (fit.residuals > _ROUNDING_FLOOR), fit.residuals)
        in_time, in_space = needs[:, time], np.linalg.norm(needs[:, self._layout.free], axis=1)
        slow, own = decay.is_slow[:, time], np.where(in_time < _ECHO * in_space, _ECHO_WEIGHT, 1.0)
        self._smooth, self._rough = (np.linalg.norm(in_time * mask) for mask in (~slow * own, slow))
        self._in_space = np.linalg.norm(in_space)
        self._needs = needs * ~(decay.is_slow & (needs < _ECHO * in_time[:, None]))

    def retry(self, goal: float) -> Proposal | None:
        """Return a better try at the same time, or None if there is none."""
        factor = min(self._factor(goal), 1.0)
        if self._rough > max(_ROUGH * goal, _ECHO**2 * self._in_space):
            # Beside a singularity, the error falls far more slowly than the degree would have it.
            factor = min(factor, max(float(np.sqrt(goal / self._rough)), _LEAST_FACTOR))
        allowed = max(self._allowed(goal), _SPOILED * self._smooth)
        finer = self._layout.refined(self._slab, self._decay, self._needs, allowed)
        return Proposal(finer or self._slab, factor) if finer or factor < 1 else None

    def following(self, goal: float) -> Proposal:
        """Return the next slab: finer where this one came close to its goal, and else coarser."""
        layout, slab, fit, allowed = self._layout, self._slab, self._fit, self._allowed(goal)
        if not layout.free.any():
            return Proposal(slab, self._factor(goal))
        lower = refinement.lowered(
            slab.degrees, self._decay, self._needs, _HYSTERESIS * allowed, layout.least_degree
        )
        space = Partition(
            slab.low, slab.high, np.where(layout.free, lower, slab.degrees), slab.parts
        )
        space = layout.refined(space, self._decay, self._needs, allowed) or space
        margins = (
            _HYSTERESIS
            * allowed
            / fit.sensitivities[slab.locate((space.low + space.high).T / 2, space.parts)]
        )
        turn = int(slab.low[0, ~layout.free].view(np.uint64)[0])
        space = coarsening.merged(layout, Fields(fit.model, fit.parameters), space, margins, turn)
        return Proposal(space, self._factor(goal))

    def _factor(self, goal: float) -> float:
        excess = self._smooth / max(_TIME_SHARE * goal, _SPOILED * self._in_space) + 1e-300
        return float(np.clip(excess ** (-1 / self._degree), _LEAST_FACTOR, _MOST_FACTOR))

    def _allowed(self, goal: float) -> float:
        return _SPACE_SHARE * goal / np.sqrt(max(1, len(self._slab) * self._layout.free.sum()))

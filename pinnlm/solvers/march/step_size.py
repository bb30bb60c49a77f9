"""The length, the degree in time and the patches of the next slab."""

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import coarsening, refinement
from pinnlm.patches.space import Space
from pinnlm.solvers.adaptive import Round
from pinnlm.solvers.policy import SLAB_CONTROL, SLABS
from pinnlm.support.arrays import Array


def time_degree(space: Space, tolerance: float) -> int:
    """More digits are bought more cheaply by a higher degree, the more so in few coordinates."""
    digits, layout = -np.log10(tolerance), space.layout
    degree = {1: 9 + digits, 2: 1 + digits, 3: 0.5 + 0.75 * digits}[len(layout.free)]
    degree += max(jet.orders[space.time or 0] for jet in space.problem.equations.formulas.jets) ** 2
    return int(np.clip(round(degree), layout.least_degree + 1, layout.most_degree))


def next_time(start: float, length: float, ends: Array) -> float:
    """Return the end of a slab of about this length. The last before one of `ends` are equal."""
    end = float(ends[ends > start][0])
    count = np.ceil((end - start) / length - 0.1)
    return end if count <= 1 else start + (end - start) / count


def span(
    space: Space, patches: Partition, start: float, length: float, tolerance: float
) -> Partition:
    """Return the patches of a slab of about this length, which ends at the next jump in time."""
    time, layout = space.time, space.layout
    assert time is not None
    ends = np.append(layout.planes[time], space.domain.high[time])
    slab = Partition(patches.low.copy(), patches.high.copy(), patches.degrees.copy(), patches.parts)
    slab.low[:, time], slab.degrees[:, time] = start, time_degree(space, tolerance)
    while True:
        slab.high[:, time] = next_time(start, length, ends)
        if not layout.too_wide(slab)[:, time].any():
            return layout.resolving(slab)
        length = slab.width[0, time] / 2


class Needs:
    """What a solved slab needs in time and in space. A `goal` is for its indicator.

    A proposal is the patches in space, and a factor on the slab's length.
    """

    def __init__(self, space: Space, solved: Round) -> None:
        self._layout, self._solved, time = space.layout, solved, space.time
        self._slab = solved.fields.model.partition
        decay, needs, self._degree = solved.decay, solved.needs(), self._slab.degrees[0, time]
        in_time, in_space = needs[:, time], np.linalg.norm(needs[:, self._layout.free], axis=1)
        slow = decay.is_slow[:, time]
        own = np.where(in_time < SLABS.echo * in_space, SLABS.echo_weight, 1.0)
        self._smooth, self._rough = (np.linalg.norm(in_time * mask) for mask in (~slow * own, slow))
        self._decay, self._in_space = decay, np.linalg.norm(in_space)
        self._needs = needs * ~(decay.is_slow & (needs < SLABS.echo * in_time[:, None]))

    def retry(self, goal: float) -> tuple[Partition, float] | None:
        """Propose a better try at the same time, if there is one."""
        factor = min(self._factor(goal), 1.0)
        if self._rough > max(SLABS.rough * goal, SLABS.echo**2 * self._in_space):
            # Beside a singularity, the error falls far more slowly than the degree would have it.
            factor = min(factor, max(float(np.sqrt(goal / self._rough)), SLABS.least_factor))
        allowed = max(self._allowed(goal), SLABS.spoiled * self._smooth)
        finer = self._layout.refined(self._slab, self._decay, self._needs, allowed)
        return (finer or self._slab, factor) if finer or factor < 1 else None

    def following(self, goal: float) -> tuple[Partition, float]:
        """Propose the next slab: finer where this one came close to its goal, and else coarser."""
        layout, slab, allowed = self._layout, self._slab, self._allowed(goal)
        if not layout.free.any():
            return slab, self._factor(goal)
        spare = SLABS.hysteresis * allowed
        least = layout.least_degree
        lower = refinement.lowered(slab.degrees, self._decay, self._needs, spare, least)
        new = Partition(slab.low, slab.high, np.where(layout.free, lower, slab.degrees), slab.parts)
        new = layout.refined(new, self._decay, self._needs, allowed) or new
        parents = slab.locate((new.low + new.high).T / 2, new.parts)
        margins = spare / self._solved.sensitivities[parents]
        turn = int(slab.low[0, ~layout.free].view(np.uint64)[0])
        new = coarsening.merged(layout, self._solved.fields, new, margins, turn)
        return new, self._factor(goal)

    def _factor(self, goal: float) -> float:
        allowed = max(SLAB_CONTROL.margin * goal, SLABS.spoiled * self._in_space)
        excess = self._smooth / allowed + 1e-300
        return float(np.clip(excess ** (-1 / self._degree), SLABS.least_factor, SLABS.most_factor))

    def _allowed(self, goal: float) -> float:
        count = max(1, len(self._slab) * self._layout.free.sum())
        return SLAB_CONTROL.margin * goal / np.sqrt(count)

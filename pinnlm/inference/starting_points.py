"""Where the search for an optimum starts: the first fields, and further guesses of the unknowns."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pinnlm.evaluation.model import UnknownBlock, pooled_block
from pinnlm.geometry.partition import Partition
from pinnlm.inference import smoothing, weak
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.policy import STARTS
from pinnlm.inference.relaxation import is_line
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.problem.pooling import Pool
from pinnlm.solvers import initial_guess
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.march import forward
from pinnlm.support.arrays import Array
from pinnlm.support.streams import Stream


def smoothest(space: Space, target: Target) -> Candidate:
    """Return the smoothest fields through the data, with the unknowns at their first guesses."""
    fields = [initial_guess.first_guess(own, _along_data(own)) for own in space.experiments]
    # The equations' loss grows with the norm of the patches' weights. At this level the fields
    # follow the data all the same, and the unknowns must explain them.
    widths = fields[0].model.partition.width
    level = STARTS.following * math.sqrt(np.sqrt(space.domain.width / widths).sum())
    return _candidate(space, target, fields, level if is_line(space) else 1.0)


def marched(space: Space, target: Target) -> Candidate | None:
    """Return the forward solution at the first guesses, if the conditions alone lead to one."""
    fields = []
    for own in space.experiments:
        if (march := forward.marched(own)) is None:
            return None
        fields.append(initial_guess.copied(own, march))
    return _candidate(space, target, fields, 1.0)


def stored(space: Space, target: Target, origins: Sequence[initial_guess.Origin]) -> Candidate:
    """Return another run's fields and unknowns."""
    fields = [initial_guess.copied(own, origin_of(own, origins)) for own in space.experiments]
    return _candidate(space, target, fields, 1.0)


def origin_of(space: Space, origins: Sequence[initial_guess.Origin]) -> initial_guess.Origin:
    """Each experiment takes that of its own label."""
    return next((own for own in origins if own[0].problem.label == space.problem.label), origins[0])


def in_weak_rows(space: Space, target: Target, guesses: Sequence[Fields]) -> Candidate:
    """Return the solutions at the first guesses. Raise NoWeakForm if the fit needs more."""
    pairs = zip(space.experiments, guesses, strict=True)
    parts = [weak.first(own, guess, target.tolerance) for own, guess in pairs]
    fields = list(map(weak.with_steps, parts))
    return replace(_candidate(space, target, fields, 1.0, parts[0].losses()), is_weak=True)


def _candidate(
    space: Space, target: Target, fields: list[Fields], level: float, losses: Array | None = None
) -> Candidate:
    """The experiments agree on the steps and the values of what they share."""
    pool = space.task.pool
    steps = pooled_block(pool, [own.model for own in fields]).steps
    values = pool.gathered([own.model.unknowns.decode(own.parameters)[0] for own in fields])
    for number, ((model, parameters), places) in enumerate(zip(fields, pool.places, strict=True)):
        block, own = UnknownBlock(model.problem.sought, steps[places]), values[places]
        fields[number] = Fields(replace(model, unknowns=block), block.placed(parameters, own))
    (model, parameters), shapes = fields[0], smoothing.first_shapes(pool)
    noise = Likelihood(space, target, model).rough()
    deviations = smoothing.deviations(pool, shapes, np.ones(len(steps)))
    losses = space.losses(space.system(model), parameters) if losses is None else losses
    return Candidate(tuple(fields), level, noise, deviations, losses, shapes=shapes)


def _along_data(space: Space) -> Partition:
    """Give a line a patch for each swing of the data, with about as many of them on each."""
    partition = space.layout.first()
    if not is_line(space):
        return partition
    sources = space.task.observations
    places = np.unique(np.concatenate([source.points[0] for source in sources]))
    swings = max(_swings(s.values.real[np.argsort(s.points[0], kind="stable")]) for s in sources)
    gaps = np.diff(places)
    decades = math.log10(gaps[-3:].mean() / gaps[:3].mean()) if len(gaps) else 0.0  # of a log scale
    count = min(max(swings, 2 + round(decades)), len(places) // STARTS.points, STARTS.patches)
    cuts = np.quantile(places, np.arange(count + 1) / max(count, 1))
    for before, cut, after in zip(cuts, cuts[1:], cuts[2:], strict=False):
        # A cut close to a face would leave a sliver.
        room = np.minimum(cut - partition.low, partition.high - cut)[:, 0]
        is_wide = room > 0.1 * min(cut - before, after - cut)
        partition = partition.split(0, np.where(is_wide, cut, np.nan))[0]
    return partition


def _swings(values: Array) -> int:
    offsets = values - np.median(values)
    sides = np.sign(offsets[np.abs(offsets) > STARTS.swing * values.std()])
    return int(np.count_nonzero(np.diff(sides))) + 1


def random_guess(space: Space, first: Candidate, best: Candidate, number: int) -> Candidate:
    """Return `first` with random unknowns: around the best fit, and around the first, in turn."""
    pool = space.task.pool
    centre, found = first.values(pool), best.values(pool)
    block, values = first.block(pool), centre.copy()
    rng = Stream.GUESSES.generator(space.task.config.seed, number)
    # Each experiment's own value moves with the others'.
    own, unit = pool.places[:, : len(space.problem.unknowns)], np.empty(pool.count)
    unit[own], is_far = rng.uniform(-1, 1, own.shape[1]), number % 2
    # A fit that has run off is no centre for a search.
    lost = are_far(pool, first, best)
    is_far = is_far or (not best.is_tight and bool(lost.any()))
    for k, unknown in enumerate(pool.unknowns):
        middle, spread = (centre[k], 2) if is_far or lost[k] else (found[k], 1)
        if math.isfinite(unknown.high - unknown.low) and not unknown.log:
            values[k] = unknown.low + (unknown.high - unknown.low) * (1 + unit[k]) / 2
        else:
            values[k] = (
                middle * 10 ** (spread * STARTS.decades * unit[k]) or block.steps[k] * unit[k]
            )
    return first.with_values(pool, values)


def are_far(pool: Pool, first: Candidate, now: Candidate) -> Array:
    """Say which unknowns are many decades from their first guesses."""
    centre, steps = first.values(pool), first.block(pool).steps
    ratios = np.abs(now.values(pool) / np.where(centre == 0, steps, centre))[: pool.count]
    return ~((ratios > 10**-STARTS.lost) & (ratios < 10**STARTS.lost))


def beside(best: Candidate, start: Candidate) -> Candidate:
    """Return a start near a good fit: on its patches, with its scales, and less loose."""
    pairs = zip(start.fields, best.fields, strict=True)
    fields = tuple(own.on(other.model.partition) for own, other in pairs)
    return replace(start, fields=fields, by_highest=best.by_highest, level=min(start.level, 1.0))

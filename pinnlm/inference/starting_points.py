"""Where the search for an optimum starts: the first fields, and further guesses of the unknowns."""

import math
from dataclasses import replace

import numpy as np

from pinnlm.evaluation.model import UnknownBlock, pooled_block
from pinnlm.geometry.partition import Partition
from pinnlm.inference import smoothing
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.likelihood import Quantities
from pinnlm.patches import enrichment
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.solvers import initial_guess
from pinnlm.solvers.march import forward
from pinnlm.support.arrays import Array
from pinnlm.support.streams import Stream

_LEAST_POINTS, _EVEN_PATCHES, _MOST_PATCHES = 4, 2, 200  # of the first partition of a line
_SWING = 0.3  # of the data's spread: a smaller excursion across their median may be noise
# At this level, times the norm of the patches' weights, equations that are wholly wrong cost as
# much as a misfit of a tenth. So the fields follow the data, and the unknowns must explain them.
_FOLLOWING = 10.0
_NEAR, _FAR = 1.0, 2.0  # decades, each way, of guesses around the best fit and around the first
_LOST = 4.0  # decades from its first guess


def smoothest(setting: Setting) -> Candidate:
    """Return the smoothest fields through the data, with the unknowns at their first guesses."""
    fields = [initial_guess.first_guess(own, _along_data(own)) for own in setting.experiments]
    widths = fields[0].model.partition.width
    level = _FOLLOWING * math.sqrt(np.sqrt(setting.domain.width / widths).sum())
    return _candidate(setting, fields, level if _is_line(setting) else 1.0)


def marched(setting: Setting) -> Candidate | None:
    """Return the forward solution at the first guesses, if the conditions alone lead to one."""
    guesses, fields = {unknown.name: unknown.initial for unknown in setting.problem.unknowns}, []
    for own in setting.experiments:
        if (march := forward.marched(own, guesses)) is None:
            return None
        fields.append(initial_guess.copied(own, march, guesses))
    return _candidate(setting, fields, 1.0)


def stored(setting: Setting, origins: list[initial_guess.Origin]) -> Candidate:
    """Return another run's fields and unknowns. Each experiment takes that of its own label."""
    by_label = {model.problem.label: (model, parameters) for model, parameters in origins}
    fields = [
        initial_guess.copied(own, by_label.get(own.problem.label, origins[0]))
        for own in setting.experiments
    ]
    return _candidate(setting, fields, 1.0)


def _candidate(setting: Setting, fields: list[Fields], level: float) -> Candidate:
    """The experiments agree on the steps and the values of what they share."""
    pool = setting.task.pool
    steps = pooled_block(pool, [own.model for own in fields]).steps
    values = pool.gathered([own.model.unknowns.decode(own.parameters)[0] for own in fields])
    for number, ((model, parameters), places) in enumerate(zip(fields, pool.places, strict=True)):
        block = UnknownBlock(model.problem.sought, steps[places])
        block.of(parameters)[:] = np.nan_to_num(block.encode(values[places]), neginf=0)
        fields[number] = Fields(replace(model, unknowns=block), parameters)
    (model, parameters), shapes = fields[0], smoothing.first_shapes(pool)
    return Candidate(
        tuple(fields),
        level,
        Quantities(setting, model).rough(),
        smoothing.deviations(pool, shapes, np.ones(len(steps))),
        enrichment.losses(setting, setting.system(model), parameters),
        shapes=smoothing.packed(shapes),
    )


def _is_line(setting: Setting) -> bool:
    return len(setting.domain.low) == 1


def _along_data(setting: Setting) -> Partition:
    """Give a line a patch for each swing of the data, with about as many of them on each."""
    partition = setting.layout.first()
    if not _is_line(setting):
        return partition
    sources = setting.task.observations
    places = np.unique(np.concatenate([source.points[0] for source in sources]))
    swings = max(_swings(s.values.real[np.argsort(s.points[0], kind="stable")]) for s in sources)
    gaps = np.diff(places)
    uneven = (
        math.log10(gaps[-3:].mean() / gaps[:3].mean()) if len(gaps) else 0.0
    )  # as of a log scale
    count = min(
        max(swings, _EVEN_PATCHES + round(uneven)), len(places) // _LEAST_POINTS, _MOST_PATCHES
    )
    cuts = np.quantile(places, np.arange(count + 1) / max(count, 1))
    for before, cut, after in zip(cuts, cuts[1:], cuts[2:], strict=False):
        # A cut close to a face would leave a sliver.
        room = np.minimum(cut - partition.low, partition.high - cut)[:, 0]
        is_wide = room > 0.1 * min(cut - before, after - cut)
        partition = partition.split(0, np.where(is_wide, cut, np.nan))[0]
    return partition


def _swings(values: Array) -> int:
    offsets = values - np.median(values)
    sides = np.sign(offsets[np.abs(offsets) > _SWING * values.std()])
    return int(np.count_nonzero(np.diff(sides))) + 1


def random_guess(setting: Setting, first: Candidate, best: Candidate, number: int) -> Candidate:
    """Return `first` with random unknowns: around the best fit, and around the first, in turn."""
    pool, centre, found = setting.task.pool, values_of(setting, first), values_of(setting, best)
    block, values = pooled_block(pool, [own.model for own in first.fields]), centre.copy()
    rng = Stream.GUESSES.generator(setting.task.config.seed, number)
    # Each experiment's own value moves with the others'.
    own, unit = pool.places[:, : len(setting.problem.unknowns)], np.empty(pool.count)
    unit[own], is_far = rng.uniform(-1, 1, own.shape[1]), number % 2
    # A fit that has run off is no centre for a search.
    lost = are_far(setting, first, best)
    is_far = is_far or (not best.is_tight and bool(lost.any()))
    for k, unknown in enumerate(pool.unknowns):
        middle, decades = (centre[k], _FAR) if is_far or lost[k] else (found[k], _NEAR)
        if math.isfinite(unknown.high - unknown.low) and not unknown.log:
            values[k] = unknown.low + (unknown.high - unknown.low) * (1 + unit[k]) / 2
        else:
            values[k] = middle * 10 ** (decades * unit[k]) or block.steps[k] * unit[k]
    return with_values(setting, first, values)


def are_far(setting: Setting, first: Candidate, now: Candidate) -> Array:
    """Say which unknowns are many decades from their first guesses."""
    pool, centre = setting.task.pool, values_of(setting, first)
    steps = pooled_block(pool, [own.model for own in first.fields]).steps
    ratios = np.abs(values_of(setting, now) / np.where(centre == 0, steps, centre))[: pool.count]
    return ~((ratios > 10**-_LOST) & (ratios < 10**_LOST))


def with_values(setting: Setting, first: Candidate, values: Array) -> Candidate:
    """Return the same fields with other pooled unknowns, within their bounds."""
    pool = setting.task.pool
    block = pooled_block(pool, [own.model for own in first.fields])
    raw = block.within_bounds(np.nan_to_num(block.encode(values), neginf=0))
    fields = []
    for (model, parameters), places in zip(first.fields, pool.places, strict=True):
        fields.append(Fields(model, np.append(parameters[: model.size - len(places)], raw[places])))
    return replace(first, fields=tuple(fields))


def values_of(setting: Setting, candidate: Candidate) -> Array:
    """Return a candidate's pooled unknowns and coefficients."""
    return setting.task.pool.gathered([m.unknowns.decode(p)[0] for m, p in candidate.fields])


def on_patches_of(best: Candidate, start: Candidate) -> Candidate:
    """Return a start on the patches that a good fit has needed."""
    pairs = zip(start.fields, best.fields, strict=True)
    fields = (Fields(*m.fitted(p, other.model.partition)) for (m, p), other in pairs)
    return replace(start, fields=tuple(fields))

"""The sizes of a problem's fields, terms and unknowns, worked out from the problem itself.

Every rule here commutes with a change of units, so the scaled problem that the optimizer sees is
the same in metres as in millimetres.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.expressions.calculus import Jet
from pinnlm.expressions.multi_index import Index
from pinnlm.geometry.places import Points
from pinnlm.neural.assembly.model import Block, SingleModel
from pinnlm.neural.network.network import Sweeps
from pinnlm.neural.training.policy import SCALING
from pinnlm.problem.terms import Group
from pinnlm.support.arrays import Array, rms

Probes = Sequence[tuple[Group, Points]]  # a few points for each group, the equations first


def _components(group: Group, row: int) -> dict[int, int]:
    """Return component → highest order of derivative, for those in one term."""
    orders: dict[int, int] = {}
    for term, jet in group.formulas.partials[0]:
        if term == row and isinstance(jet, Jet):
            orders[jet.component] = max(orders.get(jet.component, 0), sum(jet.orders))
    return orders


def scale_fields(model: SingleModel, probes: Probes, parameters: Array) -> SingleModel:
    """Return the model with each network's offset and size. `parameters` is a random state."""
    model = replace(model, offsets=np.zeros(len(model.sizes)), sizes=np.ones(len(model.sizes)))
    blocks = [Block(model, group.formulas, points) for group, points in probes]
    # The blocks see these arrays change: probing a trial size needs no new block.
    model.offsets[:] = [_offset(k, probes, blocks, parameters) for k in range(len(model.sizes))]
    model.sizes[:] = 0.0
    terms = [
        (block, row, set(_components(group, row)))
        for (group, _), block in zip(probes, blocks, strict=True)
        for row in range(len(group.terms))
    ]
    while pending := set(np.flatnonzero(model.sizes == 0).tolist()):
        # A term that has one field to itself bounds that field's size from below. One that it
        # shares bounds it from above, since the other fields may do the balancing.
        for choose, fits in (
            (max, lambda parts: len(parts) == 1),
            (min, lambda parts, pending=pending: len(parts & pending) == 1),
            (min, lambda parts: True),
        ):
            found: dict[int, list[float]] = {}
            for block, row, parts in terms:
                for k in sorted(parts & pending) if fits(parts) else ():
                    if size := _balance(block, row, k, parameters):
                        found.setdefault(k, []).append(size)
            if found:
                for k, sizes in found.items():
                    model.sizes[k] = choose(sizes)
                break
        else:  # nothing drives these fields away from their offsets
            first = max(pending, key=lambda k: abs(model.offsets[k]))
            model.sizes[first] = abs(model.offsets[first]) or 1.0
    return model


def _offset(component: int, probes: Probes, blocks: Sequence[Block], parameters: Array) -> float:
    """Return the mean of the constants that would satisfy the terms in this field alone."""
    problem = blocks[0].model.problem
    if problem.config.fields[problem.components[component].name].trial is not None:
        return 0.0
    by_rank: dict[tuple[bool, bool], list[float]] = {}
    for (group, _), block in zip(probes, blocks, strict=True):
        inputs = block.inputs(0 * parameters)
        values, (slopes, _) = block.values(inputs), block.seeds(inputs, np.ones(block.shape))
        for row in range(len(group.terms)):
            orders = _components(group, row)
            if list(orders) == [component]:
                with np.errstate(all="ignore"):
                    slope = slopes[component][row, 0]
                    target = -(slope @ values[row]) / (slope @ slope)
                if np.isfinite(target):
                    rank = group.kind == "equations", orders[component] > 0
                    by_rank.setdefault(rank, []).append(target)
    return float(np.mean(by_rank[min(by_rank)])) if by_rank else 0.0


def _balance(block: Block, row: int, component: int, parameters: Array) -> float | None:
    """Return the size at which a field changes a term by as much as the term is unbalanced."""
    sizes, offset = block.model.sizes, abs(block.model.offsets[component])

    def values(size: float) -> Array:
        sizes[component] = size
        result = block.values(block.inputs(parameters))[row]
        sizes[component] = 0.0
        return result

    with np.errstate(all="ignore"):
        rest = values(0.0)
        imbalance = float(rms(rest))
        low, high = -SCALING.decades, SCALING.decades
        for _ in range(SCALING.bisections if 0 < imbalance < math.inf else 0):
            middle = (low + high) / 2
            if rms(values(10**middle) - rest) < imbalance:
                low = middle
            else:
                high = middle
    is_found = max(-low, high) < SCALING.decades - 1
    return 10**low if is_found and 10**low > SCALING.lost * offset else None


def term_sizes(model: SingleModel, probes: Probes, parameters: Array) -> Array:
    """Return how far each term would move if each field changed by as much as it varies.

    That is √Σ (∂term/∂channel)²·(the channel's size in the interior)², over all channels.
    """
    inside = probes[0][1].coordinates
    half_widths = model.problem.domain.width / 2
    sizes = []
    for group, points in probes:
        block = Block(model, group.formulas, points)
        inputs = block.inputs(parameters)
        with np.errstate(all="ignore"):
            squares = rms(block.values(inputs), axis=1) ** 2
            for component, seeds in block.seeds(inputs, np.ones(block.shape))[0].items():
                channels: tuple[Index, ...] = group.formulas.channels[component]
                sweeps = Sweeps(model.networks[component], channels, inside)
                measured = rms(sweeps.forward(parameters[model.spans[component]]), axis=1)
                least = np.prod((SCALING.least_rate / half_widths) ** np.array(channels), axis=1)
                typical = np.maximum(measured, least * max(measured[0], SCALING.least_size))
                squares += rms(seeds, axis=2) ** 2 @ typical**2
        sizes += [size if 0 < size < math.inf else 1.0 for size in np.sqrt(squares)]
    return np.array(sizes)


def scale_unknowns(model: SingleModel, probes: Probes, parameters: Array) -> SingleModel:
    """Return the model with, as each unknown's step, the change that moves a term by its size."""
    if not model.problem.unknowns:
        return model
    steps, parameters = np.zeros(model.unknowns.size), parameters.copy()
    linear = np.array([not unknown.log for unknown in model.problem.unknowns])

    def with_steps(fallback: float | list[float]) -> SingleModel:
        block = UnknownBlock(model.problem.unknowns, np.where(steps > 0, steps, fallback))
        return replace(model, unknowns=block)

    for _ in range(SCALING.rounds):
        model = with_steps(1.0)
        parameters[model.weight_count :] = (steps > 0) & linear
        slopes = []
        for group, points in probes:
            block = Block(model, group.formulas, points)
            with np.errstate(all="ignore"):
                slopes.append(
                    rms(block.seeds(block.inputs(parameters), np.ones(block.shape))[1], 2)
                )
        effects = np.nan_to_num(np.hstack(slopes) / term_sizes(model, probes, parameters), posinf=0)
        fresh = (steps == 0) & (effects.max(axis=1) > 1e-200)
        steps[fresh] = 1 / effects.max(axis=1)[fresh]
        if steps.all():
            break
    guesses = [abs(unknown.initial) or 1.0 for unknown in model.problem.unknowns]
    return with_steps(guesses)

"""The equations while they are loose, on a line.

Loose equations can be met in ways that mean nothing. A hidden field with a huge coefficient can
explain any data by a tiny ripple. So only those equations of measured fields that hold an unknown
are loose, and a hidden field's size is its variation. And a row's usual scale grows with its
coefficients, so that huge ones make any fields nearly a solution. Scaled by its highest derivatives
alone, a row has no such flaw, but that of a stiff equation is then never loose. A search needs both
scales.
"""

from dataclasses import replace

import numpy as np

from pinnlm.expressions.calculus import Jet
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.policy import STAGES
from pinnlm.patches import sizes
from pinnlm.patches.assembly.system import PatchSystem, Statement
from pinnlm.patches.space import Space
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array


def is_line(space: Space) -> bool:
    return len(space.domain.low) == 1


def _components(formulas: Formulas) -> set[int]:
    own = {jet.component for jet in formulas.jets}
    return own.union(*(_components(reading.inner) for reading in formulas.readings))


def _equations(space: Space) -> tuple[list[list[Jet]], Array]:
    """Return the derivatives in each equation, and whether it holds an unknown."""
    formulas = space.problem.equations.formulas
    jets, has_unknown = [list[Jet]() for _ in range(formulas.count)], np.zeros(formulas.count, bool)
    for term, by in formulas.partials[0]:
        if isinstance(by, Jet):
            jets[term].append(by)
        else:
            has_unknown[term] = True
    return jets, has_unknown


def is_measured(space: Space) -> Array:
    """Say which components the data tell: at once, or as a velocity follows from a position."""
    groups = space.task.groups[len(space.problem.groups) :]
    measured = set[int]().union(*(_components(group.formulas) for group in groups))
    jets, has_unknown = _equations(space)
    known = [own for own, flag in zip(jets, has_unknown, strict=True) if not flag]
    for own in known * len(known):
        hidden = [jet for jet in own if jet.component not in measured]
        if len(hidden) == 1 < len(own) and not any(hidden[0].orders):
            measured.add(hidden[0].component)
    return np.isin(np.arange(len(space.problem.components)), list(measured))


def statement(space: Space, data_weights: Array, now: Candidate) -> Statement:
    """Return the statement in which the data have these weights against the equations."""
    if now.is_tight or not is_line(space):
        return space.weighted(data_weights)
    (jets, has_unknown), measured = _equations(space), is_measured(space)
    # Twice the order, and one more for a measured field.
    highest = np.array(
        [max((2 * sum(j.orders) + measured[j.component] for j in own), default=0) for own in jets]
    )
    is_loose = (highest % 2 == 1) & (highest > 1) & has_unknown
    weights = np.where(is_loose | ~is_loose.any(), 1 / STAGES.looseness, 1.0)[:, None]
    loose = space.weighted(data_weights / STAGES.looseness)
    return replace(loose, equation_weight=weights, by_highest=now.by_highest)


def sizes_of(space: Space, system: PatchSystem, parameters: Array, is_tight: bool) -> Array:
    """Return the size that each component should have."""
    model, found = system.model, sizes.measured(system, parameters)
    if is_tight or not is_line(space):
        return found
    points, patches, weights = system.interior
    weights, plain = weights / weights.sum(), np.zeros((1, 1), dtype=np.int64)
    values = np.array(
        [n.channels(parameters, plain, points.coordinates, patches)[0] for n in model.networks]
    )
    variations = model.sizes * np.sqrt(np.square(values - (values @ weights)[:, None]) @ weights)
    variations = np.fmax(np.nan_to_num(variations, posinf=0), STAGES.least_variation * found)
    return np.where(is_measured(space), found, sizes.by_field(space.problem, variations))

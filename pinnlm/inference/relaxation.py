"""The equations while they are loose, on a line.

Loose equations can be met in ways that mean nothing. A hidden field with a huge coefficient can
explain any data by a tiny ripple. So only those equations of measured fields that hold an unknown
are loose. And a row's usual scale grows with its coefficients, so that huge ones make any fields
nearly a solution. Scaled by its highest derivatives alone, a row has no such flaw, but that of a
stiff equation is then never loose. A search needs both scales.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from pinnlm.expressions.calculus import Jet
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.policy import STAGES
from pinnlm.patches.assembly.system import Statement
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


def _measured(space: Space, known: list[list[Jet]]) -> set[int]:
    """Return the components that the data tell: at once, or by `known` equations, as a velocity."""
    groups = space.task.groups[len(space.problem.groups) :]
    measured = set[int]().union(*(_components(group.formulas) for group in groups))
    for own in known * len(known):
        hidden = [jet for jet in own if jet.component not in measured]
        if len(hidden) == 1 < len(own) and not any(hidden[0].orders):
            measured.add(hidden[0].component)
    return measured


def statement(space: Space, data_weights: Array, now: Candidate) -> Statement:
    """Return the statement in which the data have these weights against the equations."""
    if now.is_tight or not is_line(space):
        return space.weighted(data_weights)
    jets, has_unknown = _equations(space)
    measured = _measured(space, list(compress(jets, ~has_unknown)))
    # Twice the order, and one more for a measured field.
    ranks = ([2 * sum(jet.orders) + (jet.component in measured) for jet in own] for own in jets)
    highest = np.array([max(own, default=0) for own in ranks])
    is_loose = (highest % 2 == 1) & (highest > 1) & has_unknown
    weights = np.where(is_loose | ~is_loose.any(), 1 / STAGES.looseness, 1.0)[:, None]
    loose = space.weighted(data_weights / STAGES.looseness)
    return replace(loose, equation_weight=weights, by_highest=now.by_highest)

"""The first guess: the smoothest fields that meet the conditions and the observations."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pinnlm.evaluation.decades import search_decades
from pinnlm.evaluation.model import Model
from pinnlm.expressions.calculus import Jet
from pinnlm.geometry import quadrature
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Points
from pinnlm.patches import sizes
from pinnlm.patches.assembly import joins
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.layout import Layout
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import SIZES
from pinnlm.patches.space import Space
from pinnlm.problem.terms import Group
from pinnlm.solvers.policy import GUESSES
from pinnlm.support.arrays import Array

Origin: TypeAlias = tuple[Model, Array]  # a solution to start from, on either kind of network


def first_guess(space: Space, partition: Partition) -> Fields:
    """Return a guess, with sizes to match. A linear problem needs only the sizes."""
    fields, conditions = _sized(space, space.blank(partition)), space.problem.conditions
    if not space.task.is_linear or space.task.observations:
        if any(g.formulas.has_integrals and not g.formulas.is_linear for g in conditions):
            for network in fields.model.networks:  # a condition on a norm has no slope at zero
                fields.parameters[network.starts] = 1.0
        model, parameters = fields = _sized(space, _smoothest(space, fields))
        if not np.isfinite(space.system(model).rescale(parameters).largest):
            # A field that nothing pins is still zero, where a quotient or a log can't start.
            for component, network in enumerate(model.networks):
                own = parameters[: len(model.components)][model.components == component]
                parameters[network.starts] += np.abs(own).max() < SIZES.least
    model, parameters = _checked(space, fields)
    # A term that is far too large sets its rows' scale, so each search goes only so far.
    for _ in range(GUESSES.steps if space.problem.sought and not space.task.observations else 0):
        (system := space.system(model)).rescale(parameters)
        if (found := search_decades(model, system.residual, parameters)) is parameters:
            break
        parameters = found
    return Fields(model, parameters)


def copied(space: Space, origin: Origin, layout: Layout | None = None) -> Fields:
    """Return a guess from another solution, on its patches if they cover the same domain."""
    (old, _), layout = origin, layout or space.layout
    adopted = layout.adopted(old.partition, old.problem) if isinstance(old, PatchModel) else None
    blank = space.blank(adopted or layout.first())
    return _checked(space, _sized(space, _copied(space, origin, blank)))


def _sized(space: Space, fields: Fields) -> Fields:
    system = space.system(fields.model)
    known = sizes.of_networks(system, fields.parameters, system.shares)
    guessed = sizes.Balance.of(system, fields.parameters).guessed(known)
    return fields.resized(sizes.by_field(space.problem, guessed))


def _smoothest(space: Space, start: Fields) -> Fields:
    """Fit the conditions and observations, with a small weight on every slope and no equations."""
    problem, task = space.problem, space.task
    calculus, axes = problem.scope.calculus, np.eye(len(problem.coordinates), dtype=int)
    # One order below the equations', so that conditions on derivatives are met smoothly too.
    orders = np.maximum(np.array(joins.highest_orders(problem)) - 1, 1)
    slopes = [
        calculus.symbol(Jet(k, tuple((orders[k, axis] * axes[axis]).tolist()), of_network=True))
        for k, field in enumerate(problem.components)
        for axis in field.axes
    ]
    values = problem.formulas([calculus.function(k, True) for k in range(len(problem.components))])
    # Terms with unknowns would move them to fit a guess that ignores the equations.
    groups = enumerate(task.groups)
    kept = [k for k, g in groups if g is not problem.equations and not g.formulas.has_unknowns]
    smooth = Group("equations", (), problem.formulas(slopes), problem.interior)
    statement = replace(
        space.statement,
        groups=[smooth, *(task.groups[k] for k in kept)],
        joins=[
            own if order > 1 else values
            for own, order in zip(space.statement.joins, orders.max(axis=0), strict=True)
        ],
        data_weights=space.statement.data_weights[np.isin(task.owners, kept)[task.is_data]],
        equation_weight=GUESSES.smoothing,
        penalty=1.0,
    )
    system = space.system(start.model, statement)
    return space.solved(system, start.parameters, GUESSES.tolerance, GUESSES.steps).fields


def _copied(space: Space, origin: Origin, blank: Fields) -> Fields:
    """Take another run's networks, and the values of the unknowns that it has too."""
    (source, weights), model, partition = origin, blank.model, blank.model.partition
    old = source.problem
    counts = partition.degrees + 1
    nodes = quadrature.grid(partition.low, partition.high, counts, quadrature.chebyshev)
    # The two domains may differ, so each point takes the nearest that the other run has.
    points = np.clip(nodes.points, old.domain.low[:, None], old.domain.high[:, None])
    sides = partition.labels[nodes.boxes] if old.scope.parts == model.problem.scope.parts else None
    networks = old.formulas([old.scope.calculus.function(k, True) for k in range(len(model.sizes))])
    values = source.evaluate(networks, Points(points, parts=sides), weights, space.team)
    parameters = model.interpolated(nodes, np.nan_to_num(values))
    found = dict(zip((u.name for u in old.sought), source.unknowns.decode(weights)[0], strict=True))
    guesses = [found.get(u.name, u.initial) for u in space.problem.sought]
    return Fields(model, model.unknowns.placed(parameters, np.array(guesses)))


def _checked(space: Space, fields: Fields) -> Fields:
    """Give the unknowns their steps, or name the term and the point that are not finite."""
    system = space.system(fields.model)
    with np.errstate(all="ignore"):
        for group, rows, values in system.term_values(fields.parameters):
            for row, point in np.argwhere(~np.isfinite(values**2))[:1]:
                term = space.task.groups[group].terms[row]
                with space.task.config.blamed():
                    raise term.not_finite(space.domain.describe(rows.coordinates[:, point]))
    return Fields(*sizes.with_steps(system, fields.parameters)) if space.problem.sought else fields

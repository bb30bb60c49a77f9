"""The first guess: the smoothest fields that meet the conditions and the observations."""

from collections.abc import Mapping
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
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.problem.terms import Group
from pinnlm.support.arrays import Array

Origin: TypeAlias = tuple[Model, Array]  # a solution to start from, on either kind of network

_SMOOTHING = 0.03  # the weight of the fields' slopes, beside the conditions
_AIM, _STEPS = 1e-3, 10  # a guess needs no more
_SEARCHES = 10


def first_guess(
    space: Space,
    partition: Partition,
    origin: Origin | None = None,
    guesses: Mapping[str, float] | None = None,
) -> Fields:
    """Return a guess, with sizes to match. A linear problem needs only the sizes.

    `guesses` are the values of unknowns that `origin` was solved for.
    """
    fields = _sized(space, space.blank(partition))
    if origin is not None:
        fields = _sized(space, _copied(space, origin, fields, guesses or {}))
    elif not space.task.is_linear or space.task.observations:
        if any(
            g.formulas.has_integrals and not g.formulas.is_linear for g in space.problem.conditions
        ):
            for network in fields.model.networks:  # a condition on a norm has no slope at zero
                fields.parameters[network.starts] = 1.0
        fields = _sized(space, _smoothest(space, fields))
        model, parameters = fields
        if not np.isfinite(space.system(model).rescale(parameters).largest):
            # A field that nothing pins is still zero, where a quotient or a log can't start.
            for component, network in enumerate(model.networks):
                own = parameters[: len(model.components)][model.components == component]
                parameters[network.starts] += np.abs(own).max() < sizes.LEAST_SIZE
    _check(space, fields)
    if space.problem.sought:
        fields = Fields(*sizes.with_steps(space.system(fields.model), fields.parameters))
        if origin is None and not space.task.observations:
            # A term that is far too large sets its rows' scale, so each search goes only so far.
            system = space.system(fields.model)
            for _ in range(_SEARCHES):
                system.rescale(fields.parameters)
                found = search_decades(system.model, system.residual, fields.parameters)
                if found is fields.parameters:
                    break
                fields = Fields(fields.model, found)
    return fields


def copied(space: Space, origin: Origin, guesses: Mapping[str, float] | None = None) -> Fields:
    """Return a guess from another solution, on its patches if they cover the same domain."""
    partition = None
    if isinstance(origin[0], PatchModel):
        partition = space.layout.adopted(origin[0].partition, origin[0].problem)
    return first_guess(space, partition or space.layout.first(), origin, guesses)


def _sized(space: Space, fields: Fields) -> Fields:
    system = space.system(fields.model)
    known = sizes.of_networks(system, fields.parameters, system.shares)
    guessed = sizes.Balance(system, fields.parameters).guessed(known)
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
        equation_weight=_SMOOTHING,
        penalty=1.0,
    )
    return space.solved(space.system(start.model, statement), start.parameters, _AIM, _STEPS).fields


def _copied(space: Space, origin: Origin, blank: Fields, known: Mapping[str, float]) -> Fields:
    """Take another run's networks, and the values of the unknowns that it has too."""
    (source, weights), model, partition = origin, blank.model, blank.model.partition
    old = source.problem
    nodes = quadrature.grid(
        partition.low, partition.high, partition.degrees + 1, quadrature.chebyshev
    )
    # The two domains may differ, so each point takes the nearest that the other run has.
    points = np.clip(nodes.points, old.domain.low[:, None], old.domain.high[:, None])
    sides = partition.labels[nodes.boxes] if old.scope.parts == model.problem.scope.parts else None
    networks = old.formulas([old.scope.calculus.function(k, True) for k in range(len(model.sizes))])
    values = source.evaluate(networks, Points(points, parts=sides), weights, space.team)
    parameters = model.interpolated(nodes, np.nan_to_num(values) / model.sizes[:, None])
    found = dict(zip((u.name for u in old.sought), source.unknowns.decode(weights)[0], strict=True))
    guesses = [found.get(u.name, known.get(u.name, u.initial)) for u in space.problem.sought]
    model.unknowns.of(parameters)[:] = np.nan_to_num(
        model.unknowns.encode(np.array(guesses)), neginf=0
    )
    return Fields(model, model.unknowns.within_bounds(parameters))


def _check(space: Space, fields: Fields) -> None:
    """Name the term and the point where the first residual is not finite."""
    with np.errstate(all="ignore"):
        for group, rows, values in space.system(fields.model).term_values(fields.parameters):
            for row, point in np.argwhere(~np.isfinite(values**2))[:1]:
                term = space.task.groups[group].terms[row]
                with space.task.config.blamed():
                    raise term.not_finite(space.domain.describe(rows.coordinates[:, point]))

"""The reference that a config names, as samples: from a closed form, a table or a solver."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from pinnlm.config.tables import ReferenceSettings
from pinnlm.expressions.functions import PART
from pinnlm.expressions.program import Program
from pinnlm.problem.classical import content_hash, exact_solution
from pinnlm.problem.observations import open_table
from pinnlm.problem.policy import DATA
from pinnlm.problem.problem import Problem
from pinnlm.problem.samples import Samples
from pinnlm.references.cache import cached
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key, suggest

_EXACT_NODES = {1: 10_001, 2: 501, 3: 65}  # along each axis, by the number of coordinates
_EXACT_POINTS = 100_000  # in more coordinates


def load_reference(problem: Problem, notes: list[str]) -> Samples | None:
    """Return the problem's reference, if it has one. What the user should know goes to `notes`."""
    settings = problem.config.reference
    if settings is None:
        return None
    with problem.config.blamed(), at_key("reference"):
        if problem.config.eigenvalues:
            raise InputError("can't score modes, whose signs and sizes are open")
        if problem.scope.moving and settings.source_name:
            raise InputError("a table can't score a problem whose ends move; give 'exact'")
        if settings.solver:
            return _solved(problem, settings.solver)
        return _exact(problem) if settings.exact else _tabulated(problem, settings, notes)


def exact_values(problem: Problem, points: Array) -> dict[str, Array]:
    """Evaluate `reference.exact` at points, (coordinates, ...)."""
    inputs = dict(zip(problem.coordinates, points, strict=True))
    flat = points.reshape(len(points), -1)
    inputs[PART.name] = problem.domain.part_of(flat).reshape(points.shape[1:])
    parts = [
        None if form is None else np.broadcast_to(Program([form])(inputs)[0], points.shape[1:])
        for form in exact_solution(problem)
    ]
    return _by_field(problem, parts)


def _by_field(problem: Problem, parts: Sequence[Any] | Array) -> dict[str, Array]:
    values = {}
    for name, field in problem.fields.items():
        real, *imaginary = (parts[component] for component in field.components)
        if real is not None:
            values[name] = real + 1j * imaginary[0] if imaginary else real
    return values


def _solved(problem: Problem, name: str) -> Samples:
    solver = import_module(f"pinnlm.references.{name}")  # the schema admits only our own names
    try:
        axes, values = cached(f"{name}-{content_hash(problem)[:32]}", lambda: solver.solve(problem))
    except InputError as error:
        cause = f"{name} does not fit this problem: {error.cause}"
        raise InputError(cause, "reference.solver") from None
    if hasattr(solver, "mirror"):
        values = solver.mirror(values)
    return Samples(_by_field(problem, values), axes)


def _exact(problem: Problem) -> Samples:
    domain, nodes = problem.domain, _EXACT_NODES.get(len(problem.coordinates))
    if nodes is None:
        points = problem.interior.sample(np.random.default_rng(0), _EXACT_POINTS).coordinates
        return _inside(problem, Samples(exact_values(problem, points), points=points))
    axes = tuple(np.linspace(domain.low, domain.high, nodes).T)
    grid = np.array(np.meshgrid(*axes, indexing="ij"))
    return _inside(problem, Samples(exact_values(problem, grid), axes))


def _tabulated(problem: Problem, settings: ReferenceSettings, notes: list[str]) -> Samples:
    for name in settings.columns or {}:
        if name not in (*problem.coordinates, *problem.fields):
            hint = suggest(name, [*problem.coordinates, *problem.fields])
            raise InputError(f"is no coordinate or field{hint}", f"reference.columns.{name}")
    table = open_table(problem, settings, fields_only=True)
    notes += [f"{settings.source_name}: {note}" for note in table.notes]
    values = {name: column for name, column in table.columns.items() if name in problem.fields}
    for name, column in values.items():
        if np.iscomplexobj(column) and len(problem.fields[name].components) == 1:
            raise InputError(f"the table's {name!r} is complex, and the field is real")
    if table.axes is None:
        points = np.array([table.columns[name] for name in problem.coordinates])
        samples = Samples(values, points=points)
    else:
        axes = list(table.axes.values())
        order = [np.argsort(axis) for axis in axes]
        grids = {n: v.reshape(list(map(len, axes)))[np.ix_(*order)] for n, v in values.items()}
        samples = Samples(grids, tuple(np.sort(axis) for axis in axes))
    samples = _inside(problem, samples)
    known = sum(np.isfinite(column).sum() for column in values.values())
    if lost := known - sum(np.isfinite(column).sum() for column in samples.values.values()):
        notes.append(
            f"{settings.source_name}: {lost} values lie outside the domain and are not scored"
        )
    return samples


def _inside(problem: Problem, samples: Samples) -> Samples:
    """Blank the values that lie outside the domain or are not finite."""
    inside = np.concatenate([problem.domain.contains(at, DATA.slack) for at, _ in samples.blocks()])
    values = {}
    for name, column in samples.values.items():
        keep = inside.reshape(column.shape) & np.isfinite(column)
        if not keep.any():
            raise InputError(f"has no finite value of {name!r} inside the domain")
        values[name] = np.where(keep, column, np.nan)
    return Samples(values, samples.axes, samples.points)

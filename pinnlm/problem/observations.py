"""Observations: measured values of expressions, from tables or drawn from a reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from pinnlm.config.tables import ErrorModel, ObservationSettings, TableSettings
from pinnlm.expressions.functions import PART
from pinnlm.geometry.places import Points
from pinnlm.problem import noise_models
from pinnlm.problem.experiments import (
    constant_columns,
    doubtful_labels,
    label_column,
    rows_by_label,
)
from pinnlm.problem.policy import DATA, PROBES
from pinnlm.problem.problem import Problem
from pinnlm.problem.samples import Samples
from pinnlm.problem.terms import Group
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key, suggest
from pinnlm.tables import Table, read_table


@dataclass(frozen=True)
class Observations:
    """Measurements of one quantity, from one source and one experiment."""

    key: str
    quantity: str
    points: Array  # (coordinates, measurements)
    values: Array
    sigma: Array | None = None
    error_model: ErrorModel = "additive"
    experiment: str | None = None

    @property
    def typical_sigma(self) -> float | None:
        """The σ of every row, once rows are weighted by 1/σ with a mean square weight of one."""
        if self.sigma is None:
            return None
        least = self.sigma.min()  # divided out, so that no square overflows
        return float(least / np.sqrt(np.mean((least / self.sigma) ** 2)))

    def group(self, problem: Problem) -> Group:
        complex_ = np.iscomplexobj(self.values)
        data = np.array([self.values.real, self.values.imag] if complex_ else [self.values])
        weights = None if self.sigma is None else self.typical_sigma / self.sigma
        points = Points(self.points, None, data, weights)
        return problem.observed(self.key, self.quantity, points, self.error_model)


def gather(
    problem: Problem,
    reference: Samples | None,
    rng: np.random.Generator,
    notes: list[str],
    others: Sequence[Problem] = (),
) -> list[Observations]:
    """Return all that the config observes. What the user should know goes to `notes`.

    `others` are the problems of the further experiments.
    """
    found, by_label = [], {own.label: own for own in (problem, *others)}
    origins: dict[str, ObservationSettings] = {}
    notes += doubtful_labels(problem.experiments)
    for position, source in enumerate(problem.config.observations):
        key = f"observations[{position}]"
        with problem.config.blamed(), at_key(key):
            if source.source_name:
                given = source.sigma.values() if isinstance(source.sigma, dict) else [source.sigma]
                beside = {_sigma_key(sigma): sigma for sigma in given if isinstance(sigma, str)}
                label = label_column(problem.config, source)
                table = open_table(problem, source, beside=beside, label=label)
                notes += [
                    note
                    for text in table.notes
                    if (note := f"{source.source_name}: {text}") not in notes
                ]
                origins |= dict.fromkeys(table.origins.values(), source)
                found += _measured(by_label, key, source, table)
            elif reference is None:
                raise InputError("'from: reference' needs a reference")
            else:
                found += _synthetic(problem, key, source, reference, rng)
    if len(origins) > 1 and not all(source.time_origin for source in origins.values()):
        notes.append(
            f"The tables count time from different origins ({', '.join(origins)}); "
            "give each the same `time_origin` if they share a clock."
        )
    return found


def open_table(
    problem: Problem,
    settings: TableSettings,
    fields_only: bool = False,
    beside: Mapping[str, str] | None = None,
    label: str | None = None,
) -> Table:
    """Read a table whose headers, unless `columns` is given, are expressions of the fields."""

    def quantity(header: str) -> str | None:
        alike = [name for name in problem.fields if name.casefold() == header.casefold()]
        for text in (header, *(alike if len(alike) == 1 else ()), header.lower()):
            try:
                if text in problem.fields or (not fields_only and problem.quantity(text).jets):
                    return text
            except InputError:
                continue
        return None

    @cache
    def needs(text: str | None) -> set[str]:
        if text is None:
            return set.intersection(*map(needs, problem.fields))
        return coordinates_of(problem, text)

    table = read_table(
        settings.data or Path(str(settings.file)),
        coordinates=problem.coordinates,
        quantities=quantity,
        beside=beside,
        needs=needs,
        label=label,
        read_elsewhere=list(constant_columns(problem.config).values()),
        **settings.reading,
    )
    given = [table.columns[name] for name in problem.coordinates if name in table.columns]
    if len(given) == len(problem.coordinates) and not any(np.isnan(c).any() for c in given):
        return table
    points = dict(zip(problem.coordinates, completed(problem, table.columns), strict=True))
    return replace(table, columns=table.columns | points, axes=None)


def coordinates_of(problem: Problem, text: str) -> set[str]:
    """Return the coordinates on which an expression of the fields depends."""
    names = set[str]().union(*map(problem.scope.calculus.inputs, problem.scope.value(text)))
    if (moving := problem.scope.moving) and problem.coordinates[moving.axis] in names:
        names |= problem.scope.calculus.inputs(moving.position)
    if PART.name in names:
        names |= problem.scope.calculus.shaped
    return names.intersection(problem.coordinates)


def completed(problem: Problem, columns: Mapping[str, Array]) -> Array:
    """Return points, (coordinates, rows), with values inside the domain for those not given."""
    domain, blank = problem.domain, np.full(max(map(len, columns.values()), default=1), np.nan)
    given = np.array([columns.get(name, blank) for name in problem.coordinates])
    points = np.where(np.isnan(given), ((domain.low + domain.high) / 2)[:, None], given)
    if domain.regions:
        rows = np.flatnonzero(np.isnan(given).any(axis=0))
        for trial in problem.interior.sample(np.random.default_rng(0), PROBES.points).coordinates.T:
            if not len(rows := rows[~domain.contains(points[:, rows], DATA.slack)]):
                break
            points[:, rows] = np.where(np.isnan(given[:, rows]), trial[:, None], given[:, rows])
    return points


def _sigma_key(column: str) -> str:
    return f"sigma {column}"


def _measured(
    problems: Mapping[str | None, Problem], key: str, source: ObservationSettings, table: Table
) -> list[Observations]:
    problem, rows = next(iter(problems.values())), rows_by_label(source, table)
    points = np.array([table.columns[name] for name in problem.coordinates])
    quantities = {
        name: values
        for name, values in table.columns.items()
        if name not in problem.coordinates and not name.startswith(_sigma_key(""))
    }
    sigmas = (
        source.sigma if isinstance(source.sigma, dict) else dict.fromkeys(quantities, source.sigma)
    )
    for name in sigmas.keys() - quantities.keys():
        raise InputError(
            f"{name!r} is not observed here{suggest(name, quantities)}", f"{key}.sigma"
        )
    outside = np.zeros(points.shape[1], dtype=bool)
    for label, own in rows.items():
        outside[own] = ~problems[label].domain.contains(points[:, own], DATA.slack)
    found = []
    for quantity, values in quantities.items():
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(f"{source.source_name}: has no value of {quantity!r}")
        if len(stray := np.flatnonzero(known & outside)):
            first = f"{table.where(stray[0])} ({problem.domain.describe(points[:, stray[0]])})"
            causes = [note for note in table.notes if "`time_" in note or "`missing" in note]
            raise InputError(
                f"{source.source_name}: {len(stray)} of {known.sum()} observations lie outside the "
                f"domain, first on {first}" + "".join(f". Note that {note}" for note in causes)
            )
        unfit, demand = noise_models.unfit(source.error_model, values)
        if len(bad := np.flatnonzero(known & unfit)):
            raise InputError(
                f"{source.source_name}: {table.where(bad[0])}: {quantity!r} is {values[bad[0]]:g}, "
                f"and error_model: {source.error_model} needs values that are {demand}; leave the "
                "row out with `missing` or `where`, or use the additive model"
            )
        with at_key(f"{key}.sigma"):
            sigma = _sigma(source, sigmas.get(quantity), known, table)
        for label, own in rows.items():
            if len(used := own[known[own]]):
                data = points[:, used], values[used], None if sigma is None else sigma[used]
                found.append(Observations(key, quantity, *data, source.error_model, label))
    return found


def _sigma(
    source: ObservationSettings, given: float | str | None, known: Array, table: Table
) -> Array | None:
    if not isinstance(given, str):
        return None if given is None else np.full(len(known), given)
    sigma = table.columns[_sigma_key(given)]
    if np.iscomplexobj(sigma):
        raise InputError(
            f"{source.source_name}: {given!r} must hold a real number for each measurement"
        )
    if len(bad := np.flatnonzero(known & ~(sigma > 0))):
        raise InputError(
            f"{source.source_name}: {table.where(bad[0])}: {given!r} must be above zero"
        )
    return sigma


def _synthetic(
    problem: Problem,
    key: str,
    source: ObservationSettings,
    reference: Samples,
    rng: np.random.Generator,
) -> list[Observations]:
    names = source.fields or list(reference.values)
    for name in names:
        if name not in reference.values:
            hint = suggest(name, reference.values)
            raise InputError(f"the reference has no field {name!r}{hint}", f"{key}.fields")
    usable = np.logical_and.reduce([~np.isnan(reference.values[name]) for name in names])
    domain = problem.domain
    for axis, nodes in enumerate(reference.axes or ()):
        # The equations may be enforced at these points, and need not hold on the box's sides.
        if axis not in domain.periodic and axis != domain.time:
            sides = (nodes <= domain.low[axis]) | (nodes >= domain.high[axis])
            np.moveaxis(usable, axis, 0)[sides] = False
    count, candidates = source.points or 1000, np.flatnonzero(usable)
    if count > len(candidates):
        raise InputError(f"the reference has only {len(candidates):,} points", f"{key}.points")
    points, exact = reference.take(rng.choice(candidates, count, replace=False))
    found = []
    for name in dict.fromkeys(names):
        values = exact[name] * (1 + source.noise * rng.uniform(-1, 1, count))
        unfit, demand = noise_models.unfit(source.error_model, values)
        if unfit.any():
            raise InputError(f"needs values of {name} that are {demand}", f"{key}.error_model")
        found.append(Observations(key, name, points, values, None, source.error_model))
    return found

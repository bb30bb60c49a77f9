"""The sizes of fields and the steps of unknowns. Each rule commutes with a change of units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.assembly.system import PatchSystem
from pinnlm.patches.policy import SIZES
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array, rms


def slopes(rows: Rows, parameters: Array) -> Iterator[tuple[int, Array, Array]]:
    """Yield each component, its derivatives' orders, and the terms' response to each of them.

    A response, (terms, derivatives, points), is to a field of size one that varies slowly.
    """
    for component, seeds in rows.seeds(rows.inputs(parameters))[0].items():
        orders, size = rows.formulas.derivatives[component][1], rows.model.sizes[component]
        rates = np.prod((SIZES.rate / rows.model.partition.extent) ** orders, axis=1)[:, None]
        yield component, orders, np.nan_to_num(seeds * rates / size, posinf=0, neginf=0)


class Balance:
    """How strongly each term answers to each field, and how far it is off without any field."""

    def __init__(self, responses: Array, sources: Array) -> None:
        self._responses, self._sources = responses, sources

    @classmethod
    def of(cls, system: PatchSystem, parameters: Array) -> "Balance":
        empty = parameters * (np.arange(len(parameters)) >= len(system.model.components))
        responses, sources = [], []
        with np.errstate(all="ignore"):
            for _, rows, values in system.term_values(empty):
                weights = rows.weights * system.shares[rows.patches]  # tiny patches hold extremes
                weights = np.sqrt(weights / weights.mean())
                response = np.zeros((rows.shape[0], len(system.model.sizes)))
                for component, _, seeds in slopes(rows, parameters):
                    response[:, component] = np.linalg.norm(rms(seeds * weights, axis=2), axis=1)
                responses.append(response)
                sources.append(np.nan_to_num(rms(values * weights, axis=1), posinf=0))
        return cls(np.vstack(responses), np.concatenate(sources))

    def _ratios(self, sizes: Array) -> Array:
        """Return the size at which each field would balance the rest of each term, or NaN."""
        others = self._sources[:, None] + self._responses * sizes @ (1 - np.eye(len(sizes)))
        with np.errstate(all="ignore"):
            return np.where((others > 0) & (self._responses > 0), others / self._responses, np.nan)

    def expected(self, sizes: Array) -> Array:
        """Return the least size at which each field would balance the rest of one of its terms."""
        return np.nan_to_num(np.fmin.reduce(self._ratios(sizes)), posinf=0)

    def may_be_zero(self, sizes: Array) -> Array:
        return sizes < SIZES.least * np.fmax.reduce(self._ratios(sizes))

    def settled(self, measured: Array, doubtful: Array) -> Array:
        """Return the measured sizes, but the expected one for a field that is next to zero.

        The `doubtful` ones are sized in turn, so that noise can't vouch for other noise.
        """
        sizes = measured * ~doubtful
        for _ in range(doubtful.sum()):
            expected = self.expected(sizes)
            is_due = (sizes == 0) & (expected > 0)
            ratios = np.where(is_due, measured / np.where(is_due, expected, 1), -1)
            if ratios[k := np.argmax(ratios)] >= 0:
                sizes[k] = measured[k] if ratios[k] > SIZES.least else expected[k]
        return np.where(sizes > 0, sizes, measured)

    def guessed(self, known: Array) -> Array:
        """Fill in the sizes of fields that are not known yet, which are zero in `known`."""
        alone = (self._responses > 0) & ((self._responses > 0).sum(axis=1, keepdims=True) == 1)
        with np.errstate(all="ignore"):
            driven = np.where(alone, self._sources[:, None] / self._responses, 0.0).max(axis=0)
        sizes = np.where(known > SIZES.least * driven, known, driven)
        for _ in sizes:
            expected = self.expected(sizes)
            sizes = np.where(sizes > SIZES.least * expected, sizes, expected)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def measured(system: PatchSystem, parameters: Array, shares: Array | None = None) -> Array:
    """Return the fields' sizes. One that is next to zero gets what its terms expect."""
    problem, shares = system.model.problem, system.shares if shares is None else shares
    found = by_field(problem, of_networks(system, parameters, shares))
    if len(problem.fields) > 1:
        found = by_field(problem, _settled(system, parameters, found))
    return np.where(found > 0, found, system.model.sizes)


def by_field(problem: Problem, by_component: Array) -> Array:
    """Combine the norms of a complex field's parts, and give both parts the result."""
    if len(problem.fields) == len(by_component):
        return by_component
    parts = [list(field.components) for field in problem.components]
    return np.array([np.linalg.norm(by_component[own], axis=0) for own in parts])


def _settled(system: PatchSystem, parameters: Array, measured: Array) -> Array:
    model = system.model
    if not (doubtful := Balance.of(system, parameters).may_be_zero(measured)).any():
        return measured
    kept = np.append(~doubtful[model.components], np.ones(model.unknowns.size))
    return Balance.of(system, parameters * kept).settled(measured, doubtful)


def with_steps(system: PatchSystem, parameters: Array) -> tuple[PatchModel, Array]:
    """Return the model with, as each unknown's step, the change that moves a term by its size."""
    model, unknowns = system.model, system.model.problem.sought
    effects = np.zeros(len(unknowns))
    with np.errstate(all="ignore"):
        for _, rows, values in system.term_values(parameters):
            by_unknown = rows.seeds(rows.inputs(parameters))[1]
            sizes = rms(values, axis=1)
            for component, _, seeds in slopes(rows, parameters):
                sizes += model.sizes[component] * np.linalg.norm(rms(seeds, axis=2), axis=1)
            moved = np.nan_to_num(rms(by_unknown, axis=2) / sizes, posinf=0)
            effects = np.maximum(effects, moved.max(axis=1))
        guesses = np.array([abs(unknown.initial) or 1.0 for unknown in unknowns])
        steps = np.where(effects > 1e-12 / guesses, 1 / effects, guesses)
    for function in model.problem.series:  # a series is in the function's own units throughout
        span = model.problem.span(function)
        steps[span] = 1.0 if function.log else abs(function.initial) or steps[span.start]
    block = UnknownBlock(unknowns, steps)
    parameters = parameters.copy()
    block.of(parameters)[:] = block.encode(model.unknowns.decode(parameters)[0])
    return replace(model, unknowns=block), parameters


def of_networks(system: PatchSystem, parameters: Array, shares: Array) -> Array:
    """Return each network's root mean square. `shares` weigh the patches, for all or for each."""
    model, (points, patches, weights) = system.model, system.interior
    values = model.polynomials(parameters, points.coordinates, patches)
    with np.errstate(all="ignore"):
        means = (np.square(values) * weights * shares[..., patches]).sum(axis=1)
    return np.nan_to_num(model.sizes * np.sqrt(means), posinf=0)


def yardsticks(norms: Array, errors: Array, expected: Array, tolerance: float) -> Array:
    """Return what each field's error is measured against: its own norm, unless it is zero.

    A field counts as zero within its own error, and within the tolerance of its expected size.
    """
    is_zero = (norms <= SIZES.noise * errors) & (norms < tolerance * expected)
    return np.where(is_zero, expected, norms)

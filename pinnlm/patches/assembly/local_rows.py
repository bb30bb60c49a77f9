"""Formulas at points that each lie on a patch: their values, and their rows of the Jacobian."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pinnlm.expressions.calculus import Jet
from pinnlm.geometry.places import Points
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array

_LEAST_SCALE = 0.03  # of a term's mean on the patch: a row where the term degenerates is no stiffer


class LocalRows:
    """Arrays over the rows have the shape (terms, points). Points run in the order of patches.

    `weights` are the points' shares of their patch or face. `given` holds further fixed inputs.
    The values of sites are inputs like any other here, and `Rows` reads them.
    """

    def __init__(
        self,
        model: PatchModel,
        formulas: Formulas,
        points: Points,
        patches: Array,
        weights: Array,
        given: Mapping[str, Any] | None = None,
    ) -> None:
        self.model, self.formulas, self.points = model, formulas, points
        self.coordinates = np.ascontiguousarray(points.coordinates)
        self.patches, self.weights = patches, weights
        self.shape = formulas.count, len(patches)
        self.fixed = model.fixed_inputs(points, patches) | dict(given or {})
        self._prepared = formulas.values.prepare(self.fixed)

    @cached_property
    def _prepared_partials(self) -> list[Any]:
        return self.formulas.partials[1].prepare(self.fixed)

    def local_inputs(self, parameters: Array) -> dict[str, Any]:
        return self.model.inputs(self.formulas, self.coordinates, self.patches, parameters)

    def values(self, inputs: dict[str, Any]) -> Array:
        return self.formulas.values.stacked(self._prepared, inputs, self.shape[1])

    def seeds(self, inputs: dict[str, Any]) -> tuple[dict[int, Array], Array]:
        """Return the values' partial derivatives.

        They are by each network's derivatives, component → (terms, derivatives, points), and by
        each unknown's value, (unknowns, terms, points).
        """
        (terms, points), derivatives = self.shape, self.formulas.derivatives
        by_field = {c: np.zeros((terms, len(keys), points)) for c, (keys, _) in derivatives.items()}
        by_unknown = np.zeros((self.model.unknowns.size, terms, points))
        labels, program = self.formulas.partials
        slopes = program.run(self._prepared_partials, inputs)
        spans = list(self.model.problem.spans.values())
        for (row, variable), slope in zip(labels, slopes, strict=True):
            if isinstance(variable, Jet):
                component = variable.component
                position = derivatives[component][0].index(variable.key)
                by_field[component][row, position] = slope * self.model.sizes[component]
            else:
                by_unknown[spans[variable], row] = slope
        return by_field, by_unknown

    def of_highest(self, by_field: dict[int, Array]) -> dict[int, Array]:
        """Return the seeds with zeros for all but each term's derivatives of the highest order."""
        orders = {
            component: seeds.any(axis=2) * self.formulas.derivatives[component][1].sum(axis=1)
            for component, seeds in by_field.items()
        }
        highest = np.hstack(list(orders.values())).max(axis=1, keepdims=True)
        return {c: seeds * (orders[c] == highest)[..., None] for c, seeds in by_field.items()}

    def _means(self, by_point: Array) -> Array:
        """Return the mean on each patch, along the last axis."""
        counts = self.counts
        if not counts[-1]:
            by_point = np.concatenate([by_point, 0 * by_point[..., :1]], axis=-1)
        return np.add.reduceat(by_point, counts.cumsum() - counts, axis=-1) / np.maximum(counts, 1)

    def scales(self, by_field: dict[int, Array]) -> Array:
        """Return how far each row would move if the fields changed by their sizes."""
        squares = np.zeros(self.shape)
        for component, seeds in by_field.items():
            sizes = self.model.basis.variations(self.formulas.derivatives[component][1])[:, :-1]
            squares += np.einsum("tcp,tcp,cp->tp", seeds, seeds, sizes.take(self.patches, axis=1))
        scales = np.sqrt(squares)
        if self.shape[1] == np.count_nonzero(self.counts):  # each row is its own mean
            return scales
        return np.maximum(scales, (_LEAST_SCALE * self._means(scales)).take(self.patches, axis=1))

    def stiffness(self, by_field: dict[int, Array]) -> Array:
        """Return how much stiffer the equations are on each patch than on one over all patches."""
        own, whole, most = np.zeros((3, self.shape[0], len(self.model.partition)))
        for component, seeds in by_field.items():
            orders = self.formulas.derivatives[component][1]
            squares, variations = self._means(seeds * seeds), self.model.basis.variations(orders)
            whole += variations[:, -1] @ squares
            squares *= variations[:, :-1]
            own, most = own + squares.sum(axis=1), np.maximum(most, squares.max(axis=1))
        # Where one term dwarfs the rest, as in a stiff equation, its residual would hide theirs.
        ratios = np.sqrt(own / whole) * np.maximum(most / (own - most + whole), 1.0) ** 0.25
        return np.where(np.isfinite(ratios), ratios, 1.0).max(axis=0)

    @cached_property
    def counts(self) -> Array:
        """The number of points on each patch."""
        return np.bincount(self.patches, minlength=len(self.model.partition))

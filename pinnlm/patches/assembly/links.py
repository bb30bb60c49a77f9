"""Rows that read sites: the sites' values, and their derivatives by all of the parameters."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pinnlm.evaluation import sites
from pinnlm.evaluation.sites import Inputs
from pinnlm.patches.assembly.local_rows import LocalRows
from pinnlm.problem.terms import Reading
from pinnlm.support.arrays import Array

_NODES_AT_ONCE = 10_000


class Link(NamedTuple):
    """A site's values at the asking points are (weights @ the values of `inner.rows`)[shared]."""

    inner: "Links"
    weights: Any  # sparse, (different values, nodes)
    shared: Array


class Coupling(NamedTuple):
    """One site in some rows, whose Jacobian holds slopes[term, point]·gradients[shared[point]]."""

    slopes: Array
    shared: Array
    gradients: Any  # sparse, (different values, parameters)


class Links:
    """The sites of some rows. A site's nodes are laid out once, unless the solution moves them."""

    def __init__(self, rows: LocalRows) -> None:
        self.rows = rows
        self._still: dict[str, Link] = {}

    def inputs(self, parameters: Array) -> Inputs:
        """Return the rows' inputs, with each site's values and what its derivatives will need."""
        inputs = self.rows.local_inputs(parameters)
        for reading in self.rows.formulas.readings:
            link = self._still.get(reading.key) or self._link(reading, self.rows.fixed | inputs)
            if not reading.moves:
                self._still[reading.key] = link
            inner = link.inner.inputs(parameters)
            inputs[reading.key] = (link.weights @ link.inner.rows.values(inner)[0])[link.shared]
            inputs[f"link:{reading.key}"] = link, inner
        return inputs

    def _link(self, reading: Reading, inputs: Inputs) -> Link:
        model, count = self.rows.model, self.rows.shape[1]
        asking, shared = sites.askers(model.problem, reading, inputs, count)
        nodes = sites.spread(model.problem, reading, asking, model.partition)
        inside = sites.within(model.problem, nodes.points.coordinates)
        patches = model.locate(inside, nodes.points.parts)
        order = np.argsort(patches, kind="stable")
        given = {name: values[order] for name, values in nodes.given.items()}
        located = nodes.points[order], patches[order], np.ones(len(order))
        rows = LocalRows(model, reading.inner, *located, given)
        rows.coordinates = np.ascontiguousarray(inside[:, order])
        entries = nodes.weights[order], (nodes.owners[order], np.arange(len(order)))
        weights = sparse.csr_array(entries, shape=(len(asking), len(order)))
        return Link(Links(rows), weights, shared)

    def _slopes(self, inputs: Inputs) -> Iterator[tuple[Array, Link, Inputs]]:
        """Yield the values' partial derivatives by each site, (terms, points), with its link."""
        if not self.rows.formulas.readings:
            return
        labels, program = self.rows.formulas.site_partials
        slopes = {key: np.zeros(self.rows.shape) for _, key in labels}
        for (term, key), slope in zip(labels, program(self.rows.fixed | inputs), strict=True):
            slopes[key][term] = slope
        for key, own in slopes.items():
            link, inner = inputs[f"link:{key}"]
            yield own, link, inner

    def scales(self, inputs: Inputs) -> Array:
        """Return how far the sites would move each row, if the fields changed by their sizes."""
        squares = np.zeros(self.rows.shape)
        for slopes, (links, weights, shared), inner in self._slopes(inputs):
            if (rows := links.rows).shape[1]:
                scales = np.hypot(rows.scales(rows.seeds(inner)[0]), links.scales(inner))
                squares += (slopes * (abs(weights) @ scales[0])[shared]) ** 2
        return np.sqrt(squares)

    def couplings(self, inputs: Inputs, parameters: Array) -> list[Coupling]:
        return [
            Coupling(slopes, link.shared, gradients(link.inner, link.weights, inner, parameters))
            for slopes, link, inner in self._slopes(inputs)
        ]


def gradients(links: Links, weights: Any, inputs: Inputs, parameters: Array) -> Any:
    """Return weights @ (the Jacobian of one formula), without ever holding the Jacobian."""
    rows = links.rows
    model, (by_field, by_unknown), by_node = rows.model, rows.seeds(inputs), weights.tocsc()
    blocks = []  # (sums, first column, dense block)
    stops = np.cumsum(rows.counts)
    for patch in np.flatnonzero(rows.counts).tolist() if by_field else ():
        first, width = model.columns[patch], np.diff(model.columns)[patch]
        for start in range(stops[patch] - rows.counts[patch], stops[patch], _NODES_AT_ONCE):
            span = slice(start, min(start + _NODES_AT_ONCE, stops[patch]))
            count = span.stop - start
            dense, strides = np.zeros((width, count)), np.full(len(stops), count)
            for component, seeds in by_field.items():
                network, orders = model.networks[component], rows.formulas.derivatives[component][1]
                places = (network.starts[patch] - first) * count + np.arange(count)[None]
                where = rows.coordinates[:, span], rows.patches[span]
                part = seeds[..., span].copy()
                network.jacobian(part, orders, *where, places, strides, dense.ravel())
            own = by_node[:, span].tocsr()
            sums = np.flatnonzero(np.diff(own.indptr))
            blocks.append((sums, first, own[sums] @ dense.T))
    slopes = by_unknown[:, 0].T * model.unknowns.decode(parameters)[1]
    blocks.append((np.arange(weights.shape[0]), model.columns[-1], weights @ slopes))
    entries = np.concatenate([block.ravel() for _, _, block in blocks])
    sums = np.concatenate([own.repeat(block.shape[1]) for own, _, block in blocks])
    columns = np.concatenate([np.tile(at + np.arange(b.shape[1]), len(b)) for _, at, b in blocks])
    total = sparse.csr_array((entries, (sums, columns)), shape=(weights.shape[0], model.size))
    for slopes, link, inner in links._slopes(inputs):
        count = len(link.shared)
        places, shape = (np.arange(count), link.shared), (count, link.weights.shape[0])
        through = weights @ sparse.csr_array((slopes[0], places), shape=shape) @ link.weights
        total = total + gradients(link.inner, through, inner, parameters)
    return total

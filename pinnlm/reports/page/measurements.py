"""The measurements of a quantity, beside their fitted values, as a page holds them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pinnlm.reports.page import packing
from pinnlm.reports.page.lattice import Lattice
from pinnlm.reports.quantities import Quantity
from pinnlm.reports.views import NEAR
from pinnlm.runs.run import Misfits
from pinnlm.support.arrays import Array

_MISFIT_BITS = 16


class _Rows(NamedTuple):
    cases: Array
    points: Array  # (coordinates, measurements)
    values: Array
    sigma: Array  # NaN where it is not given
    fitted: Array
    misfits: Array  # in units of the noise


def _rows(case: int, quantity: Quantity, misfits: Sequence[Misfits]) -> Iterator[_Rows]:
    for entry in quantity.observed:
        _, fitted, scaled = next(
            own
            for own in misfits
            if (own.observations.key, own.observations.quantity) == (entry.key, entry.quantity)
        )
        if np.iscomplexobj(fitted):
            fitted = quantity.part(fitted)
            # The size of a complex misfit is not the misfit of the size.
            scaled = np.nan * fitted if quantity.part is np.abs else quantity.part(scaled)
        sigma = np.full(len(fitted), np.nan) if entry.sigma is None else entry.sigma
        if entry.error_model != "additive":
            sigma = sigma * np.abs(entry.values)
        yield _Rows(np.full(len(fitted), case), entry.points, entry.values, sigma, fitted, scaled)


def measurements_of(
    quantities: Sequence[Quantity], misfits: Sequence[list[Misfits]], lattice: Lattice, most: int
) -> dict[str, Any]:
    """Return at most `most` measurements. Both sequences have an entry for each experiment."""
    pairs = enumerate(zip(quantities, misfits, strict=True))
    tables = [table for case, pair in pairs for table in _rows(case, *pair)]
    columns = [np.concatenate(column, axis=-1) for column in zip(*tables, strict=True)]
    # At random, since every n-th point of a grid would make stripes.
    kept = np.sort(np.random.default_rng(0).permutation(len(columns[0]))[:most])
    rows = _Rows(*(column[..., kept] for column in columns))
    is_near = np.ones(len(kept), dtype=bool)
    for axis, at in lattice.held.items():
        is_near &= np.abs(rows.points[axis] - at) <= NEAR * lattice.domain.width[axis]
    return {
        "cases": packing.exact(rows.cases),
        "points": [packing.exact(rows.points[axis]) for axis in lattice.nodes],
        "isNear": packing.exact(is_near),
        "values": packing.exact(rows.values),
        "sigma": packing.exact(rows.sigma),
        "fitted": packing.exact(rows.fitted),
        "misfits": packing.rounded(rows.misfits, _MISFIT_BITS),
    }

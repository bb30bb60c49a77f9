"""Where boundaries have corners, and the planes that they lie on. Patches end at both."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pinnlm.geometry.domain import Domain
from pinnlm.geometry.regions import Region, spans_zero
from pinnlm.support.arrays import Array


@dataclass(frozen=True)
class CornerSearch:
    """Cells that two boundaries pass through are cut up until they are points."""

    cells: int = 8  # along an axis, from one cell in a round
    string: int = 64  # cells in a row, which two boundaries share only if they touch
    digits: int = 9  # of the domain; the cells that are left of one corner agree in these
    same: float = 1e-14  # of the domain: a few times the accuracy of the search


SEARCH = CornerSearch()


def _distinct(regions: Iterable[Region]) -> list[Region]:
    return list({region.key: region for region in regions}.values())


def planes(domain: Domain, regions: Iterable[Region]) -> Iterator[tuple[int, list[float]]]:
    """Yield an axis, and the values along it at which one of the regions ends or has a kink."""
    for own in _distinct(s for region in regions for s in (*region.branches, *region.creases)):
        if len(own.axes) == 1:
            yield own.axes[0], own.ends(domain.low, domain.high)


def corners(domain: Domain, more: Iterable[Array] = ()) -> Array:
    """Return the points, (corners, coordinates), where a region's boundary has a kink or ends.

    They are found for regions in two coordinates, and are NaN in any other. `more` are added.
    """
    known = [corner for region in domain.shapes for corner in region.corners]
    found = np.vstack([*known, _meetings(domain), *more])
    # Planes through two corners that differ by rounding would leave a patch of no width.
    for along, width in zip(found.T, domain.width, strict=True):
        short = np.round(along, SEARCH.digits - int(np.log10(width)))
        along[:] = np.where(np.abs(short - along) < SEARCH.same * width, short, along)
        is_same = np.abs(along[:, None] - along) < SEARCH.same * width
        along[:] = (
            np.where(is_same.any(axis=1), along[is_same.argmax(axis=1)], along) if len(along) else 0
        )
    return found


def _meetings(domain: Domain) -> Array:
    """Return the corners that no region knows of."""
    regions = list(domain.regions.values())
    axes = sorted({axis for region in regions for axis in region.axes})
    if len(axes) != 2:
        return np.empty((0, len(domain.low)))
    branches = [b for region in regions if not len(region.corners) for b in region.branches]
    curves = _distinct([*branches, *(crease for branch in branches for crease in branch.creases)])
    curves += [region for region in regions if len(region.corners)]
    shape = np.where(np.isin(np.arange(len(domain.low)), axes), SEARCH.cells, 1)
    steps = np.indices(shape.tolist()).reshape(len(shape), -1).T
    low, width = domain.low[None], domain.width
    while len(low) and width[axes[0]] > SEARCH.cells * np.finfo(float).eps * domain.width[axes[0]]:
        width = width / shape
        low = (low[:, None] + steps * width).reshape(-1, len(shape))
        # By one of the next round's cells, lest rounding lose a corner on a cell's side.
        wider = low - width / SEARCH.cells, low + width + width / SEARCH.cells
        count = ((wider[0] <= domain.low) | (wider[1] >= domain.high))[:, axes].any(axis=1) * 1
        for curve in curves:
            count += spans_zero(curve.enclose(*wider))
        bounds = np.array([region.enclose(*wider) for region in regions])
        low = low[(count > 1) & (bounds[:, 1] >= 0).all(axis=0) & (bounds[:, 0] <= 0).any(axis=0)]
        # Where two boundaries run together, or touch, the cells form a string and not a cluster.
        blocks = low // (SEARCH.string * width)
        filled, counts = np.unique(blocks, axis=0, return_counts=True)
        strings = filled[counts >= SEARCH.string]  # whose ends lie in the blocks beside them
        low = low[np.all(np.abs(blocks[:, None] - strings).max(axis=2) > 1, axis=1)]
    unit = ((low - domain.low) / domain.width).round(SEARCH.digits)
    return np.where(shape > 1, low[np.unique(unit, axis=0, return_index=True)[1]], np.nan)

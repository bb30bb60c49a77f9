"""How the weights of each patch fall with their frequency: the field's smoothness there."""

from typing import NamedTuple

import numpy as np

from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.basis.chebyshev import shares
from pinnlm.patches.policy import DECAY
from pinnlm.support.arrays import Array

_BAND = 2  # frequencies are taken in pairs, since a symmetric field has only the odd or the even


class Spectrum(NamedTuple):
    """Arrays are (patches, coordinates)."""

    tails: Array  # the size of the highest frequencies, relative to the fields
    rates: Array  # the factor by which the weights fall from one degree to the next
    sides: Array  # 1 or −1 where the high frequencies gather at the high or the low end

    @property
    def is_slow(self) -> Array:
        return self.rates > DECAY.slow

    def unresolved(self, residuals: Array) -> float:
        """Return how far the fields are from being resolved, whatever else is in the residual."""
        return float(np.linalg.norm(np.minimum(np.linalg.norm(self.tails, axis=1), residuals)))

    def needs(self, indicators: Array, residuals: Array) -> Array:
        """Deal out the indicators' norm to the patches and axes that cause it.

        A residual that a patch's own highest frequencies don't explain has spread from elsewhere.
        """
        tails = np.linalg.norm(self.tails, axis=1)
        own = indicators * tails / np.maximum(tails, residuals)
        own *= np.linalg.norm(indicators) / (np.linalg.norm(own) or 1.0)
        return (own / tails)[:, None] * self.tails


def spectrum(model: PatchModel, parameters: Array) -> Spectrum:
    degrees = model.partition.degrees
    count, axes = degrees.shape
    shape = degrees.max(axis=0) + 1
    weights = np.zeros((len(model.networks), count, *shape))
    finite = np.clip(np.nan_to_num(parameters), -1e50, 1e50)
    for dense, network in zip(weights, model.networks, strict=True):
        patches, positions, frequencies = network.neurons
        dense[(patches, *frequencies.T)] = finite[positions]
    squares, over = np.square(weights).sum(axis=0), tuple(range(1, axes + 1))

    def share(axis: int, shift: int) -> Array:
        table = shares(np.arange(shape[axis]) + shift, degrees[:, [axis]])
        return np.expand_dims(table, tuple(a for a in over if a != axis + 1))

    own = [share(axis, 0) for axis in range(axes)]
    total = sum(own[1:], own[0])
    squares /= np.maximum(total, 1e-100)
    weights *= total > DECAY.upper
    tails, rates, sides = np.empty((3, count, axes))
    for axis in range(axes):
        part, others = squares * own[axis], total - own[axis]
        outer, both = (others + share(axis, bands * _BAND) > 1 + 1e-9 for bands in (1, 2))
        last, before = (np.sum(part * mask, axis=over) + 1e-36 for mask in (outer, both & ~outer))
        tails[:, axis], rates[:, axis] = np.sqrt(last), (last / before) ** (0.5 / _BAND)
        at_ends = np.array([-1.0, 1.0]) ** np.arange(shape[axis])[:, None]
        ends = np.square(np.moveaxis(weights, axis + 2, -1) @ at_ends)
        low, high = ends.reshape(len(weights), count, -1, 2).sum(axis=(0, 2)).T
        sides[:, axis] = 1 * (high > DECAY.one_sided * low) - (low > DECAY.one_sided * high)
    return Spectrum(tails, np.clip(rates, DECAY.fastest, DECAY.slowest), sides)

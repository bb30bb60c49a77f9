"""Where to shift an eigenvalue problem, so that the modes nearest to the shift are those wanted."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pinnlm.optimizers.eigenpairs import Eigenpairs
from pinnlm.solvers.eigen.pencil import Pencil
from pinnlm.solvers.policy import SPECTRA
from pinnlm.support.arrays import Array


@dataclass(frozen=True)
class Search:
    """The `count` modes that are `near` a value, or else lowest. See `pencil.Outlook`."""

    count: int
    direction: float
    scale: float
    floor: float
    near: float | None = None
    is_close: bool = False  # whether the shift keeps within the first eigenvalue's size of it

    def modes(self, pencil: Pencil, tolerance: float, start: Array | None = None) -> Eigenpairs:
        """Return the wanted modes, and then the spare ones."""
        # Near a value, a spare mode may turn out to be a wanted one.
        spare = max(tolerance, SPECTRA.loose if self.near is None else 0.0)
        found = pencil.nearest(np.repeat([tolerance, spare], [self.count, SPECTRA.spare]), start)
        values = found.values.real
        ranks = self.direction * values if self.near is None else np.abs(values - self.near)
        order = np.argsort(ranks, kind="stable")
        return Eigenpairs(*(array[order] for array in found))

    def first_shift(self, pencil_at: Callable[[float], Pencil]) -> float:
        start = self.direction * self.floor if self.near is None else self.near
        shift = start - self.direction * self.scale / math.e  # no round number, nor an eigenvalue
        for _ in range(SPECTRA.moves):
            found = self.modes(pencil_at(shift), SPECTRA.loose)
            if not np.isfinite(values := found.values.real).all():
                break
            moved = self.shift_for(values)
            if found.misses.max() > SPECTRA.loose and abs(moved - shift) > np.ptp(values):
                shift = moved  # it was too far away to tell the modes apart
            elif (lower := self.lower_mode(pencil_at, values)) is not None:
                shift = lower - self.direction * abs(lower - values[0]) / 10
            else:
                return moved
        return shift

    def shift_for(self, values: Array) -> float:
        """Return a shift that is close to these values, and to no one of them."""
        span = float(np.ptp(values))
        if self.near is None:
            distance = min(span / 4, abs(values[0])) if self.is_close else span / 4
            return float(values[0] - self.direction * max(distance, self.scale / math.e))
        span = max(span, self.scale)
        options = self.near + span * np.array([0.0, 0.01, -0.01, 0.02, -0.02])
        gaps = np.abs(values - options[:, None]).min(axis=1)
        return float(options[np.argmax(np.minimum(gaps, span / 200))])

    def lower_mode(self, pencil_at: Callable[[float], Pencil], values: Array) -> float | None:
        """Look for a lower eigenvalue, from shifts that lie ever further down. Any is clearly
        nearer to one of these shifts than the lowest known value is."""
        distance = max(float(np.ptp(values)), self.scale)
        above = self.direction * values[0] - self.floor
        end = max(distance * SPECTRA.rung**SPECTRA.rungs, SPECTRA.rung * above)
        while distance < end and self.near is None:
            pencil = pencil_at(values[0] - self.direction * distance)
            found = pencil.nearest(np.array([10 * SPECTRA.loose]), None, SPECTRA.rung_steps)
            if abs(found.values[0] - pencil.shift) < 0.9 * distance and found.misses[0] < 0.1:
                return float(found.values[0].real)
            distance *= SPECTRA.rung
        return None

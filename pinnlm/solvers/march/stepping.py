"""From one slab to the next: try, check against a richer solution, and accept or try again."""

import math
from dataclasses import dataclass

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches.enrichment import Richer
from pinnlm.patches.least_squares import Fields, Fit
from pinnlm.patches.space import Setting
from pinnlm.solvers import initial_guess
from pinnlm.solvers.march import slabs
from pinnlm.support.arrays import Array

_ACCEPTED, _CHECKED = 2.0, 1.5  # times the tolerance: the most error; and the most that is expected
_FIRST_CALIBRATION, _LEAST_CALIBRATION = 0.2, 0.01  # a slab's error over its indicator
_FAILED_FACTOR = 0.35  # on the length of a slab whose steps did not converge
_MOST_REJECTIONS = 60  # on end; a jump in the first values takes about twenty
_RESIZE = 8.0  # a slab whose fields are this far from their sizes is solved again
_SHAPED = 1e-3  # an indicator below this means that the fields have their sizes
_HIGHEST = 0.1  # of its highest patch: the least size of a field that fills little of the slab
_AT_REST = 1e-6  # of its first guess: the size of the fields until something stirs them


@dataclass
class Stepper:
    space: Partition  # the patches of the next slab, whatever its times
    time: float
    length: float
    floors: Array  # the size of each component while all are at rest
    sizes: Array
    peaks: Array
    calibration: float = _FIRST_CALIBRATION
    last: Fields | None = None  # the latest slab, and its richer companion
    companion: Fields | None = None
    tried: Fields | None = None  # a rejected try, as the guess for the next
    rejections: int = 0
    expected: float = 0.0  # the error of the last try, by its indicator

    @staticmethod
    def start(setting: Setting) -> "Stepper":
        space, domain = setting.layout.first(), setting.domain
        sizes = initial_guess.first_guess(setting, space).model.sizes
        start, width = float(domain.low[setting.time]), float(domain.width[setting.time])
        return Stepper(space, start, width, _AT_REST * sizes, sizes, 0 * sizes)

    def is_stuck(self, setting: Setting) -> bool:
        shortest = setting.layout.finest(self.space)[0, setting.time] if self.rejections else 0.0
        return bool(self.rejections > _MOST_REJECTIONS or self.length < shortest)

    def attempt(
        self, setting: Setting, slab: Partition, tolerance: float, depth: float
    ) -> tuple[Fit, Richer] | None:
        """Solve a slab. If it is accepted, move on, and return it with its richer companion.

        A field that has decayed is measured against no less than `depth` times its peak.
        """
        fit = slabs.solve(setting, self._guess(setting, slab), self.last, tolerance)
        self.space, self.length = slab, float(slab.width[0, setting.time])
        self.rejections, self.tried = self.rejections + 1, None
        if not fit.solution.converged:
            self.length *= _FAILED_FACTOR
            return None
        self.tried, review = Fields(fit.model, fit.parameters), slabs.Review(setting, fit)
        self.sizes = np.maximum(_sizes(setting, fit), depth * self.peaks)
        if at_rest := (self.sizes <= self.floors).all() and not self.peaks.any():
            self.sizes = self.floors
        far = np.abs(np.log(self.sizes / fit.model.sizes)).max() > np.log(_RESIZE)
        if far and review.indicator < _SHAPED and self.rejections % 2:  # never twice on end
            return None
        self.expected = self.calibration * review.indicator
        if self.expected > _CHECKED * tolerance and self._retries(review, tolerance):
            return None
        importance = fit.norm.importance
        richer = Richer(
            setting, self.tried, setting.statement, importance, tolerance, self.companion
        )
        error = richer.local_error(self.last)
        measured = float(np.clip(error / max(review.indicator, 1e-300), _LEAST_CALIBRATION, 1e12))
        self.calibration = max(measured, math.sqrt(measured * self.calibration))
        if error > _ACCEPTED * tolerance and self._retries(review, tolerance):
            return None
        self._adopt(review.following(tolerance / self.calibration))
        self.last, self.companion, self.tried = self.tried, richer.fields, None
        self.time, self.rejections = float(slab.high[0, setting.time]), 0
        self.peaks = np.maximum(self.peaks, self.sizes * (not at_rest))
        return fit, richer

    def _retries(self, review: slabs.Review, tolerance: float) -> bool:
        if proposal := review.retry(tolerance / self.calibration):
            self._adopt(proposal)
        return proposal is not None

    def _adopt(self, proposal: slabs.Proposal) -> None:
        self.space, self.length = proposal.space, self.length * proposal.factor

    def _guess(self, setting: Setting, slab: Partition) -> Fields:
        assert setting.time is not None
        if source := self.tried or self.last:
            frozen = None if self.tried else (setting.time, self.time)
            model, parameters = source.model.fitted(source.parameters, slab, frozen)
        else:
            model, parameters = initial_guess.first_guess(setting, slab)
        return Fields(*model.resized(parameters, self.sizes))


def _sizes(setting: Setting, fit: Fit) -> Array:
    by_patch = fit.norm.by_patch(fit.norm.networks(fit.parameters)) / fit.norm.importance
    highest = setting.by_field(fit.model.sizes * by_patch.max(axis=1))
    return np.maximum(
        setting.measured_sizes(fit.system, fit.parameters, fit.system.shares), _HIGHEST * highest
    )

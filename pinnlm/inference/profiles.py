"""Intervals from the profile likelihood, for unknowns whose linear interval is poor.

An unknown is held at a value and all others are fitted again. The interval ends where that has
raised −2·log-likelihood by t², the square of Student's quantile.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinnlm.inference import resolution
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Likelihood
from pinnlm.patches.work import DEFAULT_WORK
from pinnlm.support.arrays import Array

_NARROW = 0.1  # of an unknown's size: over a smaller interval, a fit is as good as linear
_WIDE = 0.5  # the same once the work is spent
_CLOSE, _LINEAR = 0.02, 0.15  # of the quantile: an end is found; the linear one will do
_FIRST_REACH, _GROWTH = 1.5, 2.5  # in units of the unknown's size; and from one trial to the next
_FARTHEST = 16.0  # e-folds: an interval that reaches beyond has no end
_FAR, _LEVELLED = 3.0, 0.01  # nor has one that beyond this gains so little of what it lacks
_TRIALS, _FAILURES, _STEPS, _GAIN = 14, 2, 20, 1e-3
_MENDINGS = 8  # of the patches, for one trial
_STIFFNESS = 30.0  # of the pull: it holds an unknown to about a thousandth of the way
# The level is raised to this, or until the slack is this much of the misfit. The optimum's patches
# then serve beside it too.
_LEVEL, _SLACK = 1e-2, 1e-4
_WORK = DEFAULT_WORK / 20  # about six seconds


class Profiles(NamedTuple):
    ends: dict[int, Array]  # by position, of the unknowns whose linear interval is poor
    unsure: list[int]  # those with an end that was not found, so that the linear one stands


def profiles(likelihood: Likelihood, best: Candidate, spreads: Array, quantile: float) -> Profiles:
    """Follow the widest intervals first, as far as the work allows.

    `spreads` are the standard deviations of the pooled parameters under the candidate's `noise`.
    """
    pool = likelihood.space.task.pool
    limit = likelihood.space.meter.work + _WORK
    found = Profiles({}, [])
    if not spreads[: pool.count].any():
        return found
    misfit = likelihood.relative(best.misfits)
    slacker = math.sqrt(_SLACK * misfit / max(best.slack, 1e-300))
    best = replace(best, level=max(min(best.level * slacker, _LEVEL), best.level))
    start = Descent(likelihood, best)
    raw, scales = start.raw(), start.scales()
    widths = (quantile * spreads / scales)[: pool.count]
    for position in np.argsort(-widths, kind="stable").tolist():
        if not widths[position] > (_NARROW if likelihood.space.meter.work < limit else _WIDE):
            break
        strides = np.array([-1, 1]) * scales[position]
        walks = [_Walk(start, best, position, stride) for stride in strides]
        reaches = [walk.end(widths[position], quantile, limit + _WORK) for walk in walks]
        if not all(walk.is_found for walk in walks):
            found.unsure.append(position)
        if not all(walk.is_linear for walk in walks):
            ends = raw[position] + strides * reaches
            values = [start.block.decode(np.full(len(raw), end))[0][position] for end in ends]
            found.ends[position] = np.sort(values)
    return found


class _Point(NamedTuple):
    reach: float
    rise: float  # the root of that of the loss; NaN where the fit failed


class _Walk:
    """Moves one parameter away from the optimum. Distances are in units of `stride`."""

    def __init__(self, optimum: Descent, best: Candidate, position: int, stride: float) -> None:
        self._optimum, self._inside, self._position, self._stride = optimum, best, position, stride
        self._origin, self._loss = optimum.raw()[position], optimum.loss()
        self.is_linear, self.is_found = False, True

    def end(self, linear: float, quantile: float, most_work: float) -> float:
        """Return how far the interval reaches: infinite if it has no end."""
        optimum, position = self._optimum, self._position
        bound = (optimum.block.most if self._stride > 0 else optimum.block.least)[position]
        if not (room := (bound - self._origin) / self._stride):
            return 0.0
        is_log = optimum.pool.sought[position].log
        farthest = min(room, _FARTHEST if is_log else math.exp(_FARTHEST / 2))
        before = inside = _Point(0.0, 0.0)
        outside, reach, failures = _Point(math.inf, math.nan), min(linear, _FIRST_REACH, room), 0
        for number in range(_TRIALS):
            if optimum.likelihood.space.meter.work > most_work or failures > _FAILURES:
                break
            width = min(linear / quantile, reach, outside.reach - inside.reach)
            point, candidate = self._held(reach, width)
            off = abs(point.rise / quantile - 1)
            self.is_linear = not number and reach == linear and off < _LINEAR
            if self.is_linear or off < _CLOSE:
                return point.reach * quantile / point.rise
            if not point.rise < quantile:
                outside, failures = point, failures + math.isnan(point.rise)
            else:
                before, inside, self._inside = inside, point, candidate
                if reach >= farthest or _has_levelled(before, inside, quantile):
                    return math.inf
                if math.isnan(outside.rise):  # that fit may only have started too far off
                    outside = _Point(math.inf, math.nan)
            reach = min(_between(before, inside, outside, quantile), farthest)
        self.is_found = math.isfinite(outside.rise)
        self.is_linear = not self.is_found and inside.reach <= linear
        return reach if self.is_found else max(linear, inside.reach)

    def _held(self, reach: float, width: float) -> tuple[_Point, Candidate]:
        """Fit the others, with the parameter held to within a small part of `width`."""
        now, weight = self._inside, _STIFFNESS / abs(width * self._stride)
        for _ in range(_MENDINGS):
            descent = Descent(self._optimum.likelihood, now)
            descent.pull = self._position, self._origin + reach * self._stride, weight
            descent.run(_GAIN, _STEPS)
            descent.pull = None
            now = replace(now, fields=descent.fields)
            if not (better := resolution.adapted(descent, now.level)):
                break
            now.fields = better
        if better or not (descent.is_done and all(part.is_solved for part in descent.parts)):
            return _Point(reach, math.nan), now
        reached = (descent.raw()[self._position] - self._origin) / self._stride
        return _Point(reached, math.sqrt(max(descent.loss() - self._loss, 0.0))), now


def _has_levelled(before: _Point, last: _Point, quantile: float) -> bool:
    """Say whether a long stride, far out, has brought the end next to no nearer."""
    is_far = last.reach > max(_FAR, 2 * before.reach) and before.reach > 0
    return is_far and last.rise - before.rise < _LEVELLED * (quantile - last.rise)


def _between(before: _Point, inside: _Point, outside: _Point, quantile: float) -> float:
    """Return the next distance to try: by the secant, within the bracket if there is one."""
    lack, gap = quantile - inside.rise, outside.reach - inside.reach
    if math.isfinite(outside.rise):
        return inside.reach + gap * min(max(lack / (outside.rise - inside.rise), 0.1), 0.9)
    if not inside.reach:
        return gap / 2
    slope = max(inside.rise - before.rise, 1e-9) / max(inside.reach - before.reach, 1e-9)
    return inside.reach + min(1.1 * lack / slope, (_GROWTH - 1) * inside.reach, gap / 2)

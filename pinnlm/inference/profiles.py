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
from pinnlm.inference.policy import INTERVALS, STAGES, STEPS
from pinnlm.support.arrays import Array


def profiles(
    likelihood: Likelihood, best: Candidate, spreads: Array, quantile: float
) -> tuple[dict[int, Array], list[int]]:
    """Return the ends of each poor interval, and the unknowns with an end that was not found.

    `spreads` are the standard deviations of the pooled parameters under the candidate's `noise`.
    The widest intervals are followed first, as far as the work allows.
    """
    count, limit = likelihood.pool.count, likelihood.work + INTERVALS.work
    if not spreads[:count].any():
        return {}, []
    slack = INTERVALS.slack * likelihood.relative(best.misfits)
    level = min(best.level * math.sqrt(slack / max(best.slack, 1e-300)), INTERVALS.level)
    best = replace(best, level=max(level, best.level))
    optimum, found, unsure = Descent(likelihood, best), {}, []
    raw, scales = optimum.raw, optimum.scales()
    widths = (quantile * spreads / scales)[:count]
    for k in np.argsort(-widths, kind="stable").tolist():
        if not widths[k] > (INTERVALS.narrow if likelihood.work < limit else INTERVALS.wide):
            break
        strides, work = np.array([-1, 1]) * scales[k], limit + INTERVALS.work
        ends = (_end(optimum, best, k, stride, widths[k], quantile, work) for stride in strides)
        reaches, are_linear, are_found = zip(*ends, strict=True)
        unsure += [k] * (not all(are_found))
        if not all(are_linear):
            pooled = (np.full(len(raw), end) for end in raw[k] + strides * reaches)
            found[k] = np.sort([optimum.block.decode(own)[0][k] for own in pooled])
    return found, unsure


class _Point(NamedTuple):
    reach: float
    rise: float  # the root of that of the loss; NaN where the fit failed


def _end(
    optimum: Descent, now: Candidate, k: int, stride: float, linear: float, t: float, work: float
) -> tuple[float, bool, bool]:
    """Return how many strides parameter k's interval reaches, which is infinite if it has no end.

    Also say whether the `linear` reach will do, and whether the end was found.
    """
    bound = (optimum.block.most if stride > 0 else optimum.block.least)[k]
    if not (room := (bound - optimum.raw[k]) / stride):
        return 0.0, False, True
    is_log = optimum.pool.sought[k].log
    farthest = min(room, INTERVALS.farthest if is_log else math.exp(INTERVALS.farthest / 2))
    before = inside = _Point(0.0, 0.0)
    outside, reach, failures = _Point(math.inf, math.nan), min(linear, INTERVALS.stride, room), 0
    for number in range(INTERVALS.trials):
        if optimum.likelihood.work > work or failures > INTERVALS.failures:
            break
        width = min(linear / t, reach, outside.reach - inside.reach)
        point, fitted = _held(optimum, now, k, stride, reach, width)
        off = abs(point.rise / t - 1)
        is_linear = not number and reach == linear and off < INTERVALS.linear
        if is_linear or off < INTERVALS.close:
            return point.reach * t / point.rise, is_linear, True
        if not point.rise < t:
            outside, failures = point, failures + math.isnan(point.rise)
        else:
            before, inside, now = inside, point, fitted
            if reach >= farthest or _has_levelled(before, inside, t):
                return math.inf, False, True
            if math.isnan(outside.rise):  # that fit may only have started too far off
                outside = _Point(math.inf, math.nan)
        reach = min(_between(before, inside, outside, t), farthest)
    if math.isfinite(outside.rise):
        return reach, False, True
    return max(linear, inside.reach), inside.reach <= linear, False


def _held(
    optimum: Descent, now: Candidate, k: int, stride: float, reach: float, width: float
) -> tuple[_Point, Candidate]:
    """Fit the others, with parameter k held at `reach` to within a small part of `width`."""

    def fit(descent: Descent) -> None:
        descent.pull = k, optimum.raw[k] + reach * stride, INTERVALS.stiffness / abs(width * stride)
        descent.now.is_optimum = descent.run(STEPS.gain, INTERVALS.steps) == "optimum"
        descent.pull = None

    now, last = resolution.resolved(optimum.likelihood, now, now.level, 2 * STAGES.attempts, fit)
    if not (last and last.is_solved and now.is_optimum):
        return _Point(reach, math.nan), now
    rise = math.sqrt(max(last.loss() - optimum.loss(), 0.0))
    return _Point((last.raw[k] - optimum.raw[k]) / stride, rise), now


def _has_levelled(before: _Point, last: _Point, quantile: float) -> bool:
    """Say whether a long stride, far out, has brought the end next to no nearer."""
    is_far = last.reach > max(INTERVALS.far, 2 * before.reach) and before.reach > 0
    return is_far and last.rise - before.rise < INTERVALS.levelled * (quantile - last.rise)


def _between(before: _Point, inside: _Point, outside: _Point, quantile: float) -> float:
    """Return the next distance to try: by the secant, within the bracket if there is one."""
    lack, gap = quantile - inside.rise, outside.reach - inside.reach
    if math.isfinite(outside.rise):
        return inside.reach + gap * min(max(lack / (outside.rise - inside.rise), 0.1), 0.9)
    if not inside.reach:
        return gap / 2
    slope = max(inside.rise - before.rise, 1e-9) / max(inside.reach - before.reach, 1e-9)
    return inside.reach + min(1.1 * lack / slope, INTERVALS.stride * inside.reach, gap / 2)

"""Intervals from the profile likelihood, for unknowns whose linear interval is poor.

An unknown is held at a value and all others are fitted again. The interval ends where that has
raised −2·log-likelihood by t², the square of Student's quantile.
"""

import math
from dataclasses import replace

import numpy as np

from pinnlm.arrays import Array
from pinnlm.training.patches.fitting import stages
from pinnlm.training.patches.fitting.candidate import Candidate
from pinnlm.training.patches.fitting.descent import Descent
from pinnlm.training.patches.fitting.likelihood import Quantities
from pinnlm.training.patches.setting import DEFAULT_WORK, Setting

_NARROW = 0.1  # of an unknown's size: over a smaller interval, a fit is as good as linear
_CLOSE, _LINEAR = 0.02, 0.15  # of the quantile: an end is found; the linear one will do
_FIRST_REACH, _GROWTH = 1.5, 2.5  # in units of the unknown's size; and from one trial to the next
_FARTHEST = 16.0  # e-folds: an interval that reaches beyond has no end
_TRIALS, _STEPS, _GAIN = 14, 40, 1e-3
_STIFFNESS = 30.0  # of the pull: it holds an unknown to about a thousandth of the way
# The level is raised to this, or until the slack is this much of the misfit. The optimum's patches
# then serve beside it too.
_LEVEL, _SLACK = 1e-2, 1e-4
_WORK = DEFAULT_WORK / 20  # about six seconds


def profiles(
    setting: Setting, quantities: Quantities, best: Candidate, spreads: Array, quantile: float
) -> dict[int, Array]:
    """Return position → the two ends, for the unknowns that need it, as far as the work allows.

    `spreads` are the standard deviations of the pooled parameters under the candidate's `noise`.
    """
    pool, limit, found = setting.task.pool, setting.work + _WORK, {}
    if not spreads[: pool.count].any():
        return {}
    slacker = math.sqrt(
        _SLACK * stages.relative_misfit(quantities, best.misfits) / max(best.slack, 1e-300)
    )
    best = replace(best, level=max(min(best.level * slacker, _LEVEL), best.level))
    start = Descent(setting, quantities, best)
    raw, scales, loss = start.raw(), start.scales(), start.loss()
    widths = (quantile * spreads / scales)[: pool.count]
    for position in np.argsort(-widths, kind="stable").tolist():
        if not widths[position] > _NARROW or setting.work > limit:
            break
        ends, is_linear = raw[[position] * 2], True
        for k, side in enumerate((-1, 1)):
            walk = _Walk(setting, quantities, best, position, side * scales[position], loss)
            reach = walk.end(widths[position], quantile, limit + _WORK)
            ends[k] += side * scales[position] * reach
            is_linear &= walk.is_linear
        if not is_linear and not np.isnan(ends).any():
            values = [start.block.decode(np.full(len(raw), end))[0][position] for end in ends]
            found[position] = np.sort(values)
    return found


class _Walk:
    """Moves one parameter away from the optimum. Distances are in units of `stride`."""

    def __init__(
        self,
        setting: Setting,
        quantities: Quantities,
        best: Candidate,
        position: int,
        stride: float,
        loss: float,
    ) -> None:
        self._setting, self._quantities, self._inside = setting, quantities, best
        self._position, self._stride, self._loss = position, stride, loss
        self.is_linear = False

    def end(self, linear: float, quantile: float, most_work: float) -> float:
        """Return how far the interval reaches: infinite if it has no end, NaN if none was found."""
        descent = Descent(self._setting, self._quantities, self._inside)
        self._origin, block = descent.raw()[self._position], descent.block
        bound = (block.most if self._stride > 0 else block.least)[self._position]
        room = (bound - self._origin) / self._stride
        is_log = descent.pool.sought[self._position].log
        farthest = _FARTHEST if is_log else math.exp(_FARTHEST / 2)
        inside, outside, reach = (0.0, 0.0), None, min(linear, _FIRST_REACH, room)
        for number in range(_TRIALS):
            if not room:
                return 0.0
            reached, rise, candidate = self._held(reach, min(linear / quantile, reach))
            if math.isnan(rise) or self._setting.work > most_work:
                return math.nan
            self.is_linear = not number and reach == linear and abs(rise / quantile - 1) < _LINEAR
            if abs(rise / quantile - 1) < (_LINEAR if self.is_linear else _CLOSE):
                return reached * quantile / rise
            if rise > quantile:
                outside = reached, rise
            elif reach >= min(room, farthest):
                return math.inf
            else:
                inside, self._inside = (reached, rise), candidate
            if outside is None:
                reach = min(reach * min(1.05 * quantile / max(rise, 1e-9), _GROWTH), room, farthest)
            else:
                share = (quantile - inside[1]) / (outside[1] - inside[1])
                reach = inside[0] + (outside[0] - inside[0]) * float(
                    np.clip(share, 0.15, 0.85) if number > 1 else share
                )
        return reach if outside else math.nan

    def _held(self, reach: float, width: float) -> tuple[float, float, Candidate]:
        """Return the distance that was reached, the root of the loss's rise there, and the fit."""
        now, weight = self._inside, _STIFFNESS / abs(width * self._stride)
        for _ in range(3):
            descent = Descent(self._setting, self._quantities, now)
            descent.pull = self._position, self._origin + reach * self._stride, weight
            descent.run(_GAIN, _STEPS)
            descent.pull = None
            now = replace(now, fields=tuple(part.fields for part in descent.parts))
            if not (better := stages.mended(descent, now.level)):
                break
            now.fields = better
        reached = (descent.raw()[self._position] - self._origin) / self._stride
        rise = math.sqrt(max(descent.loss() - self._loss, 0.0))
        is_sound = descent.is_done and not better and all(part.is_solved for part in descent.parts)
        return reached, rise if is_sound else math.nan, now

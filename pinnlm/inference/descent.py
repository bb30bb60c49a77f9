"""Levenberg-Marquardt on the unknowns of all experiments, each of which is solved on its own."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pinnlm.evaluation.model import pooled_block
from pinnlm.inference import relaxation
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.projection import FIRST_STEPS, Reduced
from pinnlm.optimizers.interface import square
from pinnlm.optimizers.trust_region import Quadratic, compressed
from pinnlm.patches.assembly.system import Statement
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.support.arrays import Array

# Steps are measured in e-folds on a log scale, and otherwise against the unknown's own size.
_FIRST_RADIUS, _WIDEST, _NARROWEST = 1.0, 5.0, 1e-6
_OVERRUN = 1.5  # of the budget: a descent that began within it may go on so long
_GOOD, _BAD = 0.6, 0.25  # of the expected gain: the radius grows, or shrinks
_FAR = 3.0  # loose equations are scaled anew after such a way
_FREE = 1e-3  # of one measurement's loss: the cost of a unit step, so that none is free
_LOOSE_FREE = 3e-3  # the same of the whole loss, while unknowns could drift with loose equations
_SURE = 1e-5  # of the same: a gain this small is below the loss's own error, and is not tested
_SLOW, _SLOW_STEPS = 0.7, 4  # sure gains that fall more slowly, so many times, end the descent
_DORMANT = 6.0  # a log-scale unknown that could grow by this factor alone has no effect yet
_SETTLED = 1e-3  # the share of a change of the noise levels that counts as a gain


class Descent:
    """Starts from a candidate, with its level, its noise and its smoothness.

    `pull`, (position, target, weight), draws one pooled parameter towards a value. Those at the
    positions in `held` stay as they are.
    """

    def __init__(self, likelihood: Likelihood, start: Candidate, steps: int = FIRST_STEPS) -> None:
        self.likelihood, space = likelihood, likelihood.space
        self.pool = space.task.pool
        self.noise, self.deviations, self.is_tight = start.noise, start.deviations, start.is_tight
        self.unit = likelihood.unit(start.noise, start.level)
        weights = likelihood.data_weights(start.noise, start.level)
        self.parts = [
            Reduced.start(own, fields, _statement(own, data, start), steps)
            for own, fields, data in zip(space.experiments, start.fields, weights, strict=True)
        ]
        self.unit *= float(self.parts[0].system.statement.data_weights[0] / weights[0][0])
        self.block = pooled_block(self.pool, [fields.model for fields in start.fields])
        self.pull: tuple[int, float, float] | None = None
        self.held: list[int] = []
        self.is_done = False  # whether the last run came to an optimum
        self.is_moving = False  # whether it ran out of steps or of room instead
        # Once the equations hold, their rows have only the patches' own error left, which must not
        # bend the unknowns. They count only where a spare condition may constrain those.
        self._data_only = start.is_tight and (bool(self.pool.spans) or not space.task.may_constrain)
        self._priors = [(k, *u.prior) for k, u in enumerate(self.pool.unknowns) if u.prior]
        self._is_log = np.array([unknown.log for unknown in self.pool.sought], dtype=bool)

    def raw(self, parts: list[Reduced] | None = None) -> Array:
        """Return the pooled parameters."""
        return self.pool.gathered(
            [p.system.model.unknowns.of(p.parameters) for p in parts or self.parts]
        )

    @property
    def fields(self) -> tuple[Fields, ...]:
        return tuple(part.fields for part in self.parts)

    def change_from(self, fields: Sequence[Fields]) -> float:
        pairs = zip(self.parts, fields, strict=True)
        return max(part.norm.of_change(part.parameters - old.parameters) for part, old in pairs)

    def scales(self) -> Array:
        """Return the change of each parameter that counts as a step of one."""
        values = self.block.decode(self.raw())[0]
        guesses = np.abs([u.initial for u in self.pool.sought])
        sizes = np.maximum(np.abs(values), np.where(guesses > 0, guesses, self.block.steps))
        for span in self.pool.spans:
            sizes[span] = sizes[span].max()
        return np.where(self._is_log, 1.0, sizes / self.block.steps)

    def misfits(self) -> Array:
        """Return each quantity's root mean square misfit."""
        squares = [
            np.array([square(p.residual[r]) for r in p.system.data_rows]) for p in self.parts
        ]
        likelihood = self.likelihood
        return self.noise * np.sqrt(likelihood.summed(squares) / likelihood.counts) / self.unit

    def prior_rows(self, raw: Array) -> Array:
        """Return [Jacobian | residual] of the priors, of the series' smoothness and of the pull."""
        values, slopes = self.block.decode(raw)
        held = np.flatnonzero(np.isfinite(self.deviations))
        found = [(k, slopes[k] / sd, (values[k] - mean) / sd) for k, mean, sd in self._priors]
        found += zip(
            held, 1 / self.deviations[held], raw[held] / self.deviations[held], strict=True
        )
        if self.pull:
            position, target, weight = self.pull
            found.append((position, weight, weight * (raw[position] - target)))
        rows = np.zeros((len(found), len(raw) + 1))
        for row, (position, slope, residual) in zip(rows, found, strict=True):
            row[position], row[-1] = slope, residual
        return rows

    def loss(self, parts: list[Reduced] | None = None) -> float:
        total = 0.0
        for part in parts or self.parts:
            if self._data_only and not part.is_solved and parts:
                return math.inf
            rows = np.concatenate(part.system.data_rows) if self._data_only else slice(None)
            total += square(part.residual[rows])
        return total / self.unit**2 + square(self.prior_rows(self.raw(parts))[:, -1])

    @property
    def typical(self) -> float:
        """The loss of one measurement. Data that are exact have less than their noise allows."""
        return max(self.loss() / self.likelihood.counts.sum(), 1.0 if self.is_tight else 1e-12)

    @cached_property
    def rows(self) -> Array:
        return self.weighted_rows([1.0] * len(self.parts))

    def weighted_rows(self, factors: Sequence[Array | float]) -> Array:
        """Return [Jacobian | residual] in units of χ, compressed. `factors` are on the data's."""
        found = []
        for part, places, factor in zip(self.parts, self.pool.places, factors, strict=True):
            data = factor * np.vstack(part.data())
            own = compressed(data if self._data_only else np.vstack([data, part.others()]))
            found.append(np.zeros((len(own), self.block.size + 1)))
            found[-1][:, np.append(places, -1)] = own / self.unit
        return np.vstack(found)

    def quadratic(self, cost: float | None = None) -> Quadratic:
        """Return the model of the loss, in which a step of one costs `cost` measurements' loss."""
        raw = self.raw()
        cost = cost or (_FREE if self.is_tight else _LOOSE_FREE * self.likelihood.counts.sum())
        rows = np.vstack([self.rows, self.prior_rows(raw)])
        rows[:, self.held] = 0.0
        bounds = [self.block.least - raw, self.block.most - raw]
        return Quadratic(rows, self.scales(), cost * self.typical, bounds)

    def run(self, tolerance: float, most_steps: int, finds_noise: bool = False) -> "Descent":
        """Descend until a step would gain less than `tolerance` of one measurement's loss.

        With `finds_noise`, the noise levels follow the misfits.
        """
        radius, before, slow, self.is_done = _FIRST_RADIUS, math.inf, 0, False
        origin, scales, self.is_moving = self.raw(), self.scales(), False
        for number in range(most_steps):
            if not self.is_tight and np.abs((self.raw() - origin) / scales).max(initial=0.0) > _FAR:
                self.is_moving = True
                break
            shift = self._reweigh() if finds_noise else 0.0
            if not np.isfinite(self.rows).all():
                break
            model, loss, typical = self.quadratic(), self.loss(), self.typical
            gain = model.gain(model.step(math.inf)) / typical + _SETTLED * shift**2
            slow = slow + 1 if _SLOW * before < gain < 10 * _SURE else 0
            is_done, before = gain < tolerance or slow >= _SLOW_STEPS, gain
            if (is_done or not number) and self._woken(model, loss):
                continue
            if is_done:
                self.is_done = True
                break
            if self.likelihood.space.meter.work > _OVERRUN * self.likelihood.target.budget:
                break
            while radius > _NARROWEST:
                step = model.step(radius)
                trial, expected, length = self._moved(step), model.gain(step), model.length(step)
                gained = loss - self.loss(trial)
                if gained > 0 or (gain < _SURE and gained > -_SURE * typical):
                    ratio = gained / max(expected, 1e-300) if gain > _SURE else 1.0
                    if ratio > _GOOD:
                        radius = min(_WIDEST, max(radius, 2 * length))
                    elif ratio < _BAD:
                        radius = length / 2
                    self._take(trial)
                    break
                radius = length / 4
            else:
                self.is_done = gain < 1e3 * _SURE
                break
        else:
            self.is_moving = True
        return self

    def _moved(self, step: Array) -> list[Reduced]:
        return [p.moved(step[own]) for p, own in zip(self.parts, self.pool.places, strict=True)]

    def _take(self, parts: list[Reduced]) -> None:
        self.parts = parts
        vars(self).pop("rows", None)

    def _woken(self, model: Quadratic, loss: float) -> bool:
        """Raise log-scale unknowns that are decades too small, where steps have no effect."""
        factors = np.where(self._is_log, model.alone(), 0.0)
        for position in np.flatnonzero(factors > _DORMANT).tolist() if not self.pull else ():
            step = np.zeros(len(factors))
            step[position] = min(math.log(factors[position] / 2), model.bounds[1][position])
            if model.gain_alone(position) > self.typical:
                trial = [
                    p.moved(step[own], follows=False)
                    for p, own in zip(self.parts, self.pool.places, strict=True)
                ]
                if self.loss(trial) < loss - model.gain_alone(position) / 30:
                    self._take(trial)
                    return True
        return False

    def _reweigh(self) -> float:
        """Take the misfits as the noise. Return how far that shifts their relative weights."""
        old, weights = self.noise, self.likelihood.owners
        self.noise = self.likelihood.estimated(self.misfits())
        ratios = old / self.noise
        # The unit follows the heaviest quantity, so that the level does not rise.
        common = ratios[self.likelihood.is_measured].max()
        if np.ptp(ratios) > 0:
            for part, owners in zip(self.parts, weights, strict=True):
                part.scale_data(ratios[owners] / common)
        self.unit /= common
        self._take(self.parts)
        has_priors = self._priors or self.pool.spans or self.pull
        logs = np.append(np.log(ratios[self.likelihood.is_measured]), [0.0] * bool(has_priors))
        return float(np.ptp(logs))


def _statement(space: Space, data_weights: Array, start: Candidate) -> Statement:
    if start.is_tight:
        return space.weighted(data_weights)
    return relaxation.statement(space, data_weights, start.by_highest)

"""Levenberg-Marquardt on the unknowns of all experiments, each of which is solved on its own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pinnlm.inference import relaxation
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.policy import STEPS, WEAK_FITS
from pinnlm.inference.projection import Reduced
from pinnlm.inference.weak import Measured, WeakReduced
from pinnlm.optimizers.interface import square
from pinnlm.optimizers.trust_region import Quadratic, TrustRegion, compressed
from pinnlm.support.arrays import Array

End = Literal["optimum", "moving", "stuck"]  # "moving" has run out of steps or of room


class Descent:
    """Moves `now`, its own copy of a candidate, on that one's patches and at its level.

    `pull`, (position, target, weight), draws one pooled parameter towards a value.
    """

    def __init__(self, likelihood: Likelihood, start: Candidate, steps: int = STEPS.first) -> None:
        self.likelihood, self.pool, self.now = likelihood, likelihood.pool, replace(start)
        space, weights = likelihood.space, likelihood.data_weights(start.noise, start.level)
        tolerance = likelihood.target.tolerance
        parts = [
            WeakReduced(Measured(own, fields.model, data, tolerance), fields.parameters, steps)
            if start.is_weak
            else Reduced.start(own, fields, relaxation.statement(own, data, start), steps)
            for own, fields, data in zip(space.experiments, start.fields, weights, strict=True)
        ]
        self._take(parts)
        self.unit = float(parts[0].first_weight / likelihood.weights(start.noise)[0][0])
        self.block = start.block(self.pool)
        self.pull: tuple[int, float, float] | None = None
        # Once the equations hold, their rows have only the patches' own error left, which must not
        # bend the unknowns. They count only where a spare condition may constrain those.
        is_plain = start.is_weak or bool(self.pool.spans) or not space.task.may_constrain
        self._data_only = start.is_tight and is_plain
        self._is_log = np.array([unknown.log for unknown in self.pool.sought], dtype=bool)
        self._guesses = np.abs([unknown.initial for unknown in self.pool.sought])

    def _take(self, parts: list[Reduced]) -> None:
        self.parts, self.now.fields = parts, tuple(part.fields for part in parts)
        self.raw = self._pooled(parts)
        vars(self).pop("rows", None)

    def _pooled(self, parts: list[Reduced]) -> Array:
        return self.pool.gathered([p.model.unknowns.of(p.parameters) for p in parts])

    def restarted(self, **changes: Any) -> "Descent":
        """Return a descent from here, with these changes to the candidate and rows scaled anew."""
        return Descent(self.likelihood, replace(self.now, **changes))

    @property
    def is_solved(self) -> bool:
        return all(part.is_solved for part in self.parts)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.rows).all())

    def change_from(self, other: Candidate) -> float:
        pairs = zip(self.parts, other.fields, strict=True)
        return max(part.size_of(part.parameters - old.parameters) for part, old in pairs)

    def scales(self) -> Array:
        """Return the change of each parameter that counts as one: an e-fold, or its own size."""
        values, guesses = self.block.decode(self.raw)[0], self._guesses
        sizes = np.maximum(np.abs(values), np.where(guesses > 0, guesses, self.block.steps))
        for span in self.pool.spans:
            sizes[span] = sizes[span].max()
        return np.where(self._is_log, 1.0, sizes / self.block.steps)

    def misfits(self) -> Array:
        """Return each quantity's root mean square misfit."""
        squares = self.likelihood.summed([part.squares() for part in self.parts])
        return self.now.noise * np.sqrt(squares / self.likelihood.counts) / self.unit

    def priors(self, raw: Array | None = None) -> Array:
        """Return [Jacobian | residual] of the priors, of the series' smoothness and of the pull."""
        raw, deviations = self.raw if raw is None else raw, self.now.deviations
        values, slopes = self.block.decode(raw)
        found = [(k, slopes[k] / sd, (values[k] - at) / sd) for k, at, sd in self.likelihood.priors]
        held = np.flatnonzero(np.isfinite(deviations))
        found += zip(held, 1 / deviations[held], raw[held] / deviations[held], strict=True)
        if self.pull:
            position, target, weight = self.pull
            found.append((position, weight, weight * (raw[position] - target)))
        rows = np.zeros((len(found), len(raw) + 1))
        for row, (position, slope, residual) in zip(rows, found, strict=True):
            row[position], row[-1] = slope, residual
        return rows

    def loss(self, trial: list[Reduced] | None = None) -> float:
        if trial and self._data_only and not all(part.is_solved for part in trial):
            return math.inf
        parts = trial or self.parts
        total = sum(square(p.residual[p.on_data] if self._data_only else p.residual) for p in parts)
        return total / self.unit**2 + square(self.priors(self._pooled(parts))[:, -1])

    @property
    def typical(self) -> float:
        """The loss of one measurement. Data that are exact have less than their noise allows."""
        return max(self.loss() / self.likelihood.count, 1.0 if self.now.is_tight else 1e-12)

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

    def quadratic(self, cost: float, held: Sequence[int] = ()) -> Quadratic:
        """Return the model of the loss, in which a step of one costs `cost` measurements' loss."""
        rows = np.vstack([self.rows, self.priors()])
        rows[:, list(held)] = 0.0
        bounds = [self.block.least - self.raw, self.block.most - self.raw]
        if self.now.is_weak:  # at zero, a coefficient has a pole, beyond which the fit is lost
            values, guesses = self.block.decode(self.raw)[0], self._guesses
            is_far = (np.abs(values) > WEAK_FITS.least * guesses) & (guesses > 0) & ~self._is_log
            way = np.where(is_far, -WEAK_FITS.shrinking * values / self.block.steps, 0.0)
            bounds[0] = np.where(way < 0, np.maximum(bounds[0], way), bounds[0])
            bounds[1] = np.where(way > 0, np.minimum(bounds[1], way), bounds[1])
        return Quadratic(rows, self.scales(), cost * self.typical, bounds)

    def run(
        self, tolerance: float, steps: int, held: Sequence[int] = (), finds_noise: bool = False
    ) -> End:
        """Descend until a step would gain less than `tolerance` of one measurement's loss.

        The parameters in `held` stay. With `finds_noise`, the noise levels follow the misfits.
        """
        likelihood, is_tight, region = self.likelihood, self.now.is_tight, TrustRegion()
        cost = STEPS.cost if is_tight else STEPS.loose_cost * likelihood.count
        origin, reach, gain, slow = self.raw, STEPS.far * self.scales(), math.inf, 0
        for number in range(steps):
            if not is_tight and (np.abs(self.raw - origin) > reach).any():
                break
            shift = self._reweigh() if finds_noise else 0.0
            if not self.is_finite:
                return "stuck"
            model, typical = self.quadratic(cost, held), self.typical
            before, gain = gain, model.most_gain / typical + STEPS.gain * shift**2
            slow = slow + 1 if STEPS.slow * before < gain < 10 * STEPS.sure else 0
            is_done = gain < tolerance or slow >= STEPS.slow_steps
            if (is_done or not number) and not self.pull and (trial := self._off_plateau(model)):
                self._take(trial)
                continue
            if is_done:
                return "optimum"
            if likelihood.work > STEPS.overrun * likelihood.target.budget:
                return "stuck"
            error = STEPS.sure * typical if gain < STEPS.sure else 0.0
            if not (trial := region.step(model, self._tried, error)):
                return "optimum" if gain < 1e3 * STEPS.sure else "stuck"
            self._take(trial)
        return "moving"

    def _tried(self, step: Array, follows: bool = True) -> tuple[list[Reduced], float]:
        """Return the experiments after a step, and what that gains."""
        pairs = zip(self.parts, self.pool.places, strict=True)
        trial = [part.moved(step[places], follows) for part, places in pairs]
        return trial, self.loss() - self.loss(trial)

    def _off_plateau(self, model: Quadratic) -> list[Reduced] | None:
        """Raise a log-scale unknown that is decades too small, where steps have no effect."""
        factors, gains = model.alone()
        for k in np.flatnonzero(self._is_log & (factors > STEPS.flat) & (gains > self.typical)):
            step = np.zeros(len(factors))
            step[k] = min(math.log(factors[k] / 2), model.bounds[1][k])
            trial, gained = self._tried(step, follows=False)
            if gained > gains[k] / 30:
                return trial
        return None

    def _reweigh(self) -> float:
        """Take the misfits as the noise. Return how far that shifts their relative weights."""
        likelihood, old = self.likelihood, self.now.noise
        self.now.noise = likelihood.estimated(self.misfits())
        ratios = old / self.now.noise
        # The unit follows the heaviest quantity, so that the level does not rise.
        common = ratios[likelihood.is_measured].max()
        if np.ptp(ratios) > 0:
            for part, owners in zip(self.parts, likelihood.owners, strict=True):
                part.scale_data(ratios[owners] / common)
        self.unit /= common
        self._take(self.parts)
        logs = np.log(ratios[likelihood.is_measured])
        return float(np.ptp(np.append(logs, 0.0) if len(self.priors()) else logs))

"""An unbounded problem is solved on ever wider boxes, until the solution no longer changes.

A change of variables would take one solve. But it gives no values to a field that grows, and it
lets in tails that vanish at infinity and have no integral.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.evaluation.reader import Reader
from pinnlm.geometry import designs
from pinnlm.geometry.places import Points
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.space import DEFAULT_AIM
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.training.patches import PatchTrainer
from pinnlm.training.trainer import Outcome, Progress
from pinnlm.verdict.error import LARGE_ERROR

_PROBES = 1500  # points in each octave of distance, at which two solutions are compared
_QUICK, _STEP, _LEAP = 0.05, 2.0, 8.0  # a change that falls less than this calls for a leap
_WIDEST = 1e12  # times the first reach
_WIDEST_UNSOLVED = 64  # a box that is too narrow may have no solution, as a density leaks from it
_SLOWEST = 0.95  # the ratio of one change to the last, at which the rest is taken to add up
_NOISE = 3.0  # times the estimated error: a change below this says nothing
_ROUNDING = 1e-12  # changes below this have no rate
_SETTLED = 1e-6  # an output that still changes by more than this gets a warning


@dataclass
class Narrower:
    """What is kept of the solution on the box before this one."""

    widening: float = 0.0  # none yet
    values: Array = field(default_factory=lambda: np.empty(0))
    outputs: Array = field(default_factory=lambda: np.empty(0))
    change: float = math.inf  # from the one before it
    output_change: float = math.inf


def _probes(problem: Problem, widening: float) -> tuple[Points, Array]:
    """Return points out to a widening, and whether each lies within the first reach."""
    domain, found = problem.domain, []
    unit = designs.lattice(np.random.default_rng(0), len(domain.low), _PROBES)
    for octave in 2.0 ** np.arange(round(math.log2(widening)) + 1):
        low, high = domain.low.copy(), domain.high.copy()
        for axis, far in domain.unbounded.items():
            low[axis], high[axis] = (
                far.origin + s * far.reach * octave * (s in far.sides) for s in (-1, 1)
            )
        points = low[:, None] + (high - low)[:, None] * unit
        found.append(points[:, domain.contains(points)])
    return Points(np.hstack(found)), np.arange(sum(part.shape[1] for part in found)) < found[
        0
    ].shape[1]


class Widening:
    """Implements training.trainer.Trainer. `begin` starts on a wider box, after the last run,
    and from it if that found a solution."""

    def __init__(
        self,
        inner: PatchTrainer,
        narrower: Narrower,
        begin: Callable[[Task, Run, PatchTrainer, bool], PatchTrainer],
    ) -> None:
        self.inner, self._narrower, self._begin = inner, narrower, begin
        self.stop = Stop.CHECKPOINT

    def steps(self) -> Iterator[Progress]:
        while True:
            setting = self.inner.setting
            reach = (
                max(far.reach for far in setting.domain.unbounded.values())
                * setting.problem.widening
            )
            for progress in self.inner.steps():
                yield replace(progress, note=f"out to {reach:.3g}, {progress.note}")
            self.stop = self.inner.stop
            if self.stop not in (Stop.CONVERGED, Stop.STALLED, Stop.NO_SOLUTION):
                return
            outcome, before = self.inner.outcome(self.stop), self._narrower
            now, error = self._compared(outcome), outcome.result.estimated_error or 0.0
            aim, factor = setting.task.config.tolerance or DEFAULT_AIM, _STEP
            is_solved = error <= LARGE_ERROR and self.stop is not Stop.NO_SOLUTION
            if is_solved:
                goal = max(aim - error, aim / 2, _NOISE * error * (self.stop is Stop.STALLED))
                gains = _remaining(before.output_change, now.output_change, 0.0) > goal
                gains &= now.output_change < _SLOWEST * before.output_change
                if _remaining(before.change, now.change) <= goal and not gains:
                    self.stop = Stop.CONVERGED if error <= aim else self.stop
                    return
                factor = _STEP if now.change <= max(goal, _QUICK * before.change) else _LEAP
                if now.widening * factor > _WIDEST or before.change < now.change <= _NOISE * aim:
                    self.stop = Stop.STALLED
                    return
            elif before.widening or now.widening >= _WIDEST_UNSOLVED:
                return
            problem = setting.problem.changed(widening=now.widening * factor)
            run = Run(*outcome[:4], [], None, {}, {})
            task = replace(setting.task, problem=problem)
            self.inner = self._begin(task, run, self.inner, is_solved)
            self._narrower = now if is_solved else Narrower()

    def _compared(self, outcome: Outcome) -> Narrower:
        """Return what to keep of a solution, with its distance from the one before."""
        setting, before, model = self.inner.setting, self._narrower, outcome.model
        assert isinstance(model, PatchModel)
        problem, reader = (
            setting.problem,
            Reader(setting.problem, (model, outcome.parameters, setting.team)),
        )
        points = _probes(problem, problem.widening)[0]
        outputs = reader.outputs()
        values = model.modes[0] if model.modes else reader.values(setting.field_formulas, points)
        now = Narrower(problem.widening, values, outputs)
        if not before.widening or len(before.values) != len(values):
            return now
        if model.modes:
            # A mode of the continuous spectrum never dies away, however its value settles.
            now.change = max(
                _distance(values[:, None], before.values[:, None], np.ptp(values)),
                self._tail(model),
            )
        else:
            values, core = values[:, : before.values.shape[1]], _probes(problem, before.widening)[1]
            least = setting.aim * np.abs(values / model.sizes[:, None]).max() * model.sizes
            now.change = max(
                _distance(values[:, own], before.values[:, own], least)
                for own in (core, slice(None))
            )
        zero = _SETTLED * (1.0 if model.modes else np.abs(values).max())  # as by symmetry
        now.output_change = _distance(outputs[:, None], before.outputs[:, None], zero)
        return now

    def _tail(self, model: PatchModel) -> float:
        """Return the share of a mode's norm that lies beyond the narrower box, at most."""
        setting, system = self.inner.setting, self.inner.setting.system(model)
        points, beyond = system.interior.points, np.zeros(len(system.volumes), dtype=bool)
        for axis, far in setting.domain.unbounded.items():
            beyond |= (
                np.abs(points.coordinates[axis] - far.origin) > far.reach * self._narrower.widening
            )
        volumes = system.volumes / setting.domain.density(points.coordinates)
        assert model.modes
        squares = (
            np.square(model.evaluate(setting.field_formulas, points, mode, setting.team)).sum(
                axis=0
            )
            * volumes
            for mode in model.modes[1]
        )
        return max(math.sqrt(own[beyond].sum() / own.sum()) for own in squares)

    def outcome(self, stop: Stop) -> Outcome:
        outcome, setting = self.inner.outcome(stop), self.inner.setting
        outcome.state["narrower"] = dict(vars(self._narrower))
        result, tolerance = outcome.result, setting.task.config.tolerance
        if stop.is_partial:
            return outcome
        now = self._compared(outcome)
        remaining, domain = _remaining(self._narrower.change, now.change), setting.domain
        result.estimated_error = min((result.estimated_error or 0.0) + remaining, 1.0)
        box = ", ".join(
            f"{domain.coordinates[a]} from {domain.low[a]:g} to {domain.high[a]:g}"
            for a in domain.unbounded
        )
        bound = tolerance or LARGE_ERROR
        if result.estimated_error > bound and (result.converged or setting.problem.widening > 1):
            result.converged = False
            result.warnings.append(
                f"The run did not converge: with {box}, the solution still depends on where "
                "infinity is cut off. Check that the conditions there can be met, and that each "
                "mode is a bound one; or, if the budget ended, raise it with --resume. "
                "'reach' sets the first box."
            )
        elif result.converged and now.output_change > _SETTLED:
            changes = np.abs(now.outputs - self._narrower.outputs)
            worst = int(np.argmax(changes / np.abs(now.outputs)))
            result.warnings.append(
                f"The output {list(setting.problem.outputs)[worst]} changed by "
                f"{changes[worst]:.0e} when the box was widened to {box}, and is no more "
                "accurate than that."
            )
        return outcome


def _distance(new: Array, old: Array, least: Array | float) -> float:
    """Return the largest relative difference of two rows. No size counts as less than `least`."""
    sizes = np.maximum(np.sqrt(np.mean(new**2, axis=1)), least)
    differences = np.sqrt(np.mean((new - old) ** 2, axis=1))
    return float(
        np.nan_to_num(differences / np.maximum(sizes, 1e-300), nan=math.inf).max(initial=0.0)
    )


def _remaining(before: float, now: float, least: float = 1.0) -> float:
    """Return what further widenings would change, if the changes go on falling at their rate.

    It is no less than `least` times the last change.
    """
    ratio = min(now / before, _SLOWEST) if 0 < before < math.inf else 0.5
    return now * max(least, ratio / (1 - ratio)) if now > _ROUNDING else now

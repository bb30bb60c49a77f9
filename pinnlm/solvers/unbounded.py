"""An unbounded problem is solved on ever wider boxes, until the solution no longer changes.

A change of variables would take one solve. But it gives no values to a field that grows, and it
lets in tails that vanish at infinity and have no integral.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pinnlm.evaluation.reader import Reader
from pinnlm.geometry import designs
from pinnlm.geometry.places import Points
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.problem.problem import Problem
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.initial_guess import Origin
from pinnlm.solvers.policy import WIDTHS
from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import LARGE_ERROR, Assessment
from pinnlm.verdict.evidence import FitEvidence

Begin: TypeAlias = Callable[[Space, Target, Sequence[Origin]], Solver]


@dataclass(frozen=True)
class Box:
    """What is kept of one experiment's solution on one box."""

    widening: float
    values: Array
    outputs: Array
    change: float = math.inf  # from the box before
    output_change: float = math.inf


def share_of_tolerance(problem: Problem) -> float:
    """Return how much of the tolerance the solver on each box gets."""
    is_line = len(problem.coordinates) == len(problem.domain.unbounded) == 1
    has_integrals = any(output.has_integrals for output in problem.outputs.values())
    return WIDTHS.far_share if is_line and has_integrals else 1.0


@dataclass
class Widening(Solver):
    """`begin` returns any solver for a box, from the fields on the box before if those are good."""

    begin: Begin
    inner: Solver
    before: tuple[Box, ...] = ()  # of each experiment

    def advance(self) -> Solver:
        if self.inner.stop() is None:
            return replace(self, inner=self.inner.advance())
        space, factor = self.space, self._decision
        space = replace(space, task=space.task.widened(space.problem.widening * float(factor)))
        origins, before = (self.inner.fields(), self._boxes) if self._is_solved else ((), ())
        inner = self.begin(space, self.target, origins).advance()
        return replace(self, space=space, inner=inner, before=before)

    def stop(self) -> Stop | None:
        if (stop := self.inner.stop()) not in (Stop.SETTLED, Stop.STALLED, Stop.NO_SOLUTION):
            return stop
        return self._decision if isinstance(self._decision, Stop) else None

    @cached_property
    def _inner_assessment(self) -> Assessment:
        with self.space.meter.uncounted():
            return self.inner.assessment()

    @property
    def _is_solved(self) -> bool:
        error = self._inner_assessment.error
        return error <= LARGE_ERROR and self.inner.stop() is not Stop.NO_SOLUTION

    @cached_property
    def _decision(self) -> Stop | float:
        """Why to end, or else the factor by which to widen."""
        stop, widening = self.inner.stop() or Stop.STALLED, self.space.problem.widening
        if not self._is_solved:
            return stop if self.before or widening >= WIDTHS.unsolved else WIDTHS.step
        error = self._inner_assessment.error
        tolerance = self.target.tolerance / share_of_tolerance(self.space.problem)
        (old, old_output), (new, new_output) = _changes(self.before), _changes(self._boxes)
        goal = max(tolerance - error, tolerance / 2, WIDTHS.noise * error * (stop is Stop.STALLED))
        is_falling = new_output < WIDTHS.slowest * old_output
        gains = is_falling and _remaining(old_output, new_output, 0.0) > goal
        if _remaining(old, new) <= goal and not gains:
            return Stop.SETTLED if error <= tolerance else stop
        factor = WIDTHS.step if new <= max(goal, WIDTHS.quick * old) else WIDTHS.leap
        is_lost = widening * factor > WIDTHS.widest or old < new <= WIDTHS.noise * tolerance
        return Stop.STALLED if is_lost else factor

    @cached_property
    def _boxes(self) -> tuple[Box, ...]:
        spaces, tolerance = self.space.experiments, self.target.tolerance
        each = zip(spaces, self.inner.fields(), self.before or [None] * len(spaces), strict=True)
        return tuple(_compared(*own, tolerance) for own in each)

    def status(self) -> Status:
        status, problem = self.inner.status(), self.space.problem
        reach = problem.widening * max(far.reach for far in problem.domain.unbounded.values())
        return status._replace(note=f"out to {reach:.3g}" + f", {status.note}" * bool(status.note))

    def fields(self) -> tuple[Fields, ...]:
        return self.inner.fields()

    def assessment(self) -> Assessment:
        found, problem, domain = self._inner_assessment, self.space.problem, self.space.domain
        change, output_change = _changes(self._boxes)
        errors = np.minimum(found.errors + _remaining(_changes(self.before)[0], change), 1.0)
        box = ", ".join(
            f"{domain.coordinates[a]} from {domain.low[a]:g} to {domain.high[a]:g}"
            for a in domain.unbounded
        )
        bound, doubts, notes = problem.config.tolerance or LARGE_ERROR, [], []
        if errors.max() > bound and (found.error <= bound or problem.widening > 1):
            doubts.append(
                f"With {box}, the solution still depends on where infinity is cut off. Check that "
                "the conditions there can be met, and that each mode is a bound one; or, if the "
                "budget ended, raise it with --resume. 'reach' sets the first box."
            )
        elif errors.max() <= bound and WIDTHS.settled < output_change < math.inf:
            pairs = zip(self._boxes, self.before, strict=True)
            now, before = max(pairs, key=lambda pair: pair[0].output_change)
            changes = np.abs(now.outputs - before.outputs)
            worst = int(np.argmax(changes / np.abs(now.outputs)))
            notes.append(
                f"The output {list(problem.outputs)[worst]} changed by {changes[worst]:.0e} when "
                f"the box was widened to {box}, and is no more accurate than that."
            )
        doubts, notes = found.doubts + doubts, found.notes + notes
        return replace(found, errors=errors, doubts=doubts, notes=notes)

    def fit_evidence(self, found: Assessment) -> FitEvidence | None:
        return self.inner.fit_evidence(found)


def _changes(boxes: Sequence[Box]) -> tuple[float, float]:
    """Return the largest change of any experiment's fields, and of its outputs."""
    change = max((box.change for box in boxes), default=math.inf)
    return change, max((box.output_change for box in boxes), default=math.inf)


def _compared(space: Space, fields: Fields, before: Box | None, tolerance: float) -> Box:
    """Return what to keep of a solution, with its distance from the one before."""
    problem = space.problem
    model = fields.model
    reader = Reader(space.problem, (*fields, space.team))
    (points, first), outputs = _probes(problem), reader.outputs()
    values = model.modes[0] if model.modes else reader.values(space.field_formulas, points)
    if before is None or len(before.values) != len(values):
        return Box(problem.widening, values, outputs)
    if model.modes:  # a mode of the continuous spectrum never dies away, however its value settles
        change = _distance(values[:, None], before.values[:, None], np.ptp(values))
        change, size = max(change, _tail(space, model, before.widening)), 1.0
    else:
        own = values[:, : before.values.shape[1]]
        least = tolerance * np.abs(own / model.sizes[:, None]).max() * model.sizes
        change = max(_distance(own[:, :n], before.values[:, :n], least) for n in (first, None))
        size = np.abs(own).max()
    # An output may be zero by symmetry.
    output_change = _distance(outputs[:, None], before.outputs[:, None], WIDTHS.settled * size)
    return Box(problem.widening, values, outputs, change, output_change)


def _probes(problem: Problem) -> tuple[Points, int]:
    """Return points, octave by octave, and how many of them lie within the first reach."""
    domain, found = problem.domain, []
    unit = designs.lattice(np.random.default_rng(0), len(domain.low), WIDTHS.probes)
    for octave in 2.0 ** np.arange(round(math.log2(problem.widening)) + 1):
        low, high = domain.low.copy(), domain.high.copy()
        for axis, far in domain.unbounded.items():
            ends = (far.origin + s * far.reach * octave * (s in far.sides) for s in (-1, 1))
            low[axis], high[axis] = ends
        points = low[:, None] + (high - low)[:, None] * unit
        found.append(points[:, domain.contains(points)])
    return Points(np.hstack(found)), found[0].shape[1]


def _tail(space: Space, model: PatchModel, widening: float) -> float:
    """Return the share of a mode's norm that lies beyond a narrower box, at most."""
    system = space.system(model)
    points, beyond = system.interior.points, np.zeros(len(system.volumes), dtype=bool)
    for axis, far in space.domain.unbounded.items():
        beyond |= np.abs(points.coordinates[axis] - far.origin) > far.reach * widening
    volumes = system.volumes / space.domain.density(points.coordinates)
    assert model.modes
    values = (model.evaluate(space.field_formulas, points, m, space.team) for m in model.modes[1])
    squares = (np.square(own).sum(axis=0) * volumes for own in values)
    return max(math.sqrt(own[beyond].sum() / own.sum()) for own in squares)


def _distance(new: Array, old: Array, least: Array | float) -> float:
    """Return the largest relative difference of two rows. No size counts as less than `least`."""
    sizes = np.maximum(np.sqrt(np.mean(new**2, axis=1)), least)
    differences = np.sqrt(np.mean((new - old) ** 2, axis=1))
    relative = np.nan_to_num(differences / np.maximum(sizes, 1e-300), nan=math.inf)
    return float(relative.max(initial=0.0))


def _remaining(before: float, now: float, least: float = 1.0) -> float:
    """Return what further widenings would change, if the changes go on falling at their rate.

    It is no less than `least` times the last change.
    """
    ratio = min(now / before, WIDTHS.slowest) if 0 < before < math.inf else 0.5
    return now * max(least, ratio / (1 - ratio)) if now > WIDTHS.no_rate else now

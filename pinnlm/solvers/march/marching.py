"""An initial-value problem: slabs of time, one after another.

Beside the solution marches a richer one, on the same slabs at a higher degree. Each is joined to
its own past, so their difference is the error of the whole solution, growth and rounding included.
If that ends above the tolerance, a new pass starts with a tighter tolerance on each slab.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches import work
from pinnlm.patches.assembly.model import joined
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.solvers import initial_guess
from pinnlm.solvers.adaptive import Round, Solution, Target, solve
from pinnlm.solvers.march.global_error import GlobalError
from pinnlm.solvers.march.slabs import Slab
from pinnlm.solvers.march.step_size import Needs, span
from pinnlm.solvers.policy import GROWTH, PACE, PASSES, SLAB_CONTROL, SLABS
from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment

_WANTS = Stop.MAX_WORK, Stop.MEMORY  # which a looser tolerance may mend


@dataclass
class Marching(Solver):
    patches: Partition  # of the next slab, whatever its times
    time: float
    length: float
    floors: Array  # the size of each component while all are at rest
    sizes: Array
    peaks: Array
    error: GlobalError
    first_tolerance: float
    calibration: float = SLAB_CONTROL.calibration
    slab: Solution | None = None  # the tries of the next slab
    last: Fields | None = None  # the latest slab, and its richer companion
    companion: Fields | None = None
    done: list[Fields] = field(default_factory=list)
    tightened: float = 1.0  # the factor on the first pass's local tolerance
    loosened: float = 1.0  # and the one that keeps this pass within the budget
    began: float = 0.0  # the work before this pass
    earlier: Fields | None = None  # the best whole pass before this one
    earlier_verdict: Assessment | None = None
    halted: str = ""
    short_of_memory: bool = False  # whether that is why this pass was loosened

    @classmethod
    def start(cls, space: Space, target: Target) -> "Marching":
        patches, domain = space.layout.first(), space.domain
        sizes = initial_guess.first_guess(space, patches).model.sizes
        start, width = float(domain.low[space.time]), float(domain.width[space.time])
        error = GlobalError.empty(space)
        local = PASSES.shares[len(domain.low) - 1] * target.tolerance
        floors, peaks = SLABS.at_rest * sizes, 0 * sizes
        return cls(space, target, patches, start, width, floors, sizes, peaks, error, local)

    @property
    def tolerance(self) -> float:
        """That of each slab."""
        wanted = self.first_tolerance * self.tightened * self.loosened
        return max(PASSES.tightest, min(wanted, PASSES.loosest))

    @property
    def _error(self) -> float:
        return self.error.size(self.target.tolerance)

    @property
    def _left(self) -> float:
        return float(self.space.domain.high[self.space.time] - self.time)

    def advance(self) -> "Marching":
        """Try the next slab once, and move on if that is accepted."""
        can_tighten = self.tolerance > PASSES.tightest and self.loosened == 1
        if not self._left or (self.error.is_lost and can_tighten):
            return self._again().advance()
        start = self.slab or self._first_try()
        if not self.space.has_room(start.last.fields.model.partition):
            self.halted = Stop.MEMORY
            return self
        scheme = self._scheme()
        target = Target(scheme.tolerance)
        self.slab = slab = solve(scheme, start, target, rounds=1)
        stop = slab.stop(scheme, target)
        self.length = float(slab.last.fields.model.partition.width[0, self.space.time])
        if stop is Stop.SETTLED or slab.halted == Stop.STALLED:  # no other try would be better
            self._accept(scheme, slab)
        elif stop in _WANTS and self.tolerance < PASSES.loosest:
            self._loosen(stop is Stop.MEMORY, slab.error if slab.last.is_solved else 0.0)
            self.slab = Solution(slab.last, slab.calibration)
        elif stop is Stop.MEMORY:
            self.halted, self.slab = stop, replace(slab, halted="")
        elif stop or not self.length:
            self.halted = Stop.STALLED
        return self

    def _scheme(self) -> Slab:
        """Once the error has grown, the solution is only one of many that look alike."""
        is_lost = self.error.is_lost
        return Slab(
            self.space,
            max(self.tolerance, PASSES.alike * is_lost),
            self.last,
            self.last if is_lost else self.companion,
            self._least_sizes,
            lambda slab: self.tolerance >= PASSES.loosest or self._strain(slab) <= 1,
            self.error.probes,
        )

    def _least_sizes(self, measured: Array) -> Array:
        """A field that has decayed is measured against no less than a share of its peak."""
        depth = PASSES.depth if self.space.layout.free.any() else PASSES.ode_depth
        sizes = np.maximum(measured, self.tightened * depth * self.peaks)
        return self.floors if (sizes <= self.floors).all() and not self.peaks.any() else sizes

    def _first_try(self) -> Solution:
        """Return a start for the next slab, at a tolerance that suits the budget."""
        space, scheme = self.space, self._scheme()
        slab = span(space, self.patches, self.time, self.length, scheme.tolerance)
        matters = self.tolerance > PACE.futile * (self.error.errors or [0.0])[-1]
        if self._strain(slab) < 1 / PACE.loosening and matters and not self.short_of_memory:
            self.loosened = max(1.0, self.loosened / PACE.loosening)
        refusal = scheme.refusal(slab)
        if self.last and self.tolerance < PASSES.loosest and refusal in _WANTS:
            self._loosen(refusal is Stop.MEMORY, 0.0)
            slab = span(space, self.last.model.partition, self.time, self.length, self.tolerance)
        return Solution(Round(space.blank(slab), sizes=self.sizes), self.calibration)

    def _accept(self, scheme: Slab, slab: Solution) -> None:
        last, needs = slab.last, Needs(self.space, slab.last)
        measured = slab.after_check(scheme.assessed(last, 0.0)).calibration
        self.calibration = max(measured, math.sqrt(measured * self.calibration))
        self.patches, factor = needs.following(scheme.tolerance / self.calibration)
        self.error.add(last, richer := scheme.richer(last), self.target.tolerance)
        self.time, self.length, self.slab = self.error.ends[-1], factor * self.length, None
        self.last, self.companion, self.sizes = last.fields, richer.solved.fields, last.sizes
        self.done.append(last.fields)
        if self.peaks.any() or (self.sizes > self.floors).any():
            self.peaks = np.maximum(self.peaks, self.sizes)
        if self.error.doubted > GROWTH.most_doubted:
            self.halted = Stop.STALLED

    def _loosen(self, is_for_memory: bool, expected: float) -> None:
        """Give up digits rather than the end of the interval."""
        self.loosened *= max(PACE.loosening, math.sqrt(expected / self.tolerance))
        self.short_of_memory |= is_for_memory

    def _strain(self, slab: Partition) -> float:
        """Return the share of the remaining budget that slabs like this one would take.

        The first slabs are often far shorter than later ones, so at first few are foreseen.
        """
        spent, budget = self.space.meter.work - self.began, self.target.budget - self.began
        due = max(1.0, self._left / (float(slab.width[0, self.space.time]) or self.length))
        due = due if spent > PACE.head_start * budget else min(due, PACE.most_slabs)
        left = max(budget - spent, PACE.head_start * budget)
        return due * work.foreseen(slab, len(self.sizes)) / left

    def _again(self) -> "Marching":
        """Return a march from the start, with a tolerance that makes up for the errors' growth."""
        fresh, wanted = Marching.start(self.space, self.target), self.target.tolerance
        tolerance = self.tolerance * PASSES.margin * wanted / self.error.foreseen(wanted)
        fresh.tightened, fresh.began = tolerance / fresh.first_tolerance, self.space.meter.work
        if self.earlier or not self._left:
            fresh.earlier, fresh.earlier_verdict = self.fields()[0], self.assessment()
        return fresh

    @property
    def _earlier_is_better(self) -> bool:
        verdict = self.earlier_verdict
        return verdict is not None and (bool(self._left) or verdict.error <= self._error)

    def stop(self) -> Stop | None:
        total, budget = self.space.meter.work, self.target.budget
        spent = total - self.began
        if self.error.undetermined >= 0:
            return Stop.UNDETERMINED
        if self._left:
            if self.halted:
                return Stop(self.halted)
            foreseen = self._left / self.length * spent / max(1, len(self.error.ends))
            is_late = min(spent * PACE.late, foreseen / PACE.late) > budget
            if (is_late and self.tolerance >= PASSES.loosest) or total > PACE.overrun * budget:
                return Stop.MAX_WORK
            is_hopeless = min(spent, foreseen / PACE.hopeless) > work.DEFAULT_WORK
            return Stop.STALLED if is_hopeless else None
        if (error := self._error) <= self.target.tolerance:
            return Stop.SETTLED
        if self.short_of_memory:
            return Stop.MEMORY
        if total + 2 * spent > budget or self.loosened * (budget < math.inf) > 1:
            return Stop.MAX_WORK
        gained = not self.earlier_verdict or error < self.earlier_verdict.error / PASSES.gain
        return None if gained and self.tolerance > PASSES.tightest else Stop.STALLED

    def status(self) -> Status:
        error, domain = self.error, self.space.domain
        return Status(
            self.slab.last.fields if self.slab else self.last or self.space.blank(self.patches),
            error.mean_losses,
            0.0,
            error.held_out_loss,
            1 - self._left / float(domain.width[self.space.time]),
            f"t = {self.time:.6g}" + f", again at {self.tolerance:.0e}" * bool(self.began),
            self._error if error.ends else math.nan,
            self.time,
        )

    def fields(self) -> tuple[Fields, ...]:
        if self.earlier and self._earlier_is_better:
            return (self.earlier,)
        model, parameters = joined(self.done) if self.done else self.space.blank(self.patches)
        return (Fields(replace(model, until=self.time if self._left else None), parameters),)

    def assessment(self) -> Assessment:
        if self.earlier_verdict and self._earlier_is_better:
            return self.earlier_verdict
        return self.error.assessment(self.time, self.target.tolerance)

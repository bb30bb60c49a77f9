"""The phase of an initial-value problem: slabs of time, one after another.

Beside the solution marches a richer one, on the same slabs at a higher degree. Each is joined to
its own past, so their difference is the error of the whole solution, growth and rounding included.
If that ends above the aim, a new pass starts with a tighter tolerance on each slab.
"""

import math
from dataclasses import dataclass, field, replace

from pinnlm.geometry.partition import Partition
from pinnlm.patches import enrichment
from pinnlm.patches.assembly.model import joined
from pinnlm.patches.enrichment import Assessment
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import DEFAULT_WORK, Setting
from pinnlm.solvers.march import slabs
from pinnlm.solvers.march.global_error import Growth
from pinnlm.solvers.march.stepping import Stepper
from pinnlm.solvers.solver import Status
from pinnlm.support.stops import Stop

# Of the aim, for each slab, since their errors add up; by the coordinates, as digits get dearer.
_FIRST_SHARES = {1: 0.03, 2: 0.06, 3: 0.2}
_TIGHTEST, _LOOSEST = 3e-15, 1e-3  # local tolerances: rounding, and the least that means anything
_ALIKE = 1e-8  # the local tolerance beyond the time up to which a chaotic solution is good
# Of its peak: how far a decaying field keeps all its digits in a first pass. An ODE's cost little.
_DEPTH, _ODE_DEPTH = 1e-2, 1e-10
_MARGIN = 0.2  # a new pass aims at this much of the aim
_WORTH_A_PASS = 3.0  # the factor by which a pass must have gained, for another to follow
_MOST_DOUBTED = 10  # slabs on end with a singularity that the problem does not explain
_HEAD_START, _LOOSENING = 0.05, 2.0  # of the budget; and the factor by which a late march loosens
_WORTH_TIGHTENING = 0.03  # of the error so far: a local tolerance below this gains nothing
_MOST_SLABS = 30  # that are foreseen during the head start
_LATE = 4  # with no digit left to give up, a quarter of the budget spent and four ahead end a march
_OVERRUN, _HOPELESS = 1.5, 300  # times the default budget: spent, and foreseen


@dataclass
class Marching:
    stepper: Stepper
    growth: Growth
    first_tolerance: float
    tightened: float = 1.0  # the factor on the first pass's local tolerance
    loosened: float = 1.0  # and the one that keeps this pass within the budget
    began: float = 0.0  # the work before this pass
    done: list[Fields] = field(default_factory=list)
    earlier: Fields | None = None  # the best whole pass before this one
    earlier_verdict: Assessment | None = None
    halted: str = ""
    short_of_memory: bool = False  # whether that is why this pass was loosened

    @staticmethod
    def start(setting: Setting) -> "Marching":
        tolerance = _FIRST_SHARES[len(setting.domain.low)] * setting.aim
        return Marching(Stepper.start(setting), Growth.empty(setting), tolerance)

    @property
    def tolerance(self) -> float:
        return max(_TIGHTEST, min(self.first_tolerance * self.tightened * self.loosened, _LOOSEST))

    def _left(self, setting: Setting) -> float:
        """Return the share of the interval that lies ahead."""
        domain = setting.domain
        return float((domain.high[setting.time] - self.stepper.time) / domain.width[setting.time])

    def advance(self, setting: Setting) -> "Marching":
        stepper, is_lost = self.stepper, self.growth.is_lost
        can_tighten = self.tolerance > _TIGHTEST and self.loosened == 1
        if not self._left(setting) or (is_lost and can_tighten):
            return self._again(setting).advance(setting)
        tolerance = self.tolerance
        if is_lost:  # the solution is now only one of many that look alike
            tolerance, stepper.companion = max(tolerance, _ALIKE), stepper.last
        slab = slabs.span(setting, stepper.space, stepper.time, stepper.length, tolerance)
        fits = setting.fits_in_memory(slab, enrichment.MORE_DEGREES)
        strain = self._strain(setting, slab)
        matters = self.tolerance > _WORTH_TIGHTENING * (self.growth.errors or [0.0])[-1]
        if strain < 1 / _LOOSENING and matters and not (self.short_of_memory or stepper.rejections):
            self.loosened = max(1.0, self.loosened / _LOOSENING)
        if strain > 1 or not fits:
            if (stepper.tried or stepper.last) and self.tolerance < _LOOSEST:
                slab = self._loosen(setting)
                tolerance = max(tolerance, self.tolerance)
                self.short_of_memory |= strain <= 1
            if not setting.fits_in_memory(slab, enrichment.MORE_DEGREES):
                self.halted = Stop.MEMORY
                return self
        depth = self.tightened * (_DEPTH if setting.layout.free.any() else _ODE_DEPTH)
        if accepted := stepper.attempt(setting, slab, tolerance, depth):
            self.growth.add(setting, *accepted)
            self.done.append(Fields(accepted[0].model, accepted[0].parameters))
        if stepper.is_stuck(setting) or self.growth.doubted > _MOST_DOUBTED:
            self.halted = Stop.STALLED
        return self

    def _loosen(self, setting: Setting) -> Partition:
        """Give up digits rather than the end of the interval, and return to the last patches."""
        stepper = self.stepper
        self.loosened *= max(_LOOSENING, math.sqrt(stepper.expected / self.tolerance))
        if stepper.tried:
            return stepper.tried.model.partition
        before = stepper.last.model.partition if stepper.last else stepper.space
        return slabs.span(setting, before, stepper.time, stepper.length, self.tolerance)

    def _slabs_left(self, setting: Setting) -> float:
        return self._left(setting) * float(setting.domain.width[setting.time]) / self.stepper.length

    def _strain(self, setting: Setting, slab: Partition) -> float:
        """Return the share of the remaining budget that slabs like this one would take.

        The first slabs are often far shorter than later ones, so at first few are foreseen.
        """
        spent, budget = setting.work - self.began, setting.budget - self.began
        due = max(1.0, self._slabs_left(setting))
        due = due if spent > _HEAD_START * budget else min(due, _MOST_SLABS)
        return due * setting.foreseen_work(slab) / max(budget - spent, _HEAD_START * budget)

    def _again(self, setting: Setting) -> "Marching":
        """Return a march from the start, with a tolerance that makes up for the errors' growth."""
        fresh = Marching.start(setting)
        tolerance = self.tolerance * _MARGIN * setting.aim / self.growth.foreseen(setting)
        fresh.tightened, fresh.began = tolerance / fresh.first_tolerance, setting.work
        if self.earlier or not self._left(setting):
            fresh.earlier, fresh.earlier_verdict = self.solution(setting), self.assessment(setting)
        return fresh

    def _earlier_is_better(self, setting: Setting) -> bool:
        if self.earlier_verdict is None:
            return False
        return bool(self._left(setting)) or self.earlier_verdict.error <= self.growth.error(setting)

    def stop(self, setting: Setting) -> Stop | None:
        spent = setting.work - self.began
        if self.growth.undetermined >= 0:
            return Stop.UNDETERMINED
        if self._left(setting):
            if self.halted:
                return Stop(self.halted)
            foreseen = self._slabs_left(setting) * spent / max(1, len(self.growth.ends))
            is_late = (
                self.tolerance >= _LOOSEST and min(spent * _LATE, foreseen / _LATE) > setting.budget
            )
            if is_late or setting.work > _OVERRUN * setting.budget:
                return Stop.MAX_WORK
            return Stop.STALLED if min(spent, foreseen / _HOPELESS) > DEFAULT_WORK else None
        if (error := self.growth.error(setting)) <= setting.aim:
            return Stop.CONVERGED
        if self.short_of_memory:
            return Stop.MEMORY
        if (
            setting.work + 2 * spent > setting.budget
            or self.loosened * (setting.budget < math.inf) > 1
        ):
            return Stop.MAX_WORK
        gained = not self.earlier_verdict or error < self.earlier_verdict.error / _WORTH_A_PASS
        return None if gained and self.tolerance > _TIGHTEST else Stop.STALLED

    def status(self, setting: Setting) -> Status:
        stepper, growth = self.stepper, self.growth
        return Status(
            stepper.tried or stepper.last or setting.blank(stepper.space),
            growth.mean_losses,
            0.0,
            growth.held_out_loss,
            1 - self._left(setting),
            f"t = {stepper.time:.6g}" + f", again at {self.tolerance:.0e}" * bool(self.began),
            growth.error(setting) if growth.ends else math.nan,
            stepper.time,
        )

    def solution(self, setting: Setting) -> Fields:
        if self.earlier and self._earlier_is_better(setting):
            return self.earlier
        model, parameters = joined(self.done) if self.done else setting.blank(self.stepper.space)
        until = self.stepper.time if self._left(setting) else None
        return Fields(replace(model, until=until), parameters)

    def assessment(self, setting: Setting) -> Assessment:
        if self.earlier_verdict and self._earlier_is_better(setting):
            return self.earlier_verdict
        return self.growth.assessment(setting, self.stepper.time)

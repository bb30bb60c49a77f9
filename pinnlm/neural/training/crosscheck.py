"""Evidence from outside a single network: the same problem on patches, and the distance from it.

The patches start from the network's answer, so that both are on one branch of a nonlinear problem.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Points
from pinnlm.inference.polish import Polish
from pinnlm.neural.assembly.model import SingleModel
from pinnlm.neural.training.fit import Fit
from pinnlm.neural.training.state import Snapshot
from pinnlm.patches import singularities
from pinnlm.patches.assembly import collocation
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.runs.run import Run
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.solver import Phase
from pinnlm.solvers.steady import Refinement
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop
from pinnlm.training import starts
from pinnlm.training.history import Recorder
from pinnlm.verdict.diagnosis import NO_SOLUTION
from pinnlm.verdict.error import LARGE_ERROR, ZERO, ErrorEstimate
from pinnlm.verdict.results import Result
from pinnlm.verdict.uncertainty import plain_estimates

_MARGIN = 10  # the patches aim this far below the error in question
# Users read values at points. So an error that is concentrated raises the estimate, towards a
# tenth of its peak; but only so far, as beside a jump the peak never falls.
_PEAK_OVER_ESTIMATE, _MOST_RAISED = 10, 3
_DECISIVE = 3  # a distance of this many times the patches' own error is the network's
_LOCAL = 10  # times the L2 error: an error at a point that nobody would expect from it
_TIGHTEST, _LOOSEST = 1e-12, 1e-4  # aims: near rounding, and where their own estimate is sound
_POINTS, _MOST_DEGREE = 20_000, 40  # a few large patches get about so many points, within this


@dataclass
class Crosscheck:
    estimate: ErrorEstimate  # on the part of the domain that the patches cover
    is_whole: bool  # whether they cover all of it
    is_decisive: bool  # whether their own error is too small to be the cause


def crosscheck(fit: Fit, kept: Snapshot, budget: float) -> Crosscheck | None:
    """Solve until the patches are clearly the better of the two, or have done `budget` of work."""
    model = fit.model_of(kept.design)
    found = Result.model_construct(
        unknowns=plain_estimates(fit.task.pool, [(model, kept.parameters)])
    )
    origin = Run(model, kept.parameters, found, Recorder([]).history(), [], None, {}, {})
    aim = max(_TIGHTEST, float(np.fmin(fit.own_residual(kept) / _MARGIN, _LOOSEST)))
    is_linear = all(group.formulas.is_linear for group in fit.task.groups)
    try:
        setting, phase = _start(fit, None if is_linear else origin, aim, budget)
        phase, stop = _solve(setting, phase, budget)
        if stop is Stop.NO_SOLUTION and not is_linear:  # none near a wrong answer proves nothing
            afresh, other = _start(fit, None, aim, budget)
            other, end = _solve(afresh, other, budget)
            if end is Stop.CONVERGED:
                setting, phase, stop = afresh, other, end
    except InputError:  # a term is not finite on their points
        return None
    check = _compared(setting, phase, stop, origin)
    while check and not check.is_decisive and stop is Stop.CONVERGED and setting.aim > _TIGHTEST:
        setting.aim = max(_TIGHTEST, min(check.estimate.size, setting.aim) / _MARGIN**2)
        phase, stop = _solve(setting, phase, budget)
        check = _compared(setting, phase, stop, origin)
    return check


def _start(fit: Fit, origin: Run | None, aim: float, budget: float) -> tuple[Setting, Phase]:
    trainer = starts.on_box(fit.task, fit.team, origin)
    setting, phase = trainer.setting, trainer.phase
    setting.aim, setting.budget, setting.may_restart = aim, budget, False
    if isinstance(phase, Marching):  # an accurate part of the interval says more than a rough whole
        phase, setting.budget = Marching.start(setting), math.inf
    return setting, phase


def _solve(setting: Setting, phase: Phase, budget: float) -> tuple[Phase, Stop]:
    """The config's limits on iterations and time are the network's, and play no part here."""
    while (stop := phase.stop(setting)) is None:
        if isinstance(phase, Marching) and phase.growth.is_lost:  # then so is the network
            return phase, Stop.STALLED
        if setting.work > budget:
            return phase, Stop.MAX_WORK
        phase = phase.advance(setting)
    return phase, stop


def _compared(setting: Setting, phase: Phase, stop: Stop, run: Run) -> Crosscheck | None:
    is_fitted = isinstance(phase, Polish) and phase.candidate.is_tight
    if not (is_fitted or isinstance(phase, Refinement | Marching)):
        return None  # they have yet to take on the problem itself
    solution, found = phase.solution(setting), replace(phase.assessment(setting))
    names, until = [field.name for field in setting.problem.components], solution.model.until
    if found.undetermined >= 0 and stop is not Stop.MAX_WORK:  # an unresolved layer looks the same
        return Crosscheck(ErrorEstimate(1.0, names[found.undetermined], False), True, True)
    if stop is Stop.NO_SOLUTION:
        return Crosscheck(ErrorEstimate(1.0, names[0], True, doubts=(NO_SOLUTION,)), True, True)
    if isinstance(phase, Marching) and until is not None:
        if not phase.done:
            return None
        found.doubts = phase.growth.doubts  # stopping short is no fault of the network's
    points, shares = _quadrature(setting, solution)
    squares, is_zero = _squared_errors(setting, solution, run, points, shares)
    distances = np.nan_to_num(np.sqrt((squares * shares).sum(axis=1)), nan=np.inf, posinf=np.inf)
    if stop is not Stop.CONVERGED:  # an unfinished fit can be far off, and agree with a richer one
        found.errors = np.fmax(found.errors, _excess_misfit(setting, solution, run))
    worst = int(np.argmax(distances + found.errors))
    ours, theirs = (m.unknowns.decode(p)[0] for m, p in ((run.model, run.parameters), solution))
    peak = math.sqrt((squares[worst] * (shares[worst] > 0)).max())
    place = _whereabouts(setting, names[worst], points, squares[worst], shares[worst])
    local = f"{place} There it is off by {peak:.0%} of its size, far more than on the whole."
    size = np.clip(peak / _PEAK_OVER_ESTIMATE, distances[worst], _MOST_RAISED * distances[worst])
    estimate = ErrorEstimate(
        float(np.fmax(size, distances[worst]) + found.errors[worst]),
        names[worst],
        is_unique=True,
        is_zero=is_zero and until is None,
        place=place,
        doubts=tuple(found.doubts),
        unknown_errors=tuple(np.abs(ours - theirs) + (found.unknown_errors or 0.0)),
        notes=(local,) if peak > max(LARGE_ERROR, _LOCAL * distances[worst]) else (),
    )
    return Crosscheck(estimate, until is None, bool(_DECISIVE * found.error <= distances.max()))


def _excess_misfit(setting: Setting, solution: Fields, run: Run) -> float:
    """Return how much more the patches miss the observations than the network does, relatively."""
    excess = 0.0
    for group in setting.task.groups:
        if isinstance(where := group.where, Points) and where.data is not None:
            theirs, ours = (
                np.square(model.evaluate(group.formulas, where, parameters, setting.team)).sum()
                for model, parameters in (solution, (run.model, run.parameters))
            )
            excess = max(excess, (theirs - ours) / np.square(where.data).sum())
    return math.sqrt(excess)


def _quadrature(setting: Setting, solution: Fields) -> tuple[Points, Array]:
    """Return points that see the patches' layers and the network's ripples, and their weights.

    The weights, (components, points), sum to one, and leave out the points beside a pole.
    """
    old, domain = solution.model.partition, setting.domain
    least = min(round((_POINTS / len(old)) ** (1 / len(domain.low))), _MOST_DEGREE)
    partition = Partition(old.low, old.high, np.maximum(old.degrees, least))
    (points, _, _), volumes = collocation.interior(domain, partition)
    shares = np.tile(volumes / volumes.sum(), (len(solution.model.sizes), 1))
    for component, pole in singularities.poles(*solution):
        near = np.abs(points.coordinates.T - pole) < singularities.AWAY * domain.width
        shares[component, near.all(axis=1)] = 0.0
    return points, shares


def _squared_errors(
    setting: Setting, solution: Fields, run: Run, points: Points, shares: Array
) -> tuple[Array, bool]:
    """Return each field's squared error at the points, by its own size; and whether all are zero.

    A field that is zero has no size of its own, and is measured by the size expected of it.
    """
    assert isinstance(run.model, SingleModel)
    formulas, team = setting.field_formulas, setting.team
    theirs = solution.model.evaluate(formulas, points, solution.parameters, team)
    misses = run.model.evaluate(formulas, points, run.parameters, team) - theirs
    norms = setting.by_field(np.sqrt((theirs**2 * shares).sum(axis=1)))
    expected = setting.by_field(run.model.sizes)
    is_zero = norms <= min(setting.aim, ZERO) * expected
    if solution.model.until is not None:  # a field that starts at zero may have hardly begun
        whole = setting.problem.interior.sample(np.random.default_rng(0), _POINTS)
        later = run.model.evaluate(formulas, whole, run.parameters, team)
        norms = np.fmax(norms, setting.by_field(np.sqrt((later**2).mean(axis=1))))
    by_field = setting.by_field(np.abs(misses)) / np.where(is_zero, expected, norms)[:, None]
    return by_field**2, bool(is_zero.all())


def _whereabouts(setting: Setting, name: str, points: Points, squares: Array, shares: Array) -> str:
    """Say where a field is furthest off, and up to what time it is good."""
    domain, at = setting.domain, points.coordinates
    text = (
        f"{name} is furthest off near {domain.describe(at[:, np.argmax(squares * (shares > 0))])}"
    )
    if setting.time is not None:
        order = np.argsort(at[setting.time])
        so_far = np.cumsum((squares * shares)[order]) / np.cumsum(shares[order])
        good = np.flatnonzero(so_far <= LARGE_ERROR**2)
        if len(good) and so_far[-1] > LARGE_ERROR**2:
            text += (
                f", and within {LARGE_ERROR:.0%} up to t = {at[setting.time, order[good[-1]]]:.3g}"
            )
    return text + "."

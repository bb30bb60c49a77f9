"""Evidence from outside a single network: the same problem on patches, and the distance from it.

The patches start from the network's answer, so that both are on one branch of a nonlinear problem.
"""

import math
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Points
from pinnlm.inference.multistart import Multistart
from pinnlm.inference.polish import Polish
from pinnlm.neural.assembly.model import SingleModel
from pinnlm.neural.training.fit import Fit
from pinnlm.neural.training.policy import ON_PATCHES
from pinnlm.neural.training.state import Snapshot
from pinnlm.patches import singularities
from pinnlm.patches.assembly import collocation
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.sizes import by_field
from pinnlm.patches.space import Space
from pinnlm.patches.work import Meter
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.solver import Solver
from pinnlm.solvers.steady import Steady
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop
from pinnlm.training.choice import on_box
from pinnlm.verdict.error import LARGE_ERROR, NO_SOLUTION, Assessment
from pinnlm.verdict.policy import ACCURACY

_Network: TypeAlias = tuple[SingleModel, Array]


class Crosscheck(NamedTuple):
    found: Assessment  # of the network, on the part of the domain that the patches cover
    is_whole: bool = True  # whether they cover all of it
    is_decisive: bool = True  # whether their own error is too small to be the cause


def crosscheck(fit: Fit, kept: Snapshot, budget: float) -> Crosscheck | None:
    """Solve until the patches are clearly the better of the two, or have done `budget` of work."""
    network, policy = (fit.model_of(kept.design), kept.parameters), ON_PATCHES
    aim = float(np.fmin(fit.own_residual(kept) / policy.margin, policy.loosest))
    aim, origins = max(policy.tightest, aim), [] if fit.task.is_linear else [network]
    try:
        solver, stop = _solve(_start(fit, origins, aim, budget), budget)
        if stop is Stop.NO_SOLUTION and origins:  # none near a wrong answer proves nothing
            afresh, end = _solve(_start(fit, [], aim, budget), budget)
            if end is Stop.SETTLED:
                solver, stop = afresh, end
    except InputError:  # a term is not finite on their points
        return None
    check = _compared(solver, stop, network)
    while check and not check.is_decisive and stop is Stop.SETTLED and aim > policy.tightest:
        aim = max(policy.tightest, min(check.found.error, aim) / policy.margin**2)
        solver, stop = _solve(replace(solver, target=replace(solver.target, tolerance=aim)), budget)
        check = _compared(solver, stop, network)
    return check


def _start(fit: Fit, origins: list[_Network], tolerance: float, budget: float) -> Solver:
    """A march gets no budget, as an accurate part of the interval says more than a rough whole."""
    space = Space(fit.task, fit.team, Meter())
    solver = on_box(space, Target(tolerance, budget if space.time is None else math.inf), origins)
    return replace(solver, may_restart=False) if isinstance(solver, Multistart) else solver


def _solve(solver: Solver, budget: float) -> tuple[Solver, Stop]:
    """The config's limits on iterations and time are the network's, and play no part here."""
    while (stop := solver.stop()) is None:
        if isinstance(solver, Marching) and solver.error.is_lost:  # then so is the network
            return solver, Stop.STALLED
        if solver.space.meter.work > budget:
            return solver, Stop.MAX_WORK
        solver = solver.advance()
    return solver, stop


def _compared(solver: Solver, stop: Stop, network: _Network) -> Crosscheck | None:
    is_fitted = isinstance(solver, Polish) and solver.candidate.is_tight
    is_solved = isinstance(solver, Steady) and solver.solution.indicators
    has_marched = isinstance(solver, Marching) and (solver.done or solver.earlier)
    if not (is_fitted or is_solved or has_marched):
        return None  # they have yet to take on the problem itself
    space, (solution,), found = solver.space, solver.fields(), solver.assessment()
    lost = Assessment(np.ones(len(found.errors)), found.held_out_loss, found.residual)
    if found.undetermined >= 0 and stop is not Stop.MAX_WORK:  # an unresolved layer looks the same
        return Crosscheck(replace(lost, undetermined=found.undetermined))
    if stop is Stop.NO_SOLUTION:
        return Crosscheck(replace(lost, doubts=[NO_SOLUTION]))
    is_whole, own, doubts = solution.model.until is None, found.errors, found.doubts
    if isinstance(solver, Marching) and not is_whole:  # to stop short is not the network's fault
        doubts = solver.error.doubts
    if stop is not Stop.SETTLED:  # an unfinished fit can be far off, and agree with a richer one
        own = np.fmax(own, _excess_misfit(space, solution, network))
    points, shares = _quadrature(space, solution)
    squares, is_zero = _squared_errors(solver, solution, network, points, shares)
    distances = np.nan_to_num(np.sqrt((squares * shares).sum(axis=1)), nan=np.inf, posinf=np.inf)
    k = int(np.argmax(errors := distances + own))
    # Users read values at points, so an error that is concentrated raises the estimate.
    peak, policy = math.sqrt((squares[k] * (shares[k] > 0)).max()), ON_PATCHES
    raised = min(peak / policy.peak, policy.most_raised * distances[k])
    errors[k] = np.fmax(raised, distances[k]) + own[k]
    place = _whereabouts(space, space.problem.components[k].name, points, squares[k], shares[k])
    local = f"{place} There it is off by {peak:.0%} of its size, far more than on the whole."
    # The warning of a run that does not pass names the place already.
    passes = errors[k] <= (space.task.config.tolerance or LARGE_ERROR) and not doubts
    notes = [local] if passes and peak > max(LARGE_ERROR, policy.peak * distances[k]) else []
    ours, theirs = (m.unknowns.decode(p)[0] for m, p in (network, solution))
    moves = (np.abs(ours - theirs) + (found.unknown_errors or 0.0)).tolist()
    found = replace(lost, errors=errors, is_zero=is_zero and is_whole, unknown_errors=moves)
    found = replace(found, place=place, doubts=doubts, notes=notes)
    return Crosscheck(found, is_whole, bool(policy.decisive * own.max() <= distances.max()))


def _excess_misfit(space: Space, solution: Fields, network: _Network) -> float:
    """Return how much more the patches miss the observations than the network does, relatively."""
    excess = 0.0
    for group in space.task.groups:
        if isinstance(where := group.where, Points) and where.data is not None:
            theirs, ours = (
                np.square(model.evaluate(group.formulas, where, parameters, space.team)).sum()
                for model, parameters in (solution, network)
            )
            excess = max(excess, (theirs - ours) / np.square(where.data).sum())
    return math.sqrt(excess)


def _quadrature(space: Space, solution: Fields) -> tuple[Points, Array]:
    """Return points that see the patches' layers and the network's ripples, and their weights.

    The weights, (components, points), sum to one, and leave out the points beside a pole.
    """
    old, domain = solution.model.partition, space.domain
    least = round((ACCURACY.samples / len(old)) ** (1 / len(domain.low)))
    degrees = np.maximum(old.degrees, min(least, ON_PATCHES.most_degree))
    partition = Partition(old.low, old.high, degrees)
    (points, _, _), volumes = collocation.interior(domain, partition)
    shares = np.tile(volumes / volumes.sum(), (len(solution.model.sizes), 1))
    for component, pole in singularities.poles(*solution):
        near = np.abs(points.coordinates.T - pole) < singularities.AWAY * domain.width
        shares[component, near.all(axis=1)] = 0.0
    return points, shares


def _squared_errors(
    solver: Solver, solution: Fields, network: _Network, points: Points, shares: Array
) -> tuple[Array, bool]:
    """Return each field's squared error at the points, by its own size; and whether all are zero.

    A field that is zero has no size of its own, and is measured by the size expected of it.
    """
    space, (model, parameters) = solver.space, network
    formulas, team = space.field_formulas, space.team
    theirs = solution.model.evaluate(formulas, points, solution.parameters, team)
    misses = model.evaluate(formulas, points, parameters, team) - theirs
    norms = by_field(space.problem, np.sqrt((theirs**2 * shares).sum(axis=1)))
    expected = by_field(space.problem, model.sizes)
    is_zero = norms <= min(solver.target.tolerance, ACCURACY.zero) * expected
    if solution.model.until is not None:  # a field that starts at zero may have hardly begun
        whole = space.problem.interior.sample(np.random.default_rng(0), ACCURACY.samples)
        later = model.evaluate(formulas, whole, parameters, team)
        norms = np.fmax(norms, by_field(space.problem, np.sqrt((later**2).mean(axis=1))))
    relative = by_field(space.problem, np.abs(misses)) / np.where(is_zero, expected, norms)[:, None]
    return relative**2, bool(is_zero.all())


def _whereabouts(space: Space, name: str, points: Points, squares: Array, shares: Array) -> str:
    """Say where a field is furthest off, and up to what time it is good."""
    domain, at = space.domain, points.coordinates
    near = domain.describe(at[:, np.argmax(squares * (shares > 0))])
    text = f"{name} is furthest off near {near}"
    if space.time is not None:
        order = np.argsort(at[space.time])
        so_far = np.cumsum((squares * shares)[order]) / np.cumsum(shares[order])
        good = np.flatnonzero(so_far <= LARGE_ERROR**2)
        if len(good) and so_far[-1] > LARGE_ERROR**2:
            time = at[space.time, order[good[-1]]]
            text += f", and within {LARGE_ERROR:.0%} up to t = {time:.3g}"
    return text + "."

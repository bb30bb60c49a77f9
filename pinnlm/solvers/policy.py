"""The thresholds of the solve and of the loops around it, each with its reason."""

import math
from typing import NamedTuple

from pinnlm.patches.policy import CHECKS
from pinnlm.patches.work import DEFAULT_WORK


class Control(NamedTuple):
    """When a solve checks its error, and when it gives up."""

    calibration: float = 0.15  # the error over the indicator, until a check has told
    checked: float = 1.0  # times the tolerance; a check costs more than a round, so it should pass
    accepted: float = 1.0  # times the tolerance
    singular: float = CHECKS.singular  # an amplification that calls for a check at once
    margin: float = 0.25  # refinement aims at this much of its goal, to spare one more round
    patience: int = 8  # rounds in which the indicator must fall...
    progress: float = 1.5  # ...by this factor
    unmet: int = 3  # rounds on end that leave a residual which refinement can't mend
    reserve: float = 4.0  # the work of one more round and its check, in units of the last round's
    telling: float = 3.0  # a round that gains this much shows the error of the one before...
    caution: float = 1.5  # ...to within this factor


class Rounds(NamedTuple):
    """A round on the whole domain."""

    resizings: int = 3  # its solves, while the fields are far from their sizes
    no_gain: float = 3  # a shortfall at which the richer solution keeps two thirds of the residual
    resolved: float = 1e-5  # a tail this far below the residual is not its cause
    rounded: float = 1e-11  # a residual that may be rounding's
    lighter: float = 10  # the observations count this much less in a check, so their pull shows


class Comparison(NamedTuple):
    """The check of weak rows against a lower degree."""

    fewer: tuple[int, ...] = (0, 2, 1)  # degrees, by the number of coordinates
    least_kept: float = 0.2  # the share of the error that each further degree keeps, at least
    most_kept: float = 0.8
    rounded: float = 3e-14  # an indicator that is rounding's alone
    lasting: float = 10  # times the indicator: an imbalance that refinement will not mend
    own_share: float = 0.5  # of the indicator, which is seldom further above the error


class Homotopy(NamedTuple):
    """Continuation in added diffusion."""

    takes_hold: float = 20  # the least gain of two rounds, in a problem that needs none
    goal: float = 0.1  # a stage is resolved to this much of the change that it makes...
    rounds: int = 4  # ...in so many rounds
    ratio: float = 4.0  # of the diffusion, from one stage to the next
    least_ratio: float = 1.15  # the same after failures
    negligible: float = 0.5  # of an equation's own diffusion: less is not worth a stage
    least_share: float = 1e-6  # of its mean, where an equation's own diffusion vanishes somewhere


class Guesses(NamedTuple):
    smoothing: float = 0.03  # the weight of the fields' slopes, beside the conditions
    tolerance: float = 1e-3  # a guess needs no more
    steps: int = 10  # nor more steps, or searches for an order of magnitude


class Slabs(NamedTuple):
    """One slab of time, and the step to the next."""

    steps: int = 8  # of LM; a slab that needs more is too long
    failed_factor: float = 0.35  # on the length of such a slab
    least_factor: float = 0.1  # on the length, from one slab to the next
    most_factor: float = 2.5
    highest: float = 0.1  # of its highest patch: the least size of a field that fills few patches
    at_rest: float = 1e-6  # of its first guess: the size of a field until something stirs it
    echo: float = 0.3  # an error in space shows this much in time too, and conversely
    echo_weight: float = 0.01  # so a need below that counts this little
    spoiled: float = 1e-3  # of the worst need: no other is met more finely until that has fallen
    rough: float = 10  # times the goal: slow decay in time below this may be the last slab's
    hysteresis: float = 0.3  # a patch gives up a degree only if it stays this far below its share


class Passes(NamedTuple):
    """The tolerance of each slab, in one pass over the interval."""

    shares: tuple[float, ...] = (0.03, 0.06, 0.2)  # of the run's; more coordinates, dearer digits
    tightest: float = 3e-15  # rounding
    loosest: float = 1e-3  # the least that means anything
    alike: float = 1e-8  # beyond the time up to which a chaotic solution is good
    depth: float = 1e-2  # of its peak: how far a decaying field keeps its digits in a first pass
    ode_depth: float = 1e-10  # the same of an ODE, whose digits cost little
    margin: float = 0.2  # a new pass aims at this much of the run's tolerance
    gain: float = 3  # that a pass must have made, for another to follow


class Pace(NamedTuple):
    """How a march keeps to its budget."""

    head_start: float = 0.05  # of the budget; the first slabs are often short, so during this...
    most_slabs: int = 30  # ...only so many are foreseen
    loosening: float = 2  # the factor on the tolerance of a march that is late
    futile: float = 0.03  # of the error so far: a tolerance below this gains nothing
    late: float = 4  # with no digit to give up, a quarter of the budget spent and four ahead end it
    overrun: float = 1.5  # times the budget: so does this much, once it is spent
    hopeless: float = 300  # times the default budget: and this much, once it is foreseen


class Growth(NamedTuple):
    """The error of a whole march."""

    lost: float = 0.05  # from this error on, the two solutions go their own ways
    shortfall: float = 1.5  # the error over their difference; the companion has an error too
    at_the_end: float = 0.3  # the last values are read most, and a growing error is largest there
    doubted: int = 3  # a spot that is rough for fewer slabs was only resolved late
    most_doubted: int = 10  # and one that is rough for more ends the march
    grown: float = 100  # times the early errors: the last ones have grown, and not just added up
    young: float = 1e-6  # of the interval; errors just after a jump are damped later
    good: float = 0.01  # an error that would not show in a figure


class Rough(NamedTuple):
    """A march that serves as a first guess, and one with a delay."""

    tolerance: float = 1e-2  # the unknowns' guesses are further off than this anyway
    work: float = DEFAULT_WORK / 100
    delay_tolerance: float = 1e-6  # errors may grow; no slab is a smaller share of the interval
    delay_work: float = DEFAULT_WORK / 10
    steps: int = 12  # a slab that needs more is too long
    resolved: float = 1e-5  # a slab's residual...
    gain: float = 3  # ...unless half of the slab does not gain this much
    growth: float = 1.5  # of the length, after a success


class Spectra(NamedTuple):
    """The search for eigenvalues."""

    loose: float = 1e-3  # tells which modes there are; closer eigenvalues may share their modes
    solves: int = 6  # of one product, with its corrections; these go on...
    gain: float = 0.95  # ...while each leaves at most this much of the squared residual
    spare: int = 2  # modes beyond the wanted ones, which speed those up and show where they end
    rung: float = 6  # the ratio of the distances of shifts that look for a lower mode
    rungs: int = 4
    rung_steps: int = 15  # a mode that is clearly nearest needs no more
    moves: int = 12  # of the first shift
    searched: int = 6000  # weights; up to here a lower mode is looked for again at the end
    crowded: float = 1e-6  # a larger error may be far larger, if spare modes crowd round the last
    shortfall: float = 2  # the error, over the difference from the richer solution
    layer_widths: float = 6  # of a mode that a boundary binds, which a patch there can hold
    sampled: int = 3  # the degree at which weak rows' coefficients are read; more is slow in 3-D


class Widths(NamedTuple):
    """The boxes of an unbounded problem."""

    probes: int = 1500  # points in each octave of distance, at which two solutions are compared
    step: float = 2.0  # from one box to the next
    leap: float = 8.0  # the same, unless the change fell...
    quick: float = 0.05  # ...to this much of the one before
    widest: float = 1e12  # times the first reach
    unsolved: float = 64  # a narrower box may have no solution, as a density leaks from it
    slowest: float = 0.95  # the ratio of two changes, at which the rest is taken to add up
    noise: float = 3  # times the estimated error: a change below this says nothing
    no_rate: float = 1e-12  # changes below this are rounding's
    settled: float = 1e-6  # an output that still changes by more than this gets a warning
    far_share: float = 0.01  # of the tolerance, if an integral weighs the tail that norms discount


CONTROL = Control()
ROUNDS = Rounds()
GALERKIN = Comparison()
HOMOTOPY = Homotopy()
GUESSES = Guesses()
SLABS = Slabs()
PASSES = Passes()
PACE = Pace()
GROWTH = Growth()
ROUGH = Rough()
SPECTRA = Spectra()
WIDTHS = Widths()
# The indicator of weak rows is about the error itself.
GALERKIN_CONTROL = CONTROL._replace(calibration=1.0, singular=1e100, margin=0.5)
_PLAIN = CONTROL._replace(singular=math.inf, telling=math.inf)
# A stage of continuation is never checked, and its steps go to a hundredth of its goal.
STAGE_CONTROL = _PLAIN._replace(calibration=0.01, checked=0.0, unmet=HOMOTOPY.rounds + 1)
# A slab that is rejected costs as much as one that is kept, so a near miss is accepted. A jump in
# the first values takes about twenty tries.
SLAB_CONTROL = _PLAIN._replace(calibration=0.2, checked=1.5, accepted=2.0, patience=60, unmet=60)
# The indicator of modes sums over all of them, and each degree more costs digits on cut patches.
MODES_CONTROL = CONTROL._replace(calibration=0.03, checked=2.0)
# A round of modes does not measure its change from the last.
WEAK_MODES_CONTROL = GALERKIN_CONTROL._replace(telling=math.inf)

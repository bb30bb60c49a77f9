"""The thresholds of a fit. For the *level* of the observations, see `likelihood`."""

from typing import NamedTuple

from pinnlm.patches.work import DEFAULT_WORK


class Steps(NamedTuple):
    """Gains and costs are in units of one measurement's loss, and lengths in `Descent.scales`."""

    gain: float = 1e-3  # that is worth a step; of the whole loss while loose, as that will move
    sure: float = 1e-5  # a gain this small is below the loss's own error, and is not tested
    cost: float = 1e-3  # of a unit step, so that none is free
    loose_cost: float = 3e-3  # of the whole loss, while unknowns could drift with loose equations
    most: int = 60  # to an optimum
    rough: int = 15  # where another descent will follow
    first: int = 30  # of the fields, from a guess
    trial: int = 4  # the same after a step of the unknowns: one that needs more has gone too far
    settled: float = 1e-3  # of the residual's norm: a change of the fields that moves no loss
    far: float = 3.0  # loose equations are scaled anew after such a way
    slow: float = 0.7  # sure gains that fall more slowly...
    slow_steps: int = 4  # ...so many times, end the descent
    flat: float = 6.0  # a log-scale unknown that could grow by this factor alone has no effect yet
    overrun: float = 1.5  # of the budget: a descent that began within it may go on so long


class Stages(NamedTuple):
    """The *slack* is how far the data pull the fields from the equations."""

    fall: float = 6.0  # of the level in a loose stage
    largest_fall: float = 30.0  # of a tight one, where the patches must follow
    looseness: float = 30.0  # by which the equations of measured fields count less than the others
    stiff: float = 25.0  # for each measurement: a larger first loss is that of stiff equations
    settled_level: float = 2.0  # above it the fields follow the data, whatever the slack
    settled: float = 0.02  # of the misfit: a smaller slack ends the loose stages...
    least_loose: float = 1e-3  # ...and so does this level
    first_tight: float = 0.05  # the highest level at which the equations may be taken to hold
    tight: float = 0.003  # of the misfit: the slack at which they do...
    freedom: float = 0.01  # ...if the fields follow no more patterns of noise than this
    slack: float = 0.03  # of the tolerance: what the last slack may add to the error
    unmoved: float = 1e-3  # a change of the fields that leaves their error as it was
    least_level: float = 1.5e-6  # below it, rounding in the equations outweighs the data
    attempts: int = 5  # of a stage or of the last fit, as patches or the fields' sizes change
    solves: int = 3  # with their checks, that cost as much as a descent
    tails: float = 0.01  # of the level: the fields' tails must stay below this...
    kinks: float = 0.3  # ...or this much of the misfits' rows, whose kinks are not worth resolving
    tight_tails: float = 1e-3  # of the misfit: a change of the fields that the data can't see


class Starts(NamedTuple):
    following: float = 10.0  # a first level at which wrong equations cost as a misfit of a tenth
    points: int = 4  # measurements on each first patch, at least
    patches: int = 200  # at most, as noise can pass for swings
    swing: float = 0.3  # of the data's spread: a smaller excursion across their median may be noise
    decades: float = 1.0  # each way, of guesses around the best fit; twice that around the first
    lost: float = 4.0  # decades from the first guess: such an unknown has run off
    met: float = 0.1  # for each measurement: a loose loss below this leaves little to gain
    joined: float = 0.1  # of each unknown: a start this close to a good fit is on its way there
    promising: float = 3.0  # times the best fit's loss: an exchange must foresee less
    tie: float = 0.05  # in −2·log-likelihood: the search tells optima apart no better
    chance: float = 4.0  # standard deviations of χ² above its mean: such a fit is poor
    large: float = 0.3  # of the data's spread: so is such a misfit, if there is no `sigma`
    agreeing: int = 6  # starts that must lead to a poor fit, for it to be the best there is
    most: int = 30  # starts, if they don't
    exchanges: int = 6  # the most pairs of unknowns to exchange, since their number grows fast
    alike: float = 2.0  # decades between a pair: rates further apart are not mistaken
    share: float = 0.3  # of `max_iterations` and `max_seconds`, so that most is left to refine
    work: float = DEFAULT_WORK / 25  # for further starts after a good fit: about five seconds
    work_if_poor: float = DEFAULT_WORK / 3  # forty
    runaway: int = 4  # times the first start's work: a further one that takes so long is lost...
    least_work: float = DEFAULT_WORK / 200  # ...unless that is too little to notice
    iteration: float = DEFAULT_WORK / 100  # a longer start is interrupted, for checkpoints


class Noise(NamedTuple):
    """The noise levels, and the priors of unknown functions."""

    rough: float = 0.05  # of a quantity's size: its noise, while the fit is too poor to tell
    least: float = 1e-3  # of the noisiest quantity's, each relative to its size; less is chance
    exact: float = 0.1  # of the tolerance: a smaller misfit is the solver's own
    constraint: float = 1e-7  # of its size: to hold one more closely would drown the data
    tolerance: float = 1e-4  # of the data's relative noise: the default with an unknown function
    widest: float = 1e3  # of a function's size: a deviation that leaves a coefficient free
    narrowest: float = 1e-14  # of the same: a smaller one is lost in rounding
    as_probable: float = 1.0  # in −2·log-evidence: amplitudes that the data can't tell apart
    choices: int = 10  # of smoothness, each followed by a fit...
    same: float = 1.3  # ...until no noise level moves by this factor


class Intervals(NamedTuple):
    """The covariance and the profiles. Lengths are in `Descent.scales`."""

    draws: int = 4  # of the noise: enough to estimate how many of its patterns the fields follow
    most_draws: int = 256  # to find those patterns; each costs a solve
    followed: float = 1e-3  # a pattern that is followed less is held by the equations
    responses: int = 48  # that a run stores in any case
    negligible: float = 1e-4  # of the others: a further response that changes no band
    narrow: float = 0.1  # over a smaller interval, a fit is as good as linear
    wide: float = 0.5  # the same once the work is spent
    work: float = DEFAULT_WORK / 20  # about six seconds
    close: float = 0.02  # of the quantile: an end is found
    linear: float = 0.15  # of the same: the linear end will do
    stride: float = 1.5  # of the first trial; and of a later one, over the way so far
    farthest: float = 16.0  # e-folds: an interval that reaches beyond has no end...
    far: float = 3.0  # ...nor has one that beyond this...
    levelled: float = 0.01  # ...gains so little of what it lacks
    trials: int = 14  # for an end: enough to stride to the farthest, and then to bracket
    failures: int = 2  # of those, beyond which the end is unsure
    steps: int = 20  # of a trial, which starts beside an optimum
    stiffness: float = 30.0  # of the pull: it holds an unknown to about a thousandth of the way
    level: float = 1e-2  # is raised to this, so that the optimum's patches serve beside it...
    slack: float = 1e-4  # ...or until the slack is this much of the misfit


class WeakFits(NamedTuple):
    """Fits in weak rows."""

    # Of an unknown: the tolerance, within limits that neither rounding nor curvature spoils.
    differences: tuple[float, float] = (1e-4, 1e-2)
    one_sided: float = 0.1  # of that, for a series, whose tolerance is looser
    rough: float = 1e-4  # a factor that gives such slopes at once needs no corrections for a series
    work: float = 2e5  # operations for each weight, of a solution at nudged unknowns
    shrinking: float = 0.8  # of its value: the most that a step takes an unknown towards zero...
    least: float = 1e-3  # ...down to this much of its first guess, which may be 100 times too large
    slopes: float = 1e-4  # their error at most; a factor that is far too stiff hides a larger one
    unseen: float = 0.01  # of the misfit: an error of the fields that changes no ranking of optima
    # Of the tolerance: the fields' own error, which moves the unknowns as much, and a series more.
    shares: tuple[float, float] = (0.5, 0.1)
    solves: int = 30  # on the present patches, that cost as much as a descent on the next
    unbalanced: float = 1e-6  # of an unknown's load: a share left unbalanced that is no rounding


WEAK_FITS = WeakFits()
STEPS, STAGES, STARTS, NOISE, INTERVALS = Steps(), Stages(), Starts(), Noise(), Intervals()

"""The thresholds by which a single network is sized, trained and checked."""

from typing import NamedTuple


class Networks(NamedTuple):
    frequencies: tuple[float, ...] = (3.0, 12.0)  # each suits waves a few times shorter
    weights: tuple[int, ...] = (360, 950, 1200)  # of a field in 1, 2 or more coordinates
    most_weights: int = 1300  # of all fields; an iteration costs their cube
    depth: int = 3  # hidden layers
    widths: range = range(10, 65)  # of those, to choose from
    first_output: float = 0.1  # on the last layer's weights, so that fields start near the offsets


class Sampling(NamedTuple):
    rows: float = 2.5  # for each parameter; fewer let the network fit its points alone...
    least: int = 400  # ...and so do fewer points than this
    fixed: int = 3  # times as many, as points that are never redrawn are overfitted sooner
    side: int = 3  # the density of a condition's points, over the interior's
    surface: int = 6  # likewise on a curved boundary
    condition: int = 100  # a condition may have this many, or half as many as the interior
    ample: int = 4  # on the points of held-out losses and closing steps; it halves their scatter
    held_out: tuple[int, int] = (200, 40_000)  # the least and the most, for each place
    probes: int = 2000  # on which sizes are measured; a condition gets a tenth
    candidates: int = 12  # for each point that an adaptive draw keeps
    most_candidates: int = 200_000  # beyond this, two for each point do
    uniform: float = 0.5  # added to |r|/mean|r|, so that no part of the domain goes unwatched
    outlier: float = 3.0  # times mean|r|: Cauchy's loss lets go of a larger residual
    cappings: int = 4  # of the chances at one, scaling up the rest; they settle fast


class Costs(NamedTuple):
    program_bytes: float = 250e6  # Python and the libraries
    iteration: float = 5e8  # floating-point operations, whatever the size
    gradient: int = 120  # the same without JᵀJ, for each row and parameter
    budget: float = 6e12  # about two minutes on two cores...
    hundreds: tuple[int, int] = (4, 30)  # ...but at least and at most so many iterations


class Scaling(NamedTuple):
    lost: float = 1e-12  # of its offset: a field that varies less is lost in the offset's digits
    least_size: float = 1e-3  # of the expected one, for a field that turns out to be constant
    least_rate: float = 1.5  # a field is taken to vary at least this fast; radians per half-width
    decades: float = 100.0  # a size is sought this far each way...
    bisections: int = 24  # ...to four digits
    rounds: int = 3  # in λ₁·exp(λ₂u), λ₂ has an effect only once λ₁ has left zero


class Weights(NamedTuple):
    first: float = 3.0  # on conditions and observations, which pin the solution down
    margin: float = 0.3  # below 1, so that equations which the data strain always win in the end
    stage: float = 3.0  # the most that a weight moves at once, as a jump leads to poor minima
    far: float = 2  # a move by this factor makes the losses before it no measure of a stall
    most: float = 1e3  # and its inverse the least; beyond them, JᵀJ loses the lighter terms
    low: float = 0.05  # below this weight, a residual is the network's own...
    fall: float = 1.5  # ...unless it falls by this factor


class Narrow(NamedTuple):
    iterations: int = 60  # the most; by then a front has formed...
    halfway: int = 10  # ...and the last of them are at half width
    width: float = 0.64  # of each layer; fewer neurons need more iterations to form a front
    least_width: int = 12  # a narrower layer has little to spare
    least_parameters: int = 500  # a smaller network has little to save
    rows: float = 3.5  # for each parameter, at most; finding a shape needs no more
    formed: float = 1e-2  # the relative residual at which the shape is found
    jitter: float = 0.2  # the relative spread of a copy's weights, so that it can go its own way


class Reviews(NamedTuple):
    """Levels are of the held-out residual, relative to the terms' sizes.

    Progress is slow by (reviews, factor) if so many reviews cut the residual by less than that.
    """

    lm: int = 10  # iterations between held-out losses, which then cost little...
    gradient: int = 100  # ...and the same for the other methods
    trial: int = 30  # iterations, by which rival networks differ by orders of magnitude
    high: float = 1e-3  # above this level, the solution's shape is not found yet
    suited: float = 1e-6  # a network that gets here needs no rival
    small: float = 1e-7  # from here on, a run with no budget of its own must improve fast
    exact: float = 1e-13  # what rounding leaves of a network's derivatives
    slow_far_off: tuple[int, float] = (5, 1.5)  # above ten times `high`
    slow_high: tuple[int, float] = (8, 1.5)  # above `high`
    slow_with_budget: tuple[int, float] = (8, 1.1)  # a run with its own budget gets more patience
    slow: tuple[int, float] = (8, 1.3)  # without one, above `small`...
    slow_small: tuple[int, float] = (4, 2)  # ...and below
    slow_with_data: tuple[int, float] = (3, 2)  # no stall yet, but time to look for a singularity
    kept: int = 3  # reviews, too few for a stall: a run is not stalled while its weights move
    noise_rules: float = 100  # the data's loss over the equations', from which on it is all noise
    singular: float = 2  # root mean square residual over the typical one, if a few points rule it
    falls: tuple[float, float] = (2, 100)  # of the residual between two estimates, which are dear


class Closing(NamedTuple):
    steps: int = 6  # three draws; more seldom pay
    worthwhile: float = 0.95  # steps go on while a draw leaves at most this of the held-out loss
    least_iterations: int = 100  # a shorter run gains more from ordinary iterations
    most_rows: int = 10  # for each parameter; with more there is no scatter to average out


class OnPatches(NamedTuple):
    share: float = 1 / 5  # of training's work; on patches, that takes about half of its time
    least_work: float = 5e10  # a second or two, which even the shortest run may wait
    margin: float = 10  # the patches aim this far below the error in question...
    tightest: float = 1e-12  # ...but not into rounding...
    loosest: float = 1e-4  # ...and always where their own estimate is sound
    decisive: float = 3  # a distance of this many times their own error is the network's
    peak: float = 10  # times the L2 error: an error at a point that nobody would expect from it
    most_raised: float = 3  # the estimate for such a peak, as beside a jump the peak never falls
    most_degree: int = 40  # of a large patch's points, which then see the network's ripples


class OwnCheck(NamedTuple):
    even_points: int = 40_000  # for the residual, in the interior; a condition gets a tenth
    cell_points: int = 16  # in each steep cell, over which a function is nearly straight
    most_parameters: int = 6000  # beyond this, JᵀJ is too dear to form only for a diagnosis
    wider: int = 1600  # parameters of the network that gives a second opinion, if so few do
    widenings: tuple[float, ...] = (2, 1.7, 1.45, 1.25)  # the first that fits, or else the last
    points: tuple[int, int] = (300, 5000)  # of a place, at least and at most, and...
    probes: int = 1000  # ...of the fields' values: enough for an order of magnitude
    power_iterations: int = 20  # likewise for σ
    unbounded: float = 1e5  # a σ this large is set by the rounding of JᵀJ, and not by the problem
    least_variation: float = 0.01  # of its expected size, for a field that is constant
    overfitted: float = 25  # held-out loss over training loss: the points are too few
    draws: int = 32  # of the noise; they give a standard deviation to about a tenth


NETWORKS, SAMPLING, COSTS, SCALING, WEIGHTS = Networks(), Sampling(), Costs(), Scaling(), Weights()
NARROW, REVIEWS, CLOSING = Narrow(), Reviews(), Closing()
ON_PATCHES, OWN_CHECK = OnPatches(), OwnCheck()

"""The thresholds of the method on patches, each with its reason."""

from typing import NamedTuple


class Boxes(NamedTuple):
    """The limits of a partition. A tuple goes by the number of coordinates."""

    first_degrees: tuple[int, ...] = (12, 8, 6)
    most_degrees: tuple[int, ...] = (24, 20, 14)  # beyond, two patches cost less than one
    least_degree: int = 4  # the fewest that show a rate of decay
    finest: float = 1e-12  # of a coordinate's size; a narrower patch has too few distinct points
    at_corner: float = 1e-13  # of the domain; corners are located to rounding
    graded: float = 0.05  # of the domain: a patch this narrow at a corner comes from grading
    reach: float = 1 / 8  # of its width: a patch this near to a feature holds some of its tail
    probes: int = 5  # along each axis, to see whether a trimmed patch holds any of the domain
    first_weights: int = 300_000  # the most that features alone may ask for


class Decay(NamedTuple):
    """How to read the fall of a patch's weights with their frequency."""

    fastest: float = 0.1  # the rates between this and the next are believed
    slowest: float = 0.95
    slow: float = 0.58  # from this rate on, a narrower patch gains more than a higher degree
    upper: float = 0.4  # of the ball of frequencies: those beyond locate a singularity
    one_sided: float = 10  # their square at that end of the patch, over that at the other


class Adaptation(NamedTuple):
    """How far one round refines or coarsens."""

    most_raise: int = 8  # degrees; a rate is not to be trusted further
    most_lower: int = 2  # the same downwards; a merged patch has as many to spare
    grading: float = 0.25  # of a patch, cut off towards a singularity; the rest converges quickly
    split_gain: float = 100  # what a split is expected to gain
    slow_gain: float = 5  # the same where the decay is slow
    horizon: float = 0.3  # of the worst patch's need: a smaller one may be that patch's doing
    fewer: float = 0.15  # a patch w times as wide as its parent gets w to this power of its degree
    two_levels: float = 4  # times the allowed error: a corner is graded by two levels at once


class Checks(NamedTuple):
    """How a solution's error is found."""

    negligible: float = 0.03  # of the error that matters: what an inner iteration may leave
    probes: int = 3  # random solves, which give a sensitivity's order of magnitude
    steps: int = 3  # of the richer solution; a difference that needs more is large anyway
    least_kept: float = 0.25  # the share of the error that the richer solution keeps, at least
    most_kept: float = 0.8
    growth: float = 3  # a well-posed problem's amplification grows less with the degree...
    notable: float = 1e3  # ...once it has this size
    singular: float = 1e13  # an amplification that only rounding bounds


class Weak(NamedTuple):
    """Weak rows."""

    spare_nodes: int = 2  # beyond the degree: one for products, and one for coefficients
    quadrature: float = 1e-2  # of the tolerance: the accuracy of rules on cut boxes...
    finest_rule: float = 1e-12  # ...as far as rounding allows
    largest_weight: float = 1e9  # of a basis function; rounding leaves it seven digits
    margin: float = 2  # the penalty over the trace constant: one is just stable, and more is stiff
    coupled_margin: float = 3.5  # the same for a solid, where up to three is just stable
    shared: float = 1.4  # of the margin: what a cut patch's sides, being weighed together, may use
    alike: float = 1.5  # two patches whose widths are within this ratio both shape their trace
    singular: float = 1e-14  # the determinant of conditions that depend on each other
    speck: float = 1e-10  # of the boundary: a node for so little may lie between two places
    free: float = 1e-9  # a mode that changes all terms by less is free; a clamp 1e-7 wide holds
    asymmetry: float = 1e-9  # of a matrix's diagonal: the iteration makes up for less
    negligible: float = 1e-2  # of the tolerance: what Newton's method may leave...
    rounded: float = 1e-14  # ...and need not better
    linear_goal: float = 1e-9  # a factor 1e6 times too stiff in a mode still shows a miss of 1e-3
    solved: float = 1e-6  # a larger remainder is no solution, unless the tolerance is looser
    probes: int = 2  # adjoint solves, which give a patch's influence to about a factor of two
    loss_nodes: int = 1000  # at which the equations' loss is taken; it only serves the history
    ellipticity_nodes: int = 200
    degenerate: float = 1e-8  # of its largest on a patch: a coefficient that is as good as zero
    resonance: float = 10  # a well-posed problem's amplification grows less with the degree
    dwarfing: float = 1e40  # times the fields' size: beside such a state the data are nothing
    detuning: float = 1e-7  # of the terms without a derivative; about the root of rounding
    stiffness: tuple[float, ...] = (1e-8, 1e-5)  # the least that is no rounding; and if detuned
    soft: float = 1e4  # an amplification from which the factor's softest mode is looked into
    unbounded: float = 1e22  # an amplification beyond that of any body which rounding can hold
    gap: float = 1e-6  # rules that miss the divergence theorem by more have lost a piece of surface
    imbalance: float = 1e-9  # of the loads: what rounding can add up to
    gross: float = 0.3  # an imbalance that no error of the fields explains
    still: float = 1e-4  # of the load that moves the fields by their size: a flow as good as none
    contradiction: float = 10  # times its error: a condition at a point that is missed by more
    kept_weights: int = 100_000  # a larger mesh is not kept for the next solve
    reordered: float = 1e9  # operations of a factor, from which a second order is worth a try
    iterated: float = 5e7  # operations for each weight, from which an iteration beats a factor
    factor_share: float = 0.4  # of the memory: the most that a factor may take
    asked: tuple[float, ...] = (1, 10)  # the weight of a patch with an output's value, or slope
    beside: float = 0.25  # of such a patch's width: how near to the point others count alike
    missed: float = 0.5  # of a singular load's variation on its patch: what a Gauss rule may miss
    pollution: float = 0.2  # of the dual-weighted residual, which takes each term's size
    flux_ridge: float = 1e-6  # sides that are nearly one have one flux between them
    entry_work: float = 1000  # operations for each entry of a patch's matrix
    thread_entries: int = 20_000  # fewer values at nodes aren't worth waking a thread for


class Grading(NamedTuple):
    """The refinement of weak rows. A tuple goes by the number of coordinates."""

    end: float = 0.25  # of a patch; a smooth field has two fifths of its jumps' squares there
    leaning: float = 0.52  # an axis with this share at one end points to a corner...
    corner: float = 0.7  # ...if another does, and one of them has this
    layer: float = 0.85  # the share that shows a layer along one axis alone...
    tail: float = 0.5  # ...whose weights fall about as slowly as any; else a neighbour is to blame
    gain: float = 5  # of a level, at a re-entrant corner
    deeper: float = 0.5  # of its depth: the least that a corner is graded further
    most_levels: tuple[int, ...] = (0, 4, 2)  # in a round
    most_raise: tuple[int, ...] = (0, 4, 2)  # degrees in a round
    beside: float = 0.3  # of a graded patch's need: what its other axes may be to blame for
    blind: float = 0.7  # the next, where Newton's method has failed and the jumps say little
    ambition: tuple[float, ...] = (0, 1e-3, 0.03)  # of the error: the least that one round aims at


class Sizes(NamedTuple):
    resize: float = 4  # a field this far from its size is solved for again
    least: float = 1e-4  # of the size that the other fields lead one to expect of a field
    noise: float = 10  # times its estimated error: a field below this may be nothing else
    rate: float = 4  # radians over the domain's width, at which a field is taken to vary


class Poles(NamedTuple):
    tiny: float = 1 / 200  # of the domain: only a patch this small can hold a singularity
    peak: float = 8  # times its typical size: a field that is this large there may be unbounded
    rough: float = 1e-2  # of a patch's variation: a tail or residual that leaves its shape open
    near: float = 10  # widths of a patch, within which a singularity is blamed for its residual


class Costs(NamedTuple):
    """As measured, in floating-point operations and in bytes."""

    step: float = 5e7  # what a step costs beside its factor and its entries
    entry: float = 150  # for each entry of its Jacobian
    product: float = 30  # the same of one solve in an eigenvalue iteration
    cube: float = 20  # a solve and its check, for each cube of a patch's weights
    weight_bytes: tuple[int, ...] = (0, 6000, 10_000)  # in weak rows; by the coordinates
    square_bytes: tuple[int, ...] = (60, 90, 120)  # for each square of them; by the coordinates
    memory_share: float = 0.7  # the rest is left to the run's other arrays, and to other programs


BOXES = Boxes()
WEAK_BOXES = Boxes(first_degrees=(0, 6, 5), most_degrees=(0, 16, 9), least_degree=3)
DECAY = Decay()
ADAPTATION = Adaptation()
CHECKS = Checks()
WEAK = Weak()
GRADING = Grading()
SIZES = Sizes()
POLES = Poles()
COSTS = Costs()


class Leaks(NamedTuple):
    """When a flux counts as lost between the sources and the boundary."""

    kept: float = 0.3  # of a patch's residual: if a higher degree leaves less on all, none lasts
    lasting: float = 1.5  # times its change at a higher degree; one that is cured there comes to 1
    drained: float = 0.25  # of the domain: a leak nearer to a given value does less harm
    clear: float = 10  # times the estimated error: a smaller imbalance may be that error's doing
    near: float = 0.1  # of the domain: what is lost this near to a point's condition is its doing


LEAKS = Leaks()

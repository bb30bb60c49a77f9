"""The thresholds by which a problem is read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Features:
    """The search for steep spots, bends and corners, by halving cells."""

    steep: float = 0.6  # of its range: a function that covers more in a cell has it halved
    # A bend counts as only just steep, so that its cells stay within about 3:1. Halving along one
    # axis always clears one half, and yet never resolves a circle centred on the cells' side.
    bent: float = 0.7
    most_cells: int = 4000  # of one function; what needs more is everywhere, and points do find it
    thinnest: float = 1e-11  # of the domain; what is still steep in such a cell is a jump or a pole
    cells_a_patch: int = 8  # a patch's points see a function if it is at most this many cells wide
    # Likewise for a boundary, which must stay a graph in the patch; and the same in weak rows.
    curved_cells_a_patch: tuple[int, int] = (2, 4)
    pole_cells: int = 200  # a pole that lies in more is a curve
    long_bend: int = 100  # cells; a hole or a pin takes a few dozen
    rod_share: float = 0.2  # of its box: a body that fills less can hide no hole from its rules
    echoes: int = 10  # of a kink through a delay; later ones are too smooth to matter
    most_echoes: int = 400  # of all kinks, each of which ends a patch


@dataclass(frozen=True)
class Probes:
    """Facts that are tried at points, where algebra would take unbounded time."""

    points: int = 2000  # of a place; a part that none lies in is taken not to touch it
    lines: int = 400  # that look for a switch's surface; one crossing is enough
    # A difference across a surface that is the same at both distances along a line is a jump.
    far: float = 1e-7
    close: float = 1e-9
    generic: float = 0.37  # stands for a value that must not be special, as 0, ½ and 1 are
    cancelled: float = 1e-12  # of its terms' size: about the rounding of the largest expression
    agreed: float = 1e-10  # two forms of one value, whose constants are written to a dozen digits


@dataclass(frozen=True)
class Data:
    """How measurements are taken."""

    slack: float = 1e-5  # of the domain's width, by which rounded coordinates may miss it
    # Below this share of the measurement, the logarithm goes on as its tangent. A trial step that
    # overshoots zero then still has a misfit, and a slope that leads back.
    least_ratio: float = 0.01
    constraint_points: int = 200  # of a place; about as many as a series has coefficients


FEATURES, PROBES, DATA = Features(), Probes(), Data()

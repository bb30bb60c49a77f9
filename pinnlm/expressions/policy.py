"""The thresholds of expressions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cache:
    """How much symbolic work is kept for later problems."""

    problems: int = 8  # a fit or a study alternates between a few
    entries: int = 10_000  # of one of them: 500 terms fit, and a long sweep does not grow for ever
    variants: int = 16  # of one result, for different numbers; they are tried in turn


@dataclass(frozen=True)
class Tables:
    """How tables are read as functions. A tuple has an entry for one, two and three arguments."""

    slack: float = 1e-6  # of the range: an argument that was rounded beyond it is still inside
    samples: tuple[int, ...] = (4096, 128, 24)  # along each axis, to bound the values
    # More knots would make too many patches. Refinement then finds the ones that matter.
    most_knots: tuple[int, ...] = (400, 24, 8)
    most_steps: int = 5000  # along one argument; refinement finds a step far slower than a kink
    flatness: float = 1e-9  # of the range: scattered points this near a plane lie on it
    pairs_at_once: int = 1_000_000  # of points and rows, which bounds the memory of a spline


@dataclass(frozen=True)
class Cosines:
    """The series of an unknown function. Run files hold its coefficients, so these are fixed."""

    margin: float = 0.3  # of the range, on each side, so that it need not be flat at its ends
    highest: tuple[int, ...] = (63, 16, 7)  # frequency; that makes 64, 216 and 247 coefficients


@dataclass(frozen=True)
class Analysis:
    """How far expressions are searched."""

    tree_depth: int = 100  # SymPy recurses several times for each level
    most_branches: int = 64  # of one expression; more take longer to search than to solve with
    reach: float = 4.0  # times the distance of the farthest thing named, for a first far field


CACHE, TABLES, COSINES, ANALYSIS = Cache(), Tables(), Cosines(), Analysis()

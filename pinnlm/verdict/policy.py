"""The thresholds of the verdict."""

from typing import NamedTuple


class Accuracy(NamedTuple):
    large: float = 0.02  # an estimate above this is no answer
    zero: float = 1e-6  # of its expected size: the most that a field can be, and count as zero
    least_size: float = 1e-4  # of the change that moves a term by its size, for an unknown at 0
    poor_rule: float = 1e-6  # an integral that is less accurate than this is a fault
    overshoot: float = 10  # times the estimated error: how far a solution may pass a table's end
    samples: int = 20_000  # of a place or a solution, which then show its extremes
    norm_points: int = 4000  # over all experiments; a relative spread needs two digits at most
    least_points: int = 100  # of each experiment; or of a place, if each point takes an integral


class Misfits(NamedTuple):
    systematic: float = 0.5  # the correlation between neighbouring misfits
    least_values: int = 8  # fewer are that correlated by chance
    notable: float = 0.01  # of the data's variation; a smaller pattern is not worth a warning
    gross: float = 0.25  # of the data's variation: the solution has another shape...
    within_sigma: float = 1.5  # ...unless the misfit is below this many sigmas
    above_sigma: float = 2  # a misfit of this many sigmas is no chance
    profile_values: int = 100  # fewer observations can't show how the noise grows with the value


class Determinacy(NamedTuple):
    alike: float = 1e-4  # unknowns whose effects differ by a smaller fraction can't be told apart
    involved: float = 0.05  # an unknown's least part in a combination that is not determined
    correlated: float = 0.99  # from here on, a wide error bar is blamed on another unknown
    noisy: float = 0.1  # a field's relative uncertainty from which on it gets a warning
    as_well: float = 6.0  # in −2·log-likelihood: an optimum within this is a twentieth as likely
    distinct: float = 1e-2  # of an unknown: closer values are one optimum, however exact the data
    detailed: float = 0.75  # of a series' coefficients: data that determine so many ask for more
    named: int = 8  # unknowns in one warning; more would not be read


ACCURACY, MISFITS, DETERMINACY = Accuracy(), Misfits(), Determinacy()

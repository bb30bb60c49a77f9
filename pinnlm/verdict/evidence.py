"""What the verdict needs to know of a solution, whatever the kind of network."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from pinnlm.evaluation.model import Model
from pinnlm.support.arrays import Array
from pinnlm.verdict.error import ErrorEstimate
from pinnlm.verdict.results import Smoothing

Solutions: TypeAlias = Sequence[tuple[Model, Array]]  # of each experiment


class Scatter(NamedTuple):
    """How the data's noise moves a fit."""

    factor: Array  # (count, pooled numbers): F, whose FᵀF is the covariance of their parameters
    tangled: Array  # whether each has a part in a combination that the data leave free
    freedom: float  # the degrees of freedom of the noise levels that were estimated
    responses: list[Array]  # of each experiment; see evaluation.responses
    leverages: Array  # of each of the `quantities`: how many parameters its data determine


class Search(NamedTuple):
    """Where the starts of a fit have led."""

    best: Array  # the pooled unknowns
    values: Array  # (starts, unknowns)
    deviances: Array  # of each start: −2·log-likelihood, but for a constant


class FitEvidence(NamedTuple):
    scatter: Scatter
    profiles: Mapping[int, Array] = {}  # the ends of some intervals, in place of the linear ones
    unsure: Sequence[int] = ()  # unknowns whose profile could not be followed to its end
    smoothing: Sequence[Smoothing] = ()
    search: Search | None = None


class Evidence(NamedTuple):
    estimate: ErrorEstimate
    remedies: list[str]  # for a large error
    fit: FitEvidence | None = None  # if there are observations, and their system has a factor
    notes: Sequence[str] = ()  # to be said whatever the verdict

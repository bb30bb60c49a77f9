"""What the verdict needs to know of a solution, whatever the kind of network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from pinnlm.evaluation.model import Model
from pinnlm.support.arrays import Array
from pinnlm.verdict.error import Assessment
from pinnlm.verdict.results import Smoothing

Solutions: TypeAlias = Sequence[tuple[Model, Array]]  # of each experiment


class Scatter(NamedTuple):
    """How the data's noise moves a fit."""

    factor: Array  # (count, pooled numbers): F, whose FᵀF is the covariance of their parameters
    tangled: Array  # whether each has a part in a combination that the data leave free
    freedom: float  # the degrees of freedom of the noise levels that were estimated
    responses: list[Array]  # of each experiment; see evaluation.responses
    leverages: Array  # of each of the `quantities`: how many parameters its data determine


@dataclass(frozen=True)
class Record:
    """Where the starts of a fit have led."""

    values: Array = field(default_factory=lambda: np.empty(0))  # (starts, unknowns)
    deviances: Array = field(default_factory=lambda: np.empty(0))  # −2·log-likelihood + constant

    def with_start(self, values: Array, deviance: float) -> "Record":
        rows = np.append(self.values, values).reshape(len(self.deviances) + 1, len(values))
        return Record(rows, np.append(self.deviances, deviance))


class FitEvidence(NamedTuple):
    scatter: Scatter
    profiles: Mapping[int, Array] = {}  # the ends of some intervals, in place of the linear ones
    unsure: Sequence[int] = ()  # unknowns whose profile could not be followed to its end
    smoothing: Sequence[Smoothing] = ()
    search: Record | None = None


class Evidence(NamedTuple):
    found: Assessment
    is_vouched: bool  # whether patches have solved the problem, so that a misfit is the model's
    fit: FitEvidence | None = None  # if there are observations, and their system has a factor

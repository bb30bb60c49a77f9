"""What the verdict needs to know of a fit, whatever the kind of network."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

from pinnlm.config.schema import Config
from pinnlm.evaluation.model import Model
from pinnlm.problem.observations import Observations
from pinnlm.problem.pooling import Pool
from pinnlm.problem.terms import Group, Term
from pinnlm.support.arrays import Array

Solutions: TypeAlias = Sequence[tuple[Model, Array]]  # of each experiment


class Terms(Protocol):
    """A problem's terms, and the data of those that are observations. A `Task` is one."""

    @property
    def config(self) -> Config: ...
    @property
    def terms(self) -> list[Term]: ...
    @property
    def is_data(self) -> Array: ...
    @property
    def sigmas(self) -> Array: ...
    @property
    def groups(self) -> list[Group]: ...
    @property
    def owners(self) -> Array: ...
    @property
    def experiments(self) -> Sequence["Terms"]: ...
    @property
    def quantities(self) -> list[list[tuple[int, int]]]: ...
    @property
    def pool(self) -> Pool: ...
    def source(self, term: int) -> Observations | None: ...
    def measured(self, term: int) -> tuple[Array, Array]: ...


class Scatter(NamedTuple):
    """How the data's noise moves a fit."""

    factor: Array  # (count, pooled numbers): F, whose FᵀF is the covariance of their parameters
    tangled: Array  # whether each has a part in a combination that the data leave free
    freedom: float  # the degrees of freedom of the noise levels that were estimated
    responses: list[Array]  # of each experiment; see evaluation.responses
    leverages: Array  # of each of the `quantities`: how many parameters its data determine


class Rows(Protocol):
    """A model's residual F on held-out points. A term's n rows are weight·r/√n."""

    weights: Array  # of each term

    @property
    def row_terms(self) -> Array: ...
    @property
    def model(self) -> Model: ...
    def residual(self, parameters: Array) -> Array: ...
    def rows_of(self, term: int) -> Array: ...
    def eliminate_weights(self, parameters: Array, terms: Array) -> tuple[Array, Array]:
        """Return C = B − A(AᵀA)⁻¹AᵀB, (rows, unknowns), and each flagged term's leverage in A.

        A and B are the columns of J for the weights and for the unknowns. C is NaN on failure.
        """

    def steps_for(self, parameters: Array, residuals: Array) -> Array:
        """Return (JᵀJ)⁻¹Jᵀr for each r of (count, rows), as (count, parameters). NaN on failure."""

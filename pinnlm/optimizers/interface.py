"""What an optimizer knows: a residual F of a vector of parameters. It minimises ‖F‖²."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from pinnlm.config.schema import Stage
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop

Solve: TypeAlias = Callable[[Array], Array]  # r → (JᵀJ + μI)⁻¹r
Factors: TypeAlias = Iterator[tuple[float, Solve | None]]


class Linearization(Protocol):
    """F and its Jacobian J at one point. Valid until the system is linearized again."""

    residual: Array
    gradient: Array  # JᵀF
    largest: float  # the largest entry of JᵀJ; infinite if it, or JᵀF, has one that is not finite

    def pull(self, vector: Array, /) -> Array:
        """Return Jᵀ·vector."""

    def factors(self, dampings: Sequence[float], precise: bool = False) -> Factors:
        """Yield each damping μ with its solver, valid until the next, or None if it has no factor.

        `precise` asks that a μ below the rounding of JᵀJ be honoured, at a higher cost.
        """


class Residual(Protocol):
    def residual(self, parameters: Array) -> Array:
        """Return F."""


class LeastSquares(Residual, Protocol):
    count: int  # ‖F‖² is a mean over this many points

    def gradient(self, parameters: Array) -> tuple[Array, Array]:
        """Return F and JᵀF, without forming J."""

    def linearize(self, parameters: Array, keep: bool = False) -> Linearization:
        """Return F and J. `keep` holds on to J if it fits, for a quicker `pull`."""


class Step(NamedTuple):
    """The new parameters and their residual. With a `stop`, they may be the old ones."""

    parameters: Array
    residual: Array
    stop: Stop | None = None


class Optimizer:
    """A method. All that it carries from step to step is in `state`, which checkpoints store."""

    max_iterations: int  # the default budget; `lm` has none here, as its own depends on the size
    redraw_every: int  # the default number of iterations between adaptive draws

    def __init__(self, settings: Stage, state: dict[str, Any]) -> None:
        self.settings, self.state = settings, state

    def step(self, system: LeastSquares, parameters: Array) -> Step:
        """Take one iteration."""
        raise NotImplementedError

    def is_negligible(self, change: Array, parameters: Array) -> bool:
        """The step tolerance, relative to the parameters' size."""
        scale = math.sqrt(np.finfo(float).eps) + np.linalg.norm(parameters)
        return bool(np.linalg.norm(change) <= self.settings.step_tolerance * scale)


def square(residual: Array) -> float:
    """Return ‖F‖², which is infinite if any entry is not finite."""
    with np.errstate(all="ignore"):
        total = float(residual @ residual)
    return total if math.isfinite(total) else math.inf

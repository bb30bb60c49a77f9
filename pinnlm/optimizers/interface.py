"""What an optimizer knows: a residual F of a vector of parameters. It minimises ‖F‖²."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from pinnlm.arrays import Array
from pinnlm.config.schema import Stage
from pinnlm.linalg import Team
from pinnlm.stops import Stop


@dataclass(frozen=True)
class Linearization:
    """Valid until the system is linearized again."""

    residual: Array
    gram: Array  # the upper triangle of JᵀJ
    gradient: Array  # JᵀF
    pull: Callable[[Array], Array]  # r → Jᵀr
    gram_in: Callable[[Array], Array]  # upper triangular T → (JT)ᵀ(JT); it overwrites `gram`

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.gradient).all() and np.isfinite(self.gram.diagonal()).all())


class LeastSquares(Protocol):
    team: Team
    count: int  # ‖F‖² is a mean over this many points

    def residual(self, parameters: Array) -> Array:
        """Return F."""

    def gradient(self, parameters: Array) -> tuple[Array, Array]:
        """Return F and JᵀF, without forming J."""

    def linearize(self, parameters: Array, keep: bool = False) -> Linearization:
        """Return the normal equations. `keep` holds on to J if it fits, for a quicker `pull`."""


class Step(NamedTuple):
    """The new parameters and their residual. With a `stop`, they may be the old ones."""

    parameters: Array
    residual: Array
    stop: Stop | None = None


class Optimizer:
    """A method. All that it carries from step to step is in `state`, which checkpoints store."""

    max_iterations: int  # the default budget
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

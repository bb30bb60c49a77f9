"""What a run knows of a solver on patches."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.solvers.adaptive import Scheme, Solution, Target
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment
from pinnlm.verdict.evidence import FitEvidence


class Status(NamedTuple):
    """For the history and the progress line."""

    latest: Fields
    losses: Array
    damping: float = math.nan
    held_out_loss: float = math.nan
    done: float = 0.0  # how much of the way seems to lie behind
    note: str = ""
    error: float = math.nan  # as estimated so far
    reached: float = math.nan  # the time of a march

    @classmethod
    def of(cls, scheme: Scheme, solution: Solution, tolerance: float) -> Self:
        last, error = solution.last, solution.error
        if not len(last.losses):
            return cls(last.fields, scheme.losses(last.fields, tolerance))
        held_out = solution.checked.held_out_loss if solution.checked else math.nan
        done = math.log(min(max(error, tolerance), 1.0)) / math.log(tolerance)
        note = f"error about {min(error, 1.0):.0e}"
        return cls(last.fields, last.losses, last.damping, held_out, done, note, error)


@dataclass
class Solver(ABC):
    """Its further members are all of its state, and checkpoints store them."""

    space: Space
    target: Target

    @abstractmethod
    def advance(self) -> "Solver":
        """Take one iteration, and return the solver of the next."""

    @abstractmethod
    def stop(self) -> Stop | None:
        """Say why no further iteration is due."""

    @abstractmethod
    def status(self) -> Status: ...

    @abstractmethod
    def fields(self) -> tuple[Fields, ...]:
        """Return each experiment's fields, if the run ends now."""

    @abstractmethod
    def assessment(self) -> Assessment:
        """Return what is known of their error. This changes no state."""

    def fit_evidence(self, found: Assessment) -> FitEvidence | None:
        """Return what a fit knows of its uncertainty, given its assessment."""
        return None

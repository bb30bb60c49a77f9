"""What the trainer knows of a phase. Each is a dataclass that holds all of its own state."""

import math
from typing import NamedTuple, Protocol

from pinnlm.patches.enrichment import Assessment
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop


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


class Phase(Protocol):
    def advance(self, setting: Setting) -> "Phase":
        """Take one iteration, and return the phase of the next."""

    def stop(self, setting: Setting) -> Stop | None:
        """Say why no further iteration is due."""

    def status(self, setting: Setting) -> Status: ...

    def solution(self, setting: Setting) -> Fields:
        """Return what the run gives if it ends now."""

    def assessment(self, setting: Setting) -> Assessment:
        """Judge that solution. This changes no state."""

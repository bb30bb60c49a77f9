"""What is known of the fields' error, for either kind of network."""

from dataclasses import dataclass, field

from pinnlm.support.arrays import Array
from pinnlm.verdict.policy import ACCURACY

LARGE_ERROR = ACCURACY.large
NO_SOLUTION = (
    "The fields are resolved and the terms are still not met, so the problem seems to have no "
    "solution. Look for conditions that contradict each other or the source (as on an insulated "
    "body with a net source), or a coefficient beyond the value at which solutions cease."
)


@dataclass(frozen=True)
class Assessment:
    errors: Array  # of each component, relative to its field's norm
    held_out_loss: float
    residual: float  # on the new points, relative to the terms' sizes
    is_zero: bool = False
    undetermined: int = -1  # a component that other values would suit as well
    place: str = ""  # where the trouble is: a term and a point, or for the verdict sentences
    doubts: list[str] = field(default_factory=list)  # reasons not to trust the errors
    notes: list[str] = field(default_factory=list)  # to be said whatever the verdict
    unknown_errors: list[float] = field(default_factory=list)  # in each one's own units

    @property
    def error(self) -> float:
        return float(self.errors.max())

"""Estimates of the fields' error: from a solve on patches, or from one linearised step."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pinnlm.evaluation.model import Model
from pinnlm.optimizers.interface import Solve
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array, rms
from pinnlm.support.stops import Stop

LARGE_ERROR = 0.02  # an estimate above this is no answer
ZERO = 1e-6  # of its expected size: the most that a field can be, and count as zero
_UNBOUNDED = 1e5  # a σ this large is set by the rounding of JᵀJ, and not by the problem
_POWER_ITERATIONS = 20  # only σ's order of magnitude counts
NO_SOLUTION = (
    "The fields are resolved and the terms are still not met, so the problem seems to have no "
    "solution. Look for conditions that contradict each other or the source (as on an insulated "
    "body with a net source), or a coefficient beyond the value at which solutions cease."
)


@dataclass(frozen=True)
class Assessment:
    """What a solve on patches knows of its error."""

    errors: Array  # of each component, relative to its field's norm
    held_out_loss: float
    residual: float  # on the new points, relative to the terms' sizes
    is_zero: bool = False
    undetermined: int = -1  # a component that other values would suit as well
    place: str = ""  # the term and the point where the residual does most harm
    doubts: list[str] = field(default_factory=list)  # reasons not to trust the errors
    notes: list[str] = field(default_factory=list)
    unknown_errors: list[float] = field(default_factory=list)  # in each one's own units

    @property
    def error(self) -> float:
        return float(self.errors.max())


class ErrorEstimate(NamedTuple):
    size: float  # relative to the field's own size
    field: str  # the one that is least pinned down
    is_unique: bool | None = None  # whether the terms determine the fields, if that is known
    is_zero: bool = False  # whether all fields are zero
    place: str = ""  # where the trouble is, as sentences
    doubts: tuple[str, ...] = ()  # reasons not to trust the size, as sentences
    unknown_errors: tuple[float, ...] = ()  # the solver's own, in each unknown's units, if known
    notes: tuple[str, ...] = ()  # what a run that has converged should still say


def has_unknown_function(problem: Problem) -> bool:
    """Say whether observations must make up for a missing equation."""
    lacking = len(problem.equations.terms) < len(problem.components)
    return lacking and bool(problem.config.observations)


def from_assessment(problem: Problem, found: Assessment, stop: Stop) -> ErrorEstimate:
    free = found.undetermined >= 0
    worst = problem.components[found.undetermined if free else int(np.argmax(found.errors))]
    doubts = *[NO_SOLUTION] * (stop is Stop.NO_SOLUTION and not free), *found.doubts
    size = max(found.error, 1.0) if free else found.error
    place = found.place and f"The residual does most harm in {found.place}."
    return ErrorEstimate(
        size, worst.name, not free, found.is_zero, place, doubts, tuple(found.unknown_errors)
    )


def from_step(
    solve: Solve,
    gradient: Array,
    transposed: Array,
    model: Model,
    parameters: Array,
    residual: float,
) -> ErrorEstimate:
    """Estimate the error by the undamped Gauss-Newton step d = solve(gradient), on new points.

    `transposed` is Kᵀ, (parameters, fields·probes), dense or sparse: K is the Jacobian of the
    fields' values, scaled so that ‖Kd‖ is their relative change. The estimate is that, plus the
    relative `residual`, which stands for what no step can mend. Power iteration finds
    σ = max ‖Kd‖/‖Jd‖: where that is unbounded, other fields have the same residual, and the
    estimate is at least one. Between its observations, an unknown function can be off in ways that
    no step mends, so there the residual counts σ times.
    """
    step, fields = solve(gradient), [own.name for own in model.problem.components]
    shift, moves = step @ transposed, model.unknowns.of(step) * model.unknowns.decode(parameters)[1]
    vector = np.random.default_rng(0).normal(size=len(shift))
    for _ in range(_POWER_ITERATIONS):
        vector = solve(transposed @ (vector / np.linalg.norm(vector))) @ transposed
    size = float(np.linalg.norm(shift)) + residual
    if is_free := (sigma := math.sqrt(np.linalg.norm(vector))) > _UNBOUNDED:
        size, shift = max(size, 1.0), vector
    elif has_unknown_function(model.problem) and sigma * residual > size:
        size, shift = sigma * residual, vector
    worst = fields[int(np.argmax(rms(shift.reshape(len(fields), -1), axis=1)))]
    size, is_unique = size if math.isfinite(size) else math.inf, False if is_free else None
    return ErrorEstimate(size, worst, is_unique, unknown_errors=tuple(np.abs(moves)))

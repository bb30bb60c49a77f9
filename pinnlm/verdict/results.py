"""What a run came to, and how it got there: plain records."""

import math
from dataclasses import dataclass

from pydantic import BaseModel

from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop


class Estimate(BaseModel):
    """An unknown's value. `low` and `high` bound its 95% interval, and may be infinite."""

    value: float
    standard_error: float | None = None
    low: float | None = None
    high: float | None = None
    truth: float | None = None
    profiled: bool = False  # whether the interval is the profile likelihood's

    @property
    def error_percent(self) -> float | None:
        return 100 * abs(self.value / self.truth - 1) if self.truth else None

    def rounded(self, number: float | None) -> str:
        """Write a number near the value, to the second digit of the standard error."""
        error = self.standard_error or math.nan
        if not (0 < error < math.inf and 0 < abs(number or 0.0) < math.inf):
            return f"{number:.7g}"
        first, last = (math.floor(math.log10(abs(own))) for own in (number or 0.0, error))
        return f"{number:#.{min(12, max(2, first - last + 2))}g}".rstrip(".")

    def __str__(self) -> str:
        spread = "" if self.standard_error is None else f" ± {self.standard_error:#.2g}".rstrip(".")
        return self.rounded(self.value) + spread


class Output(BaseModel):
    """A number that the config asks for. It has no value where the solution gives none."""

    value: float | None = None
    standard_error: float | None = None
    low: float | None = None
    high: float | None = None

    def __str__(self) -> str:
        if self.value is not None and self.standard_error is not None:
            return str(Estimate(value=self.value, standard_error=self.standard_error))
        return "no value" if self.value is None else f"{self.value:.10g}"


class Noise(BaseModel):
    """One measured quantity. Under a relative or a log `error_model`, its sizes are fractions."""

    quantity: str
    key: str  # of its source in the config
    error_model: str
    points: int
    sigma: float  # as given, or else as the misfit tells
    is_given: bool
    misfit: float  # root mean square
    r_squared: float  # the share of the data's variance that the fit explains


class Smoothing(BaseModel):
    """How smooth the data find an unknown function to be."""

    name: str
    lengths: list[float]  # over which it changes notably, in the units of each argument
    amplitude: float  # of those changes; of its logarithm, on a log scale
    parameters: float  # how many numbers the data determine of it


class Optimum(BaseModel):
    """Other values of the unknowns, which fit about as well."""

    unknowns: dict[str, float]
    excess: float  # in −2·log-likelihood


class FitStatistics(BaseModel):
    points: int
    parameters: float  # the effective number: unknowns, missing conditions, and functions
    chi_square: float  # Σ (misfit/sigma)², where sigma is one if it is not given
    reduced_chi_square: float  # that, over points − parameters
    log_likelihood: float
    aic: float
    bic: float
    noise: list[Noise]
    correlations: dict[str, dict[str, float]] = {}  # of shared unknowns with all; each pair once
    smoothing: list[Smoothing] = []
    starts: int = 1  # first guesses that were tried
    agreeing: int = 1  # those that led to this optimum
    optima: list[Optimum] = []


class Result(BaseModel):
    """What a run came to. The losses are those of the weights that it returned."""

    method: str
    iterations: int
    seconds: float
    stop_reason: Stop
    loss: float  # the paper's: each term's mean square residual, summed
    held_out_loss: float
    relative_residual: float  # on held-out points, as a fraction of the terms' own sizes
    estimated_error: float | None = None  # the solver's own, found without the reference
    uncertainty: dict[str, float] | None = None  # of each field, from the data's noise
    converged: bool | None = None
    error: float | None = None  # over all fields together
    errors: dict[str, float] = {}
    unknowns: dict[str, Estimate] = {}
    outputs: dict[str, Output] = {}
    fit: FitStatistics | None = None
    warnings: list[str] = []


@dataclass(frozen=True)
class History:
    """One row for the start, and one for each iteration. NaN marks what was not computed."""

    terms: list[str]
    loss: Array
    term_losses: Array  # (rows, terms)
    held_out_loss: Array
    seconds: Array
    damping: Array
    unknowns: Array  # (rows, unknowns)
    # Only on patches: how many the iteration had, the error so far, and the time of a march.
    patches: Array | None = None
    estimated_error: Array | None = None
    reached: Array | None = None

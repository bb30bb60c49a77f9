"""Unknown coefficients."""

import math
from dataclasses import dataclass

from pinnlm.config.unknowns import UnknownSettings
from pinnlm.expressions.scope import Scope
from pinnlm.support.errors import InputError, at_key


@dataclass(frozen=True)
class Unknown:
    name: str
    initial: float
    truth: float | None = None  # for scoring and synthetic observations only
    log: bool = False
    low: float = -math.inf
    high: float = math.inf
    each: bool = False  # whether each experiment has its own
    prior: tuple[float, float] | None = None  # the mean and the standard deviation


def build_unknown(name: str, settings: UnknownSettings, scope: Scope) -> Unknown:
    key = f"unknowns.{name}"
    with at_key(f"{key}.initial"):
        initial = scope.constant(settings.initial)
        if settings.scale == "log" and initial == 0:
            raise InputError("can't be zero on a log scale")
    with at_key(f"{key}.truth"):
        truth = None if settings.truth is None else scope.constant(settings.truth)
    with at_key(f"{key}.bounds"):
        low, high = (
            side if bound is None else scope.constant(bound) if isinstance(bound, str) else bound
            for bound, side in zip(
                settings.bounds or (None, None), (-math.inf, math.inf), strict=True
            )
        )
        if not low < high:
            raise InputError(f"the low bound, {low:g}, must be below the high one, {high:g}")
        if not low <= initial <= high:
            raise InputError(f"the first guess, {initial:g}, lies outside [{low:g}, {high:g}]")
    prior = None
    if settings.prior:
        with at_key(f"{key}.prior.mean"):
            mean = scope.constant(settings.prior.mean)
        with at_key(f"{key}.prior.sd"):
            if not (deviation := scope.constant(settings.prior.sd)) > 0:
                raise InputError("must be above zero; a value that is known exactly is a constant")
        prior = mean, deviation
    return Unknown(name, initial, truth, settings.scale == "log", low, high, settings.each, prior)

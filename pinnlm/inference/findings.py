"""The verdict on a fit on patches: its error bars, its statistics, and its other optima."""

import math
from dataclasses import replace

import numpy as np

from pinnlm.inference import profiles, starting_points
from pinnlm.inference.candidate import Record
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Quantities
from pinnlm.inference.polish import Polish
from pinnlm.inference.posterior import Posterior
from pinnlm.patches.space import Setting
from pinnlm.solvers import judging
from pinnlm.support.arrays import Array
from pinnlm.support.wording import some
from pinnlm.verdict import arguments, uncertainty
from pinnlm.verdict.error import LARGE_ERROR
from pinnlm.verdict.results import FitStatistics, Optimum, Result

_AS_WELL = 6.0  # in −2·log-likelihood: an optimum within this is at least a twentieth as likely
_DISTINCT = 1e-2  # of an unknown's size: closer values are one optimum, however exact the data
_MOST_OPTIMA = 3
_UNCONFIRMED = (
    "The fit is poor, and no other of the {} first guesses led to it, so a better one may exist."
)
_UNSURE = (
    "The interval may be too narrow for {}: the fit is not linear that far out, and could not be "
    "followed to the interval's end."
)
_DETAILED = 0.75  # of a series' coefficients: data that determine so many ask for more of them


def judge(setting: Setting, phase: Polish, result: Result) -> list[Array] | None:
    """Fill in the result, and return each experiment's responses to noise, if they are known."""
    best = replace(phase.candidate, fields=phase.solutions())
    found, record = phase.assessment(setting), phase.record
    starts, least = max(len(record.deviances), 1), record.deviances.min(initial=math.inf)
    if phase.is_poor and record.agreeing(least) <= 1 and starts > 2:
        found.doubts.append(_UNCONFIRMED.format(starts))
    found.doubts += arguments.doubts(best.fields, setting.team)
    quantities, scatter = Quantities(setting, best.fields[0].model), None
    ends, unsure = profiles.Profiles({}, [])
    if best.is_tight and np.isfinite((descent := Descent(setting, quantities, best)).rows).all():
        scatter = (posterior := Posterior(descent)).scatter()
        if found.error < LARGE_ERROR and not found.doubts:
            noise = best.noise * np.sqrt(np.maximum(posterior.variances, 1e-6))
            spreads = np.where(scatter.tangled, 0.0, np.linalg.norm(scatter.factor, axis=0))
            factor = uncertainty.quantile(scatter.freedom)
            ends, unsure = profiles.profiles(
                setting, quantities, replace(best, noise=noise), spreads, factor
            )
    judging.conclude(setting, found, best.fields, result, scatter, ends)
    if scatter is None or (fit := result.fit) is None:
        return None
    fit.starts, fit.smoothing = starts, posterior.smoothing(best.shapes)
    fit.agreeing, fit.optima = _optima(starting_points.values_of(setting, best), record, result)
    result.warnings += _about_optima(fit) + _about_detail(setting, fit)
    if names := [list(result.unknowns)[position] for position in unsure]:
        result.warnings.append(_UNSURE.format(some(names)))
    return scatter.responses


def _optima(best: Array, record: Record, result: Result) -> tuple[int, list[Optimum]]:
    """Count the starts that led to the best optimum, and return the others that fit about as well.

    Another optimum lies outside the best one's intervals.
    """
    estimates, found, agreeing = list(result.unknowns.values()), list[Optimum](), 0
    known, least = [best[: len(estimates)]], record.deviances.min(initial=math.inf)
    ends = np.array([(e.low, e.high) for e in estimates], dtype=float).reshape(-1, 2)
    widths = np.maximum(np.abs(ends.T - known[0]), _DISTINCT * np.abs(known[0]))
    for start in np.argsort(record.deviances, kind="stable").tolist():
        values, excess = record.values[start], record.deviances[start] - least
        if not excess < _AS_WELL:
            break
        # Another optimum's own intervals are not known, so it is given the best one's, to scale.
        below, above = widths[:, None] * np.fmax(np.abs(np.divide(known, known[0])), 1.0)
        is_apart = ((known - values > below) | (values - known > above)).any(axis=1)
        agreeing += not is_apart[0]
        if is_apart.all():
            known.append(values)
            named = dict(zip(result.unknowns, values.tolist(), strict=True))
            found.append(Optimum(unknowns=named, excess=excess))
    return max(agreeing, 1), found[:_MOST_OPTIMA]


def _about_optima(fit: FitStatistics) -> list[str]:
    warnings = []
    for word, optimum in zip(("second", "third", "fourth"), fit.optima, strict=False):
        values = [f"{name} = {value:.4g}" for name, value in optimum.unknowns.items()]
        warnings.append(
            f"A {word} optimum fits about as well (its AIC is higher by {optimum.excess:.2f}): "
            f"{some(values)}. The error bars leave it out; rule it out with `bounds` or a "
            "`prior`, or observe more."
        )
    return warnings


def _about_detail(setting: Setting, fit: FitStatistics) -> list[str]:
    """A series that the data nearly fill may be too short for them."""
    warnings = []
    for function, found in zip(setting.problem.series, fit.smoothing, strict=True):
        is_noisy = any(noise.r_squared < 1 - 1e-8 for noise in fit.noise)
        if is_noisy and found.parameters > _DETAILED * function.capacity:
            warnings.append(
                f"The data ask for more detail in {function.name} than its series has, so its "
                "bands are too narrow. Narrow its range, or state its jumps in the equations."
            )
    return warnings

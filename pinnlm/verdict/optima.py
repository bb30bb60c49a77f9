"""What the search of a fit on patches adds to its result: other optima, and their warnings."""

import math

import numpy as np

from pinnlm.problem.problem import Problem
from pinnlm.support.wording import some
from pinnlm.verdict.evidence import FitEvidence, Record
from pinnlm.verdict.policy import DETERMINACY
from pinnlm.verdict.results import Optimum, Result

_ORDINALS = "second", "third", "fourth"  # of the further optima that are named


def describe(result: Result, problem: Problem, found: FitEvidence) -> None:
    """The result has its intervals and its statistics already."""
    fit, search = result.fit, found.search
    assert fit and search
    fit.starts, fit.smoothing = max(len(search.deviances), 1), list(found.smoothing)
    fit.agreeing, fit.optima = _optima(search, result)
    for word, optimum in zip(_ORDINALS, fit.optima, strict=False):
        values = [f"{name} = {value:.4g}" for name, value in optimum.unknowns.items()]
        result.warnings.append(
            f"A {word} optimum fits about as well (its AIC is higher by {optimum.excess:.2f}): "
            f"{some(values)}. The error bars leave it out; rule it out with `bounds` or a "
            "`prior`, or observe more."
        )
    is_noisy = any(noise.r_squared < 1 - 1e-8 for noise in fit.noise)
    for function, own in zip(problem.series, fit.smoothing, strict=True):
        if is_noisy and own.parameters > DETERMINACY.detailed * function.capacity:
            result.warnings.append(
                f"The data ask for more detail in {function.name} than its series has, so its "
                "bands are too narrow. Narrow its range, or state its jumps in the equations."
            )
    if names := [list(result.unknowns)[position] for position in found.unsure]:
        result.warnings.append(
            f"The interval may be too narrow for {some(names)}: the fit is not linear that far "
            "out, and could not be followed to the interval's end."
        )


def _optima(search: Record, result: Result) -> tuple[int, list[Optimum]]:
    """Count the starts that led to the best optimum, and return the others that fit about as well.

    Another optimum lies outside the best one's intervals.
    """
    estimates, found, agreeing = list(result.unknowns.values()), list[Optimum](), 0
    known, least = [np.array([e.value for e in estimates])], search.deviances.min(initial=math.inf)
    ends = np.array([(e.low, e.high) for e in estimates], dtype=float).reshape(-1, 2)
    widths = np.maximum(np.abs(ends.T - known[0]), DETERMINACY.distinct * np.abs(known[0]))
    for start in np.argsort(search.deviances, kind="stable").tolist():
        values, excess = search.values[start], search.deviances[start] - least
        if not excess < DETERMINACY.as_well:
            break
        # Another optimum's own intervals are not known, so it is given the best one's, to scale.
        below, above = widths[:, None] * np.fmax(np.abs(np.divide(known, known[0])), 1.0)
        is_apart = ((known - values > below) | (values - known > above)).any(axis=1)
        agreeing += not is_apart[0]
        if is_apart.all():
            known.append(values)
            named = dict(zip(result.unknowns, values.tolist(), strict=True))
            found.append(Optimum(unknowns=named, excess=excess))
    return max(agreeing, 1), found[: len(_ORDINALS)]

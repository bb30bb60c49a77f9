"""The figures by which fits are compared: χ², the likelihood, and the information criteria."""

import math
from collections.abc import Sequence

import numpy as np

from pinnlm.support.arrays import ROUNDING, Array, rms
from pinnlm.verdict.misfit import Misfit
from pinnlm.verdict.results import FitStatistics, Noise


def statistics(misfits: Sequence[Misfit], leverages: Array) -> FitStatistics:
    """`leverages` say how many parameters the data of each quantity determine.

    The likelihood is that of the measured values themselves, with all its constants. So it can be
    compared between error models, and between fits with and without `sigma`.
    """
    noise, chi_square, deviance = [], 0.0, 0.0
    for misfit in misfits:
        count, source, size = len(misfit.misses), misfit.source, float(rms(misfit.misses))
        if (sigma := misfit.sigma) is None:
            level = size * math.sqrt(count / max(count - leverages[misfit.quantity], 1.0))
            chi_square += count * size**2
            sigma = np.full(count, max(size, ROUNDING * float(rms(misfit.values)), 1e-150))
        else:
            level = 1 / float(rms(1 / sigma))
            chi_square += float(np.square(misfit.misses / sigma).sum())
        deviance += float(np.sum((misfit.misses / sigma) ** 2 + 2 * np.log(sigma)))
        deviance += count * math.log(2 * math.pi)
        if source.error_model != "additive":  # the values are logarithms here
            deviance += 2 * float(misfit.values.sum())
        spread = float(misfit.values.std())
        noise.append(
            Noise(
                quantity=source.quantity,
                key=source.key,
                error_model=source.error_model,
                points=count,
                sigma=level,
                is_given=misfit.sigma is not None,
                misfit=size,
                r_squared=1 - (size / spread) ** 2 if spread else math.nan,
            )
        )
    points = sum(entry.points for entry in noise)
    parameters = round(float(sum(leverages[misfit.quantity] for misfit in misfits)), 2)
    estimated = parameters + sum(not entry.is_given for entry in noise)
    return FitStatistics(
        points=points,
        parameters=parameters,
        chi_square=chi_square,
        reduced_chi_square=chi_square / (points - parameters) if points > parameters else math.nan,
        log_likelihood=-deviance / 2,
        aic=deviance + 2 * estimated,
        bic=deviance + math.log(points) * estimated,
        noise=noise,
    )

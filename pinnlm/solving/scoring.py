"""The error of a trained model against a reference."""

import math

import numpy as np

from pinnlm.problem.samples import Samples
from pinnlm.runs.run import Run
from pinnlm.support.linalg import Team


def relative_errors(
    run: Run, reference: Samples, team: Team
) -> tuple[dict[str, float], float | None]:
    """Return each field's relative L2 error, and that of all fields together.

    A field whose reference is zero throughout has no relative error of its own.
    """
    quantities = {name: run.problem.quantity(name) for name in reference.values}
    sums = {name: np.zeros(2) for name in quantities}
    for points, values in reference.blocks():
        for name, exact in values.items():
            known = ~np.isnan(exact)
            at, exact = (points, exact) if known.all() else (points[:, known], exact[known])
            with np.errstate(all="ignore"):
                miss = run.at(quantities[name], at, team) - exact
                sums[name] += np.vdot(miss, miss).real, np.vdot(exact, exact).real
    errors = {name: math.sqrt(miss / size) for name, (miss, size) in sums.items() if size}
    miss, size = np.sum(list(sums.values()), axis=0)
    return errors, math.sqrt(miss / size) if size else None
